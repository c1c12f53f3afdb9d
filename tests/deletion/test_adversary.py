import math
from itertools import combinations

import numpy as np
import pytest

from online_robust.errors import InputError, TooLargeError
from online_robust.objectives.coverage import Coverage, Modular
from online_robust.offline.deletion.adversary import Search, worst_removal
from online_robust.offline.searching import Queries
from online_robust.rounds.round import Round
from support.removals import kept, random_function


def instance(seed):
    rng = np.random.default_rng(seed)
    functions = [random_function(rng, 11) for _ in range(rng.integers(1, 4))]
    chosen = np.sort(rng.choice(11, rng.integers(0, 10), replace=False))
    return functions, chosen, int(rng.integers(0, 5))


@pytest.fixture(scope="module")
def hard():
    """Every target has three of the 40 items, so the worst removal is a densest subgraph."""
    rng = np.random.default_rng(0)
    reach = np.zeros((40, 600))
    for target in range(600):
        reach[rng.choice(40, 3, replace=False), target] = 1
    return Coverage(reach)


@pytest.mark.parametrize("seed", range(80))
def test_the_optimal_adversary_matches_brute_force(seed):
    functions, chosen, remove = instance(seed)
    found = worst_removal(functions, chosen, remove, adversary="optimal")
    assert found.exact
    assert found.value == found.at_least == pytest.approx(kept(functions, chosen, remove))
    assert len(set(found.removed) & set(chosen)) == min(remove, len(chosen))
    rest = np.setdiff1d(chosen, found.removed)
    assert functions[int(found.group) - 1].value(rest) == pytest.approx(found.value)


@pytest.mark.parametrize("options", [{"adversary": "greedy"}, {"limit": 5}, {"limit": 60}])
def test_an_estimate_and_its_floor_enclose_the_truth(options):
    estimates = 0
    for seed in range(60):
        functions, chosen, remove = instance(seed)
        found, truth = worst_removal(functions, chosen, remove, **options), kept(*instance(seed))
        assert found.at_least - 1e-9 <= truth <= found.value + 1e-9
        assert not found.exact or found.value == pytest.approx(truth)
        estimates += not found.exact
    assert estimates


@pytest.mark.parametrize("seed", range(30))
def test_the_search_lists_exactly_the_removals_below_a_bar(seed):
    functions, chosen, remove = instance(seed)
    bar = 0.8 * min(function.value(chosen) for function in functions) + 1e-6
    expected = [
        (group, removed)
        for group, function in enumerate(functions)
        for removed in combinations(chosen.tolist(), min(remove, len(chosen)))
        if function.value(np.setdiff1d(chosen, removed)) < bar
    ]
    found = Search(functions, chosen, remove, Queries(), bar).finds(math.inf)
    assert sorted((each.group, each.removed) for each in found) == expected


def test_the_greedy_adversary_misses_twins_and_says_so():
    twins = Coverage([[1, 0], [1, 0], [0, 1]], weights=[100, 1])
    guess = worst_removal(twins, range(3), 2, adversary="greedy")
    assert (guess.value, guess.exact) == (100, False)
    assert worst_removal(twins, range(3), 2).value == 1


def test_pruning_takes_far_fewer_queries_than_there_are_removals():
    found = worst_removal(Modular(np.arange(60)), range(60), 20, adversary="optimal")
    assert found.removed == tuple(range(40, 60))
    assert found.queries < 2000


def test_a_costly_search_is_refused_early_and_runs_under_a_higher_limit(hard):
    steps = []
    with pytest.raises(TooLargeError, match=r"would take about .* raise the limit"):
        worst_removal(
            hard, range(40), 12, adversary="optimal", limit=1e5, progress=lambda *s: steps.append(s)
        )
    assert 0 < steps[-1][1] < 1e4
    with pytest.raises(TooLargeError):
        worst_removal(hard, range(40), 4, adversary="optimal", limit=500)
    assert worst_removal(hard, range(40), 4, adversary="optimal", limit=math.inf).exact


def test_the_default_gives_a_labelled_estimate_in_place_of_a_refusal(hard):
    found = worst_removal(hard, range(40), 12, limit=1e4)
    assert not found.exact
    assert found.at_least < found.value
    assert found.value <= worst_removal(hard, range(40), 12, adversary="greedy").value


def test_a_round_is_scaled_and_its_worst_group_named():
    revealed = Round({"north": Modular([10, 10, 20]), "south": Modular([3, 1, 0])})
    found = worst_removal(revealed, [0, 1, 2], 1)
    assert (found.group, found.removed, found.value) == ("south", (0,), 0.25)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"remove": -1}, "remove must be a whole number"),
        ({"adversary": "best"}, "adversary must be one of"),
        ({"limit": math.nan}, "limit must be"),
        ({"functions": Round({})}, "no function"),
    ],
)
def test_bad_input_is_named(arguments, message):
    with pytest.raises(InputError, match=message):
        worst_removal(**{"functions": Modular([1, 2]), "chosen": [0], "remove": 1} | arguments)
