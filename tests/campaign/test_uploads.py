"""States and histories that come as bytes from a network."""

from functools import cache

import numpy as np
import polars as pl
import pytest

from online_robust import InputError, Items, open_log
from online_robust.adapters.campaign import Campaign
from online_robust.adapters.service.state_trial import play_from
from online_robust.campaign.backups import checked_state
from online_robust.campaign.history import History
from online_robust.online.catalog import policies_for
from online_robust.state import pack_state, unpack_state

ITEMS = list("abcde")
EVENTS = [{"item": item, "target": ITEMS[at // 2]} for at, item in enumerate(ITEMS)]


@cache
def saved(policy="auto", feedback="full"):
    campaign = Campaign(ITEMS, 2, policy=policy, feedback=feedback, new_items="add")
    for new in "xyz":
        campaign.update([*EVENTS, {"item": new, "target": "a"}], observed="all")
    campaign.add_items(["late"])
    return campaign.to_bytes()


@pytest.mark.parametrize("feedback", ["full", "played"])
def test_every_policys_own_state_is_taken(feedback):
    for policy in sorted(set(policies_for(feedback)) - {"paper"}):
        data = saved(policy, feedback)
        assert checked_state(data)["policy"]["name"] == policy
        play_from(data)


@pytest.mark.parametrize(
    ("path", "value"),
    [
        ("policy.available", np.ones(2, bool)),
        ("policy.pinned", np.array([-1])),
        ("policy.pending.sets", [np.array([10**9])]),
        ("policy.pending.plan.moved", np.array([99])),
        ("policy.rounds", -1),
        ("policy.name", "os.system"),
        ("policy.options.steps", 10**6),
        ("policy.items", ["x" * 300]),
        ("policy.learned.leaders.scores", np.zeros((1, 1), np.float32)),
        ("ledger.ceiling.gains", np.zeros((1, 8))),
        ("latest.rounds.0.stack.targets", np.full(6, 10**9, np.uint32)),
        ("latest.rounds.0.stack.starts", np.array([0, 10**9])),
        ("past.checkpoints.0.1", pack_state({"policy": 1, "ledger": 2})),
        ("past.rounds.0.input", b"cut short"),
        ("campaign.drift", None),
    ],
)
def test_a_state_with_a_sound_checksum_is_still_checked(path, value):
    *keys, last = (int(key) if key.isdigit() else key for key in path.split("."))
    part = state = unpack_state(saved("softmin") if keys[0] == "latest" else saved())
    for key in keys:
        part = part[key]
    assert isinstance(last, int) or last in part
    part[last] = value
    with pytest.raises(InputError):
        checked_state(pack_state(state))


def test_a_history_gives_back_its_rounds_and_refuses_stray_indices():
    rows = {"item": list("abca"), "target": list("uuvw"), "group": list("xxyy")}
    log = open_log(
        pl.DataFrame(rows | {"round": [1, 1, 1, 2], "probability": [1, 0.5, 1, 1]}, strict=False)
    )
    history, items = History.from_bytes(History.of(log, log.items).to_bytes()), Items(list("cba"))
    for own, built in zip(log, history.built(items, {}, {}), strict=True):
        for name in "abc":
            assert built.values(items.indices([name])) == pytest.approx(
                own.values(log.items.indices([name]))
            )
    for field in ("items", "columns", "targets", "group_starts", "chances"):
        broken = History.from_bytes(history.to_bytes())
        setattr(broken.rounds[0], field, b"\xff" * len(getattr(broken.rounds[0], field)))
        with pytest.raises(InputError, match="fit together"):
            broken.built(items, {}, {})
