"""Engines saved in format 1 must open whole in every release.

`python tests/upgrades/test_engines.py` wrote the files. They are never written again: a later
format gets files of its own.
"""

import gzip
import json
from pathlib import Path

import pytest

from online_robust import Engine, make_policy

FOLDER = Path(__file__).parent / "format-1"
OPTIONS = {
    "auto": {"epsilon": 0.2},
    "softmin": {"forgetting": 0.9},
    "paper": {"horizon": 8},
    "greedy": {},
    "random": {},
    "online-greedy": {},
    "gradient-ascent": {},
    "mean": {},
    "top-degree": {},
    "fixed": {"chosen": ["a", "d"]},
}


def functions(number, policy):
    covers = {"a": {"u": 0.5, "v": 1}, "bcd"[number % 3]: {"v": 1, "w": 1}}
    listed = [
        {"name": "north", "kind": "coverage", "covers": covers},
        {"name": "south", "kind": "modular", "values": {"b": number, "d": 2}},
    ]
    if number % 2 and policy != "gradient-ascent":
        features = {"a": {"x": 1}, "c": {"x": 2, "y": 1}}
        listed.append({"name": "east", "kind": "concave-over-modular", "features": features})
    return listed


@pytest.mark.parametrize("policy", OPTIONS)
def test_a_saved_engine_opens_whole_and_goes_on(policy):
    expected = json.loads((FOLDER / "expected.json").read_text())[policy]
    engine = Engine.from_bytes(gzip.decompress((FOLDER / f"{policy}.state.gz").read_bytes()))
    assert engine.select().to_json().items() >= expected["decision"].items()
    standing = engine.standing().to_json()
    for name, figure in expected["standing"].items():
        assert standing[name] == pytest.approx(figure), name
    assert engine.update(functions(7, policy)).decision.round == 7
    assert engine.select().to_json().items() >= expected["next"].items()


@pytest.mark.parametrize("policy", OPTIONS)
def test_under_a_changed_policy_the_pending_decision_is_the_one_scored(policy, later_release):
    expected = json.loads((FOLDER / "expected.json").read_text())[policy]
    engine = Engine.from_bytes(gzip.decompress((FOLDER / f"{policy}.state.gz").read_bytes()))
    assert engine.standing().mean_reward == expected["standing"]["mean_reward"]
    assert engine.policy.options().items() >= OPTIONS[policy].items()
    engine = Engine.from_bytes(engine.to_bytes())
    assert (
        engine.update(functions(7, policy)).decision.to_json().items()
        >= expected["decision"].items()
    )
    assert engine.select().round == 8


def write_files():
    FOLDER.mkdir()
    expected = {}
    for policy, options in OPTIONS.items():
        budget = {
            "kind": "partition",
            "parts": {"p": ["a", "b"], "q": ["c", "d", "e"]},
            "budget": 1,
        }
        engine = Engine(make_policy(policy, list("abcde"), budget, seed=3, **options))
        engine.set_available(["e"], False)
        for number in range(1, 7):
            engine.update(functions(number, policy))
        found = {"decision": engine.select().to_json(), "standing": engine.standing().to_json()}
        (FOLDER / f"{policy}.state.gz").write_bytes(gzip.compress(engine.to_bytes(), mtime=0))
        engine.update(functions(7, policy))
        expected[policy] = found | {"next": engine.select().to_json()}
    (FOLDER / "expected.json").write_text(json.dumps(expected, indent=1) + "\n")


if __name__ == "__main__":
    write_files()


def test_online_greedy_restores_a_plan_that_has_only_its_order():
    policy, twin = (make_policy("online-greedy", 4, 2) for _ in range(2))
    decision, state = policy.select(), policy.state()
    del state["pending"]["plan"]["chances"]
    twin.restore(state)
    assert twin.select() == decision
