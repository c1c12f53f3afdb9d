"""A database that an earlier release wrote opens whole, and goes on."""

import shutil
from contextlib import closing
from pathlib import Path

import pytest

from online_robust.adapters.storage import offsets
from online_robust.adapters.storage.opening import open_database

NEXT = {"round": 5, "functions": [{"name": "south", "kind": "modular", "values": {"c": 1}}]}


@pytest.fixture
def saved(tmp_path):
    return shutil.copy(
        Path(__file__).parents[1] / "upgrades" / "format-1" / "service.db", tmp_path / "saved.db"
    )


def test_campaigns_experiments_and_unpublished_decisions_are_all_there(start, topics, saved):
    worker = start(*topics.options(), state=saved)
    for name in ("snapshot", "log", "experiment"):
        assert [line["reward"] for line in worker.history(name)] == [0.25, 0.5, 0.25, 0.5]
        assert worker.reveal(name, NEXT)["items"] == ["a", "b", "c"]
        summary = worker.get(f"campaigns/{name}")
        assert (summary["rounds"], summary["rewards"]) == (5, {"north": 1, "south": 0.5})
        assert topics.await_decisions(name, 5) == [["a", "b", "c"]] * 6
    assert worker.get("campaigns/log/items")["unavailable"] == ["d"]
    assert worker.get("experiments/experiment")["observations"] == 4
    assert not [entry for entry in worker.logged() if entry["level"] == "error"]


def test_the_offset_is_there(saved):
    with closing(open_database(str(saved))) as database, database.writing() as connection:
        assert offsets.claim(connection, "online-robust.rounds", 0, 0).position == 12
