import numpy as np
import pytest

from online_robust import Knapsack, Partition
from online_robust.objectives.stack import Stack
from online_robust.online.auto import window
from online_robust.online.auto.window import Window
from online_robust.online.auto.window_kernels import StackTable, stack_at
from support.instances import random_stream

SIZE, SOFTNESS = 40, 0.3
WEIGHTS = np.array([1, 0.6, 0.3])
CONSTRAINT = Partition(np.arange(SIZE) % 2, [1, 3])


def worth(rounds, chosen):
    minima = [np.mean((r.values(chosen) + SOFTNESS) ** -2.0) ** -0.5 for r in rounds]
    return WEIGHTS @ minima


def plain_greedy(rounds, allowed):
    chosen = []
    while fitting := [
        e for e in allowed if e not in chosen and CONSTRAINT.is_feasible([*chosen, e])
    ]:
        chosen.append(max(fitting, key=lambda e: worth(rounds, [*chosen, e])))
    return chosen


def rounds_for(seed):
    rng = np.random.default_rng(seed)
    return random_stream(rng, SIZE, 2, certain=seed % 2 == 0) + random_stream(rng, SIZE, 1)


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("path", ["quotas", "any constraint", "trackers"])
def test_every_path_is_plain_greedy(seed, path, monkeypatch):
    if path == "any constraint":
        monkeypatch.setattr(CONSTRAINT, "as_packing", lambda: None)
    if path == "trackers":
        monkeypatch.setattr(window, "_LARGEST_TABLE", 0)
    rounds, candidates = rounds_for(seed), np.random.default_rng(seed).permutation(SIZE)
    allowed = candidates % 5 > 0
    (found,) = Window(rounds, candidates, StackTable()).best(
        WEIGHTS, SOFTNESS, CONSTRAINT, 1, allowed
    )
    assert (found % 5 > 0).all() and CONSTRAINT.is_feasible(found)
    assert worth(rounds, found) == pytest.approx(
        worth(rounds, plain_greedy(rounds, candidates[allowed]))
    )


@pytest.mark.parametrize("seed", range(8))
def test_local_search_ends_where_no_swap_helps(seed):
    rounds = rounds_for(seed)
    (found,) = Window(rounds, np.arange(SIZE), StackTable()).best(
        WEIGHTS, SOFTNESS, CONSTRAINT, 1, sweeps=50
    )
    swaps = [{*found} - {out} | {into} for out in found for into in range(SIZE)]
    best = max(worth(rounds, swap) for swap in swaps if CONSTRAINT.is_feasible(swap))
    assert worth(rounds, found) >= best * (1 - 1e-4)


def test_several_sets_are_disjoint_and_each_feasible():
    sets = Window(rounds_for(0), np.arange(SIZE), StackTable()).best(
        WEIGHTS, SOFTNESS, CONSTRAINT, 3
    )
    assert all(CONSTRAINT.is_feasible(members) for members in sets)
    assert len(set(np.concatenate(sets))) == 3 * CONSTRAINT.rank


def test_the_table_finds_each_stack_however_often_it_starts_over():
    rng, table = np.random.default_rng(0), StackTable()
    stacks = [revealed.stack for seed in range(30) for revealed in rounds_for(seed)]
    for _ in range(100):
        asked = [stacks[at] for at in rng.integers(len(stacks), size=rng.integers(1, 12))]
        # Nothing else holds these, and their arrays are strided.
        passing = [Stack(*(part.repeat(2)[::2] for part in stack)) for stack in asked[::2]]
        places = table.places([*asked, *passing])
        del passing
        for stack, place in zip([*asked, *asked[::2]], places, strict=True):
            for part, found in zip(stack, stack_at(place), strict=True):
                np.testing.assert_array_equal(found, part, strict=True)
    assert len(table._held) < 100


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("path", ["kernel", "trackers"])
def test_under_costs_pins_and_further_values_it_is_still_plain_greedy(seed, path, monkeypatch):
    if path == "trackers":
        monkeypatch.setattr(window, "_LARGEST_TABLE", 0)
    rng, rounds = np.random.default_rng(seed), rounds_for(seed)
    costs = rng.uniform(0.5, 2, SIZE)
    constraint, chosen = Knapsack(costs, 6), [3, 8]
    rows = {name: row for row, name in enumerate(sorted({g for r in rounds for g in r.names}), 1)}
    further = (rng.random((len(rows) + 1, 64)) / 5).astype(np.float32)
    (found,) = Window(rounds, np.arange(SIZE), StackTable(), rows).best(
        WEIGHTS, SOFTNESS, constraint, 1, pinned=np.array(chosen), further=further
    )

    def rise(past, item):
        own, now = further[[rows[name] for name in past.names]], past.values(chosen)
        kept, left = 1 / (1 + own[:, chosen].sum(axis=1)), 1 - now
        level = 1 - left * kept + SOFTNESS
        gain = kept * (past.values([*chosen, item]) - now + own[:, item] * left)
        return np.mean((level + gain) ** -2) ** -0.5 - np.mean(level**-2) ** -0.5

    while fitting := [e for e in {*range(SIZE)} - {*chosen} if costs[[*chosen, e]].sum() <= 6]:
        chosen.append(max(fitting, key=lambda e: WEIGHTS @ [rise(r, e) for r in rounds] / costs[e]))
    assert found.tolist() == sorted(chosen)


def test_with_no_rounds_candidates_are_taken_in_order_and_none_is_weighed(monkeypatch):
    monkeypatch.setattr(window.kernels, "weigh", None)
    candidates = np.arange(SIZE)[::-1].copy()
    sets = Window([], candidates, StackTable()).best(WEIGHTS, SOFTNESS, CONSTRAINT, 2)
    assert [each.tolist() for each in sets] == [[35, 37, 38, 39], [29, 31, 33, 36]]
