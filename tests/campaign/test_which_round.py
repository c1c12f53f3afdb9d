"""The rule for which round a table is, and what a campaign keeps of how tables are read."""

import pytest

from online_robust import Campaign, ConflictError

ITEMS = list("abcdef")
WEEKS = (
    ["2026-03-02,a,u", "2026-03-04,b,v"],
    ["2026-03-09,a,u", "2026-03-10,c,w"],
    ["2026-03-16,d,x"],
)


@pytest.fixture
def sheet(tmp_path):
    def written(*lines, header="day,item,target"):
        path = tmp_path / f"{len(list(tmp_path.iterdir()))}.csv"
        path.write_text("\n".join([header, *lines, ""]))
        return path

    return written


@pytest.mark.parametrize("every", ["1w", None])
def test_a_cumulative_export_gives_just_the_new_round(sheet, every):
    campaign, lines = Campaign(ITEMS, 2, time="day", every=every), []
    for number, week in enumerate(WEEKS, 1):
        lines += week
        assert campaign.update(sheet(*lines)).round == number
        assert len(campaign.rows(number)) == len(week)
    moved = Campaign.from_bytes(campaign.to_bytes())
    for again in (lines, WEEKS[1], WEEKS[1][1:]):
        assert moved.update(sheet(*again)).repeated
    for late in (["2026-03-03,e,y"], [*lines, "2026-03-03,e,y", "2026-03-23,e,y"]):
        with pytest.raises(ConflictError, match="amend with `round=1`"):
            moved.update(sheet(*late))
    moved.amend(sheet(*lines, "2026-03-03,e,y"), round=1)
    assert len(moved.rows(1)) == 3
    assert moved.update(sheet(*lines, "2026-03-03,e,y", "2026-03-23,e,y")).round == 4


def test_rounds_that_straddle_two_weeks_follow_each_other(sheet):
    campaign = Campaign(ITEMS, 2, time="day", every="1w")
    campaign.update(sheet("2026-03-05,a,u", "2026-03-10,b,v"))
    campaign.update(sheet("2026-03-12,b,v", "2026-03-17,c,w"))
    assert len(campaign.rows(2)) == 2


def test_a_date_that_goes_back_needs_its_number(sheet):
    campaign = Campaign(ITEMS, 2, time="day", every="1w")
    campaign.update(sheet(*WEEKS[2]))
    with pytest.raises(ConflictError, match="`round=2`"):
        campaign.update(sheet(*WEEKS[0]))
    assert "comes before" in campaign.update(sheet(*WEEKS[0]), round=2).warnings[0]


def test_a_history_may_fill_the_gap_in_an_earlier_one(sheet):
    history = sheet("2026-01-05,a,u", "2026-05-04,b,v")
    campaign = Campaign(ITEMS, 2, history=history, time="day", every="1w")
    assert campaign.learn(sheet(*WEEKS[0], *WEEKS[1], "2026-05-05,b,v")) == 2


def test_a_dated_week_with_no_row_that_passes_is_one_round(sheet):
    campaign = Campaign(ITEMS, 2, time="day", every="1w", where="click=1")
    week = sheet("2026-03-02,a,u,0", header="day,item,target,click")
    assert [campaign.update(week).round for _ in range(2)] == [1, 1]


def test_an_order_of_dates_that_was_proven_is_kept(sheet):
    history = sheet("15/06/2026,a,u", "22/06/2026,b,v")
    campaign = Campaign(ITEMS, 2, history=history, time="day", every="1w")
    assert campaign.update(sheet("06/07/2026,a,u")).label == "2026-07-06"


def test_a_group_that_a_week_misses_is_no_cause_to_ask_for_sizes(sheet):
    groups = sheet("u,north", "v,south", header="target,group")
    campaign = Campaign(ITEMS, 2, groups=groups, sizes={"north": 2, "south": 2})
    result = campaign.update(sheet("a,u", header="item,target"), played="a")
    assert (result.rewards, result.warnings) == ({"north": 0.5, "south": 0}, ())


def test_played_items_reach_themselves_with_no_row(sheet):
    campaign = Campaign(ITEMS, 5, feedback="played", include_self=True)
    assert campaign.update(sheet(header="item,target")).reach == 5
    assert campaign.update(sheet("a,u", header="item,target"), played="a+b").reach == 3


def test_whether_targets_are_items_is_guessed_once_and_not_from_a_few_numbers():
    campaign = Campaign(range(1, 41), 1, feedback="played", new_items="add", pinned=[1])

    def reveal(customers):
        return campaign.update([{"item": 1, "target": each} for each in customers])

    assert reveal([3, 7, 12, 55, 61]).joined == ()
    assert "another kind of thing" in reveal(range(35, 70)).warnings[0]
    assert reveal([*range(1, 41), *range(1, 41), 99]).warnings == ()
    assert len(campaign.items) == 40


@pytest.mark.parametrize("column", ["date", "Datum"])
def test_a_week_may_call_its_dates_otherwise(sheet, column):
    campaign = Campaign(ITEMS, 2, time="day", every="1w")
    campaign.update(sheet(*WEEKS[0]))
    week = sheet(*WEEKS[1], "2026-03-11,d,x", header=f"{column},item,target")
    assert (campaign.update(week).round, len(campaign.rows(2))) == (2, 3)


def test_a_preview_counts_the_rows_that_the_reader_left_out(sheet):
    campaign = Campaign(ITEMS, 2, groups=sheet("u,north", header="target,group"))
    week = sheet("a,u", "a,zed", "b,zed", ",u", "a", header="item,target")
    assert campaign.update(week, preview=True, skip_bad_rows=True).left_out == {
        "They have an empty cell.": 1,
        "They can't be read.": 1,
        "Their targets are in no group.": 2,
    }
