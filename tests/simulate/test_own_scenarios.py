"""`simulate` in Python, with a user's own scenarios and policies."""

import random
from itertools import count

import pytest

from online_robust import InputError, check_scenario
from online_robust.adapters.workflows.simulate.workflow import simulate
from online_robust.simulations.scenarios.catalog import SCENARIOS
from support.command import run

pytestmark = pytest.mark.usefixtures("wide_plots_only")

OWN = """
class Street:
    items = ["cy", "ann", "bo"]
    budget = 1
    def __init__(self, loud=3):
        self.loud = loud
    def rounds(self, rng):
        while True:
            yield [{"item": "bo", "target": at} for at in range(self.loud)] + [
                {"item": "ann", "target": "u"}
            ]

class First:
    def __init__(self, items, budget):
        self.picks = items[:budget]
    def select(self):
        return self.picks
    def update(self, round):
        pass
"""


class Base:
    items = ("ann", "bo")

    def rounds(self, rng):
        while True:
            yield [{"item": self.items[rng.integers(2)], "target": "u"}]


class Shy(Base):
    adaptive = True

    def rounds(self, rng):
        picks = []
        while True:
            picks = yield [
                {"item": name, "target": "u"} for name in self.items if name not in picks
            ]


@pytest.mark.slow
def test_the_function_gives_the_summary_and_the_table_of_the_command(tmp_path):
    found = simulate("abrupt", policies=["greedy", "random"], rounds=8, seeds=2, budget=[1, 2])
    options = "abrupt --policy greedy --policy random --rounds 8 --seeds 2 --budget 1,2 --workers 1"
    shown = run("simulate", *options.split(), "--out", tmp_path, "--json").json()
    assert found.summary == shown | {"table": None, "page": None}
    assert len(found.runs) == len((tmp_path / "runs.csv").read_text().splitlines()) - 1 == 16
    assert list(found.comparison["reach"]) == [each["reach"] for each in shown["results"]]


@pytest.mark.slow
def test_own_files_take_the_grid_and_are_played_again_after_a_change(tmp_path):
    (file := tmp_path / "own.py").write_text(OWN)
    options = f"{file}:Street", "--policy", f"{file}:First", "--grid", "loud=1,3", "--rounds", 4

    def rewards():
        found = run("simulate", *options, "--seeds", 1, "--workers", 1, "--out", tmp_path, "--json")
        return [
            (each["mean_reward"], each["hindsight"]["upper"]) for each in found.json()["results"]
        ]

    assert rewards() == [(0.5, 0.5), (0.25, 0.75)]
    file.write_text(OWN.replace("items[:budget]", "items[1:2]"))
    assert rewards() == [(0.5, 0.5), (0.75, 0.75)]


@pytest.mark.slow
def test_a_repeated_grid_adds_up_and_what_own_code_prints_stays_out_of_the_json(tmp_path):
    (file := tmp_path / "own.py").write_text(OWN.replace("pass", "print('learned')"))
    options = f"{file}:Street", "--policy", f"{file}:First", "--grid", "loud=1", "--grid", "loud=3"
    small = "--rounds", 4, "--seeds", 1, "--workers", 1
    ran = run("simulate", *options, *small, "--out", tmp_path, "--json")
    assert [each["mean_reward"] for each in ran.json()["results"]] == [0.5, 0.25]
    assert "learned" in ran.err


def test_an_adaptive_scenario_is_sent_the_names_that_were_played():
    (result,) = simulate(Shy(), policies="fixed:chosen=bo", rounds=4, seeds=1).summary["results"]
    assert (result["scenario"], result["mean_reward"]) == ("Shy", 0.25)


def test_a_policy_object_and_code_that_cannot_travel_are_refused():
    exec(OWN, names := {})
    with pytest.raises(InputError, match="anew for each run"):
        simulate(Base, policies=names["First"](["ann"], 1))
    with pytest.raises(InputError, match="workers=1"):
        simulate(names["Street"], workers=2)


@pytest.mark.parametrize("scenario", [Base, Shy(), *(kind() for kind in SCENARIOS.values())])
def test_sound_scenarios_pass_the_check(scenario):
    assert check_scenario(scenario, rounds=5) is None


def with_rounds(rounds):
    return type("Planted", (Base,), {"rounds": rounds})()


def shared_state(self, rng):
    self.rng = rng
    while True:
        yield [{"item": self.items[self.rng.integers(2)], "target": "u"}]


def unseeded(self, rng, other=random.Random(0)):  # noqa: B008
    return ([{"item": other.choice(self.items), "target": "u"}] for _ in count())


@pytest.mark.parametrize(
    ("scenario", "words"),
    [
        (object(), "interface: .* must have a list `items`"),
        (with_rounds(lambda self, rng: [[]] * 3), "interface: .* ended after 3 rounds"),
        (with_rounds(lambda self, rng: 1 / 0), "interface: .*ZeroDivisionError.*line"),
        (
            with_rounds(lambda self, rng: [[{"item": "x", "target": 1}]]),
            "round 1.*unknown item 'x'",
        ),
        (with_rounds(lambda self, rng: [[]] * 99), "worth: "),
        (with_rounds(unseeded), "seeding: "),
        (with_rounds(shared_state), "separate streams: "),
    ],
)
def test_the_check_names_a_planted_fault(scenario, words):
    with pytest.raises(AssertionError, match=words):
        check_scenario(scenario)
