"""Where amendments, the goal once, networks and rates meet."""

import pytest

from online_robust import Campaign, InputError

GROUPS = {"a": "north", "b": "north", "c": "south", "d": "south"}
NETWORK = [("a", "b"), ("c", "d")]


@pytest.fixture
def table(tmp_path):
    def written(*lines):
        (path := tmp_path / "week.csv").write_text("\n".join(lines) + "\n")
        return path

    return written


def pinned(**options):
    return Campaign(["a", "b"], budget=1, pinned=["a"], **options)


def test_on_a_network_only_a_newcomer_needs_a_group(table):
    campaign = Campaign(
        budget=1, network=NETWORK, groups=GROUPS, goal="once", pinned=["a"], new_items="add"
    )
    result = campaign.update(table("item,target,group", "a,b,", "a,new,south"))
    assert result.once["counts"] == {"north": 2, "south": 1}
    assert not result.warnings
    assert campaign.update(table("item,target,group", "a,c,")).once["counts"]["south"] == 2


def test_rows_that_contradict_the_stored_groups_are_warned_of():
    campaign = pinned(goal="once", groups=GROUPS)
    assert not campaign.update([{"item": "a", "target": "b", "group": "north"}]).warnings
    result = campaign.update([{"item": "a", "target": "b", "group": "south"}])
    assert "give 'b' another group" in result.warnings[0]


def test_numbered_rows_are_not_taken_for_those_of_another_table(table):
    campaign = pinned(sizes={"all": 10}, target="row")
    campaign.update(table("item", "a", "a", "a"))
    with pytest.raises(InputError, match="replace=True"):
        campaign.amend(table("item", "a", "a"), round=1)
    assert campaign.amend(table("item", *"aaaaa"), round=1, replace=True).reward == 0.5
    for option in ({"wait": 1}, {"goal": "once"}):
        with pytest.raises(InputError, match="only numbers"):
            pinned(sizes={"all": 10}, target="row", **option).update(table("item", "a"))


def test_a_campaign_of_rates_holds_nothing_but_rates(table):
    campaign = pinned(outcome="click", propensity="p")
    assert campaign.update(table("item,click,p", "a,1,0.5", "a,0,0.5")).reward == 0.5
    assert campaign.update([]).reward is None
    assert campaign.update(table("item,click,p")).reward is None
    with pytest.raises(InputError, match="learns rates"):
        campaign.update([{"item": "a", "target": "u"}])
    assert campaign.update(campaign.rows(1)).reward == 0.5
    assert campaign.summary["mean_reward"] == 0.5
    assert campaign.summary["warnings"] == []


@pytest.mark.parametrize("people", [{"goal": "once"}, {"network": NETWORK}])
def test_rates_and_people_are_refused_together_at_once(people):
    with pytest.raises(InputError, match="can't count people"):
        pinned(outcome="click", groups=GROUPS, **people)
