"""Previews, amendments, late rows and undoing."""

import copy
import pickle
import random

import pytest

from online_robust import Campaign, ConflictError, ExpiredError, InputError

ITEMS = list("abcdef")
SIZES = {"north": 12, "south": 12}


def rows_of(rng, items=ITEMS, count=8):
    drawn = ((rng.choice(items), rng.randrange(24)) for _ in range(count))
    return [
        {"item": i, "target": f"u{t}", "group": "north" if t < 12 else "south"} for i, t in drawn
    ]


def row(item, target):
    return {"item": item, "target": target, "group": "north"}


def counted(sheets, picks, wait, once):
    """Each round's shares, straight from the final tables."""
    reached = [set() for _ in sheets]
    for at, sheet in enumerate(sheets):
        for each in sheet:
            recent = range(at, max(at - wait, 0) - 1, -1)
            if (own := next((r for r in recent if each["item"] in picks[r]), None)) is not None:
                reached[own].add((each["group"], each["target"]))
    if once:
        reached = [set().union(*reached[: at + 1]) for at in range(len(reached))]
    return [
        {g: sum(own == g for own, _ in pairs) / n for g, n in SIZES.items()} for pairs in reached
    ]


KINDS = [
    {"feedback": "full"},
    {"feedback": "played"},
    {"wait": 2},
    {"wait": 1, "goal": "once"},
]


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(8))
def test_figures_are_those_of_the_final_rows_after_any_mix_of_uploads_and_kills(seed, tmp_path):
    rng, kind = random.Random(seed), KINDS[seed % 4]
    # A database that is opened again plays its log, as after a kill.
    state = tmp_path / "c.state" if seed < 4 else f"sqlite:///{tmp_path}/c.db"
    campaign = Campaign(ITEMS, 2, state=state, sizes=SIZES, keep_rounds=5, seed=seed, **kind)
    sheets, picks = [], []
    for _ in range(45):
        step = rng.choice(["reveal"] * 5 + ["add", "replace", "repeat", "undo", "kill", "rules"])
        first, pending = campaign.summary["amendable_from"], campaign.select()
        number, rows = rng.randint(first, max(first, len(sheets))), rows_of(rng)
        if step == "reveal":
            shown = campaign.update(rows, preview=True)
            assert campaign.update(rows).rewards == shown.rewards
            sheets.append(rows)
            picks.append(pending.items)
        elif step == "kill":
            summary, campaign = campaign.summary, Campaign(state=state)
            assert campaign.summary == summary
        elif step == "rules":
            campaign.set_rules(budget=rng.randint(1, 3))
            campaign.redraw()
        elif number > len(sheets):
            continue
        elif step == "undo":
            assert campaign.undo().items == picks.pop()
            sheets.pop()
        elif step == "repeat":
            assert campaign.amend(sheets[number - 1][:3], round=number).repeated
            assert campaign.update(sheets[number - 1], round=number).repeated
        else:
            campaign.amend(rows, round=number, replace=step == "replace")
            sheets[number - 1] = rows + sheets[number - 1] * (step == "add")
            assert campaign.select() == pending
    expected = counted(sheets, picks, kind.get("wait", 0), "goal" in kind)
    assert len(expected) > 5
    for record, own, shares in zip(campaign.records(), picks, expected, strict=True):
        assert (tuple(record["items"]), record["rewards"]) == (own, pytest.approx(shares))
    worst = sum(min(shares.values()) for shares in expected) / len(expected)
    assert campaign.summary["mean_reward"] == pytest.approx(worst)


RING = {
    "network": [[f"p{at}", f"p{(at + step) % 12}"] for at in range(12) for step in (1, 2, 5)],
    "groups": {f"p{at}": "north" if at % 2 else "south" for at in range(12)},
}


@pytest.mark.parametrize(
    "kind", [*KINDS, RING, RING | {"goal": "once"}], ids=lambda kind: "-".join(kind)
)
def test_amending_and_amending_back_leaves_the_same_future(kind):
    rng, on_network = random.Random(1), "network" in kind

    def week(campaign):
        if not on_network:
            return rows_of(rng)
        return [
            {"item": item, "target": f"p{rng.randrange(12)}"} for item in campaign.select().items
        ]

    own = Campaign(budget=2, **kind) if on_network else Campaign(ITEMS, 2, sizes=SIZES, **kind)
    sheets = []
    for number in range(9):
        own.update(sheets.append(week(own)) or sheets[-1])
        own.set_rules(cooldown=number % 2)
    twin = copy.deepcopy(own)
    before = own.records()[2]["reach"]
    assert own.amend([], round=3, replace=True).reach != before
    own.amend(sheets[2], round=3, replace=True)
    assert own.summary == twin.summary
    for _ in range(6):
        rows = week(own)
        assert own.update(rows).next == twin.update(rows).next


def test_learning_follows_an_amendment_once_the_picks_are_drawn_again():
    campaign = Campaign(ITEMS, 1, policy="greedy")
    campaign.update([row("a", "u")])
    assert campaign.amend([row("b", "u")], round=1, replace=True).next.items == ("a",)
    assert (campaign.redraw().items, campaign.select().revision) == (("b",), 1)


def test_a_preview_accounts_for_the_rows_and_stores_nothing():
    campaign = Campaign(ITEMS, 1, feedback="played", sizes=SIZES, pinned="a", new_items="add")
    before = campaign.to_bytes()
    shown = campaign.update([row("a", "u"), row("b", "v"), row("new", "w")], preview=True)
    assert (shown.round, shown.reach, shown.joined) == (1, 1, ("new",))
    assert shown.left_out == {"Their items were neither played nor observed.": 2}
    assert campaign.to_bytes() == before
    rows = [{"item": "a", "target": target} for target in "uv"]
    shown = Campaign(ITEMS, 1, groups={"u": "north"}).update({"events": rows}, preview=True)
    assert shown.left_out == {"Their targets are in no group.": 1}


def test_late_rows_count_for_the_round_of_their_item_while_it_is_open():
    campaign = Campaign(ITEMS, 1, sizes=SIZES, wait=2)
    assert campaign.update([], played="a").open
    campaign.update([row("a", "u")], played="b")
    assert campaign.summary["open_rounds"] == [1, 2]
    assert campaign.update([row("a", "v"), row("b", "w")], played="c").late == {1: 1, 2: 1}
    assert "not used" in campaign.update([row("a", "x")], played="d").warnings[0]
    assert [(each["reach"], "open" in each) for each in campaign.records()] == [
        (2, False),
        (1, False),
        (0, True),
        (0, True),
    ]
    assert [each["came_in"] for each in campaign.rows(1)] == [2, 3]
    with pytest.raises(InputError, match="played") as refusal:
        Campaign(ITEMS, 1, feedback="full", wait=1)
    assert refusal.value.option == "wait"


def test_rows_that_are_still_coming_are_not_taken_for_failures():
    def expected(wait):
        campaign = Campaign(["a"], 1, feedback="played", sizes={"north": 4}, wait=wait)
        for _ in range(6):
            campaign.update([row("a", "u"), row("a", "v")])
        campaign.update([], played=[])
        campaign.update([])
        return campaign.explain().expected["north"]

    assert expected(0) < 0.9 * expected(1)


def test_an_old_round_is_refused_with_the_oldest_and_a_refusal_changes_nothing():
    campaign = Campaign(ITEMS, 2, sizes=SIZES, keep_rounds=3)
    for seed in range(8):
        campaign.update(rows_of(random.Random(seed)))
    before = campaign.to_bytes()
    with pytest.raises(ExpiredError, match="oldest round that can be amended is 4"):
        campaign.amend([row("a", "u")], round=3)
    for rows in (
        [row("z", "u")],
        [row("a", "u") | {"group": "west"}],
        [row("a", t) for t in range(13)],
    ):
        with pytest.raises(InputError, match=r"unknown|raise the size"):
            campaign.amend(rows, round=5)
    with pytest.raises(ConflictError, match="only the last round"):
        campaign.undo(7)
    assert campaign.to_bytes() == before


def test_undoing_takes_back_newcomers_but_not_rules_and_is_listed():
    campaign = Campaign(ITEMS, 2, new_items="add")
    picks = campaign.select()
    campaign.update([row("new", "u")], label="May")
    assert campaign.undo(1) == campaign.undo(1) == picks and campaign.items == tuple(ITEMS)
    campaign.update([row("new", "v")], label="May")
    campaign.amend([row("a", "v")], round=1)
    campaign.set_rules(pinned="new")
    campaign.undo()
    assert "new" in campaign.redraw().items and campaign.records() == []
    kinds = [(each["kind"], each["label"], each["rows"]) for each in campaign.changes]
    assert kinds[2:] == [("revealed", "May", 1), ("amended", "May", 2), ("undone", "May", 2)]


def test_a_copy_goes_on_by_itself_unless_it_shares_a_file(tmp_path):
    for state, rounds in ((None, 0), (tmp_path / "c.state", 1)):
        campaign = Campaign(ITEMS, 2, state=state)
        pickle.loads(pickle.dumps(campaign)).update([row("a", "u")])
        assert campaign.summary["rounds"] == rounds


def test_removed_items_make_room(monkeypatch):
    monkeypatch.setattr("online_robust.campaign.limits.MOST_ITEMS", 7)
    campaign = Campaign(ITEMS, 1, feedback="played", new_items="add", targets_join=True, pinned="a")
    full = campaign.update([row("a", "u"), row("a", "v")])
    assert (
        full.joined == ("u",)
        and "limit" in full.warnings[0]
        and "limit" in campaign.summary["warnings"][-1]
    )
    campaign.remove_items(["a", "u"])
    assert campaign.update([row("a", "u"), row("a", "v")]).joined == ("v",)
    assert (campaign.items, campaign.unavailable) == ((*ITEMS[1:], "v"), ())
    assert not {"a", "u"} & set(campaign.select().items)
    campaign.add_items("a")
    assert "a" in Campaign.from_bytes(campaign.to_bytes()).items


def test_a_round_keeps_an_item_that_came_with_rows_which_were_then_replaced():
    campaign = Campaign(["a", "b"], 1, new_items="add", pinned=["a"])
    campaign.update([{"item": "a", "target": "u1"}])
    campaign.amend([{"item": "x", "target": "u2"}], round=1)
    second = campaign.update([{"item": "x", "target": "u3"}, {"item": "a", "target": "u4"}])
    assert campaign.amend([{"item": "b", "target": "u1"}], round=1, replace=True).reward == 0
    assert campaign.records()[1]["reward"] == second.reward == 0.5 and "x" in campaign.items
