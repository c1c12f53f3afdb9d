import math

import numpy as np
import pytest

from online_robust.errors import InputError, TooLargeError
from online_robust.objectives.coverage import Coverage, Modular
from online_robust.offline.groups import CappedSum, Groups
from online_robust.offline.searching import Queries, require_effort
from online_robust.rounds.means import group_means
from online_robust.rounds.round import Round
from support.instances import random_stream, subsets
from support.maximin_cases import ANY, SIZE, some_functions


@pytest.mark.parametrize("kinds", [["coverage", "chances"], ["log-determinant"], ANY])
@pytest.mark.parametrize("mixed", [False, True])
def test_the_truncated_tracker_agrees_with_plain_evaluation(kinds, mixed):
    for seed in range(5):
        rng = np.random.default_rng(seed)
        functions = [Modular([0, 0]), *some_functions(seed, kinds)]
        offsets, caps, weights = rng.random(4) / 2, [*rng.random(3) * 2, math.inf], rng.random(4)
        mixing = rng.random((4, 4)) if mixed else np.eye(4)
        groups = Groups.of(functions).shifted(offsets)
        function = CappedSum(groups.mixed(mixing) if mixed else groups, caps, weights)
        plain = {
            chosen: np.minimum(mixing @ (offsets + [f.value(chosen) for f in functions]), caps)
            @ weights
            for chosen in subsets(SIZE)
        }
        tracker, queries, chosen = function.start(), Queries(), ()
        for item in rng.integers(SIZE, size=6).tolist():
            tracker.copy().add((item + 1) % SIZE)
            tracker.add(item)
            chosen = tuple(sorted({*chosen, item}))
            gains = [plain[tuple(sorted({*chosen, e}))] - plain[chosen] for e in range(SIZE)]
            assert queries.gains(tracker, np.arange(SIZE)) == pytest.approx(gains, abs=1e-9)
            assert tracker.value == pytest.approx(plain[chosen] - plain[()])
            assert function.value(chosen) == pytest.approx(tracker.value)
        assert queries.count == 6 * SIZE * 4


def test_a_round_is_scaled_and_a_mapping_is_not():
    functions = {"a": Modular([1, 3])}
    assert Groups.of(Round(functions)).values([1]).tolist() == [0.75]
    assert Groups.of(functions).values([1]).tolist() == [3]


@pytest.mark.parametrize("functions", [[], Round({}), [1], Modular([1]), {"a": None}, "ab"])
def test_anything_else_is_refused(functions):
    with pytest.raises(InputError, match="function"):
        Groups.of(functions)


def _mixed_stream(_):
    return [
        Round(dict(zip("abc", some_functions(t, count=1 + t % 3), strict=False))) for t in range(7)
    ]


@pytest.mark.parametrize(
    "make",
    [
        lambda rng: random_stream(rng, SIZE, 12),
        lambda rng: random_stream(rng, SIZE, 12, certain=False),
        _mixed_stream,
    ],
)
def test_means_are_over_the_rounds_in_which_a_group_is_present(make):
    stream = make(np.random.default_rng(0))
    means = group_means(iter([Round({}), *stream, Round({})]))
    assert means.rounds == len(stream)
    for chosen in list(subsets(SIZE))[::5]:
        rewards = [dict(zip(r.names, r.values(chosen), strict=True)) for r in stream]
        expected = [np.mean([r[g] for r in rewards if g in r]) for g in means.functions.names]
        assert means.functions.values(chosen) == pytest.approx(expected)
        ceilings = means.presence * expected + means.absent
        assert ceilings.min() >= np.mean([min(r.values()) for r in rewards]) - 1e-12


def test_a_mean_of_coverages_is_one_coverage_without_twin_targets():
    revealed = Round({"a": Coverage([[1, 1, 0, 0.5], [0, 0, 1, 0]])})
    (mean,) = group_means([revealed] * 50).functions.functions
    assert isinstance(mean, Coverage) and len(mean.weights) == 3


def test_one_round_is_its_own_mean_and_no_round_has_no_group():
    revealed = Round({"a": Modular([1, 2])})
    assert group_means([Round({}), revealed, Round({})]).functions is revealed
    assert len(group_means([]).functions) == 0


def test_the_guard_refuses_past_a_limit_that_can_be_raised():
    with pytest.raises(TooLargeError, match=r"about 1\.0e400 steps.* 1,000; raise .*, or ask less"):
        require_effort(10**400, 1000, "this", "ask less")
    with pytest.raises(InputError, match="limit must be"):
        require_effort(1, math.nan, "this")
    require_effort(1000, 1000, "this")
    require_effort(10**400, math.inf, "this")
