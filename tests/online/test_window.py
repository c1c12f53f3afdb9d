import pickle

import numpy as np
import pytest

from online_robust import Coverage, Knapsack, Partition, Round
from online_robust.objectives.coverage import CERTAIN
from online_robust.objectives.stack import Stack
from online_robust.online.auto import window
from online_robust.online.auto.window import Window
from online_robust.online.auto.window_kernels import Past, stack_at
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


def window_on(rounds, candidates, rows=None, path="tables"):
    kept = [Past(revealed) for revealed in rounds]
    if path == "trackers":
        kept[0].place = None
    return Window(kept, candidates, rows)


def rounds_for(seed):
    rng = np.random.default_rng(seed)
    return random_stream(rng, SIZE, 2, certain=seed % 2 == 0) + random_stream(rng, SIZE, 1)


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("path", ["quotas", "any constraint", "lists", "trackers"])
def test_every_path_is_plain_greedy(seed, path, monkeypatch):
    if path == "any constraint":
        monkeypatch.setattr(CONSTRAINT, "as_packing", lambda: None)
    if path == "lists":
        monkeypatch.setattr(window, "_LARGEST_TABLE", 0)
    rounds, candidates = rounds_for(seed), np.random.default_rng(seed).permutation(SIZE)
    allowed = candidates % 5 > 0
    (found,) = window_on(rounds, candidates[allowed], path=path).best(
        WEIGHTS, SOFTNESS, CONSTRAINT, 1
    )
    assert (found % 5 > 0).all() and CONSTRAINT.is_feasible(found)
    assert worth(rounds, found) == pytest.approx(
        worth(rounds, plain_greedy(rounds, candidates[allowed]))
    )


@pytest.mark.parametrize("seed", range(8))
def test_local_search_ends_where_no_swap_helps(seed):
    rounds = rounds_for(seed)
    (found,) = window_on(rounds, np.arange(SIZE)).best(WEIGHTS, SOFTNESS, CONSTRAINT, 1, sweeps=50)
    swaps = [{*found} - {out} | {into} for out in found for into in range(SIZE)]
    best = max(worth(rounds, swap) for swap in swaps if CONSTRAINT.is_feasible(swap))
    assert worth(rounds, found) >= best * (1 - 1e-4)


def test_several_sets_are_disjoint_and_each_feasible():
    sets = window_on(rounds_for(0), np.arange(SIZE)).best(WEIGHTS, SOFTNESS, CONSTRAINT, 3)
    assert all(CONSTRAINT.is_feasible(members) for members in sets)
    assert len(set(np.concatenate(sets))) == 3 * CONSTRAINT.rank


def test_a_kept_round_is_found_at_its_place_also_after_a_pickle():
    for revealed in rounds_for(0) + rounds_for(1):
        # Nothing else holds these arrays, and they are strided.
        kept = Past(revealed.replaced(stack=Stack(*(a.repeat(2)[::2] for a in revealed.stack))))
        copied = pickle.loads(pickle.dumps(kept))
        assert copied.place[0, 0, 0] != kept.place[0, 0, 0]
        for past in (kept, copied):
            for part, found in zip(revealed.stack, stack_at(past.place[0]), strict=True):
                np.testing.assert_array_equal(found, part, strict=True)


@pytest.mark.parametrize("parts", [1, 2500])
def test_half_of_very_many_candidates_are_about_as_good_as_plain_greedy(parts, monkeypatch):
    size, rng = 5000, np.random.default_rng(0)
    items, targets = np.arange(2 * size) // 2, rng.integers(2 * size, size=(3, 2 * size))
    reaches = [Coverage.from_entries(size, items, t, CERTAIN, np.ones(2 * size)) for t in targets]
    rounds = [Round.from_coverage("ab", c, np.array([0, size // 2, 2 * size])) for c in reaches]
    half = Partition(rng.permutation(size) % parts, size // 2 // parts)
    searched = window_on(rounds, np.arange(size))
    (found,), (swept,) = (searched.best(WEIGHTS, SOFTNESS, half, 1, sweeps) for sweeps in (0, 1))
    monkeypatch.setattr(half, "as_packing", lambda: None)
    (plain,) = searched.best(WEIGHTS, SOFTNESS, half, 1)
    assert all(len(each) == size // 2 and half.is_feasible(each) for each in (found, swept))
    assert worth(rounds, swept) > worth(rounds, found) > 0.998 * worth(rounds, plain)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("path", ["tables", "lists", "trackers"])
def test_under_costs_pins_and_further_values_it_is_still_plain_greedy(seed, path, monkeypatch):
    if path == "lists":
        monkeypatch.setattr(window, "_LARGEST_TABLE", 0)
    rng, rounds = np.random.default_rng(seed), rounds_for(seed)
    costs = rng.uniform(0.5, 2, SIZE)
    constraint, chosen = Knapsack(costs, 6), [3, 8]
    rows = {name: row for row, name in enumerate(sorted({g for r in rounds for g in r.names}), 1)}
    further = (rng.random((len(rows) + 1, 64)) / 5).astype(np.float32)
    (found,) = window_on(rounds, np.arange(SIZE), rows, path).best(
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
    sets = window_on([], candidates).best(WEIGHTS, SOFTNESS, CONSTRAINT, 2)
    assert [each.tolist() for each in sets] == [[35, 37, 38, 39], [29, 31, 33, 36]]
