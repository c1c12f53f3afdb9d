"""Checks that an objective is monotone and submodular, and that its fast paths are right."""

import math
from collections.abc import Iterator
from typing import Any

import msgspec
import numpy as np
from numpy.typing import ArrayLike

from online_robust.arrays import FloatArray, IntArray
from online_robust.errors import InputError, require
from online_robust.items import Items
from online_robust.objectives.base import KINDS, Objective, objective_from_json
from online_robust.objectives.coverage import coverage_form
from online_robust.validation import number, whole_number

_WINDOW = 8
_LARGEST_BASE = 12


def check_objective(
    objective: Objective,
    *,
    seed: int = 0,
    trials: int = 8,
    samples: int = 512,
    tolerance: float = 1e-9,
) -> None:
    """Raise an AssertionError that names the first property to fail, with a witness.

    >>> from online_robust import Custom
    >>> check_objective(Custom(lambda chosen: len(chosen) ** 0.5, size=3))
    >>> check_objective(Custom(lambda chosen: len(chosen) ** 2, size=2))
    Traceback (most recent call last):
    AssertionError: submodularity: item 1 adds 1 to [] but 3 to [0]

    Parameters
    ----------
    objective
        With up to 8 items in its support, every set is checked. With more, a pass is no proof.
    seed, trials
        Each trial checks all subsets of 8 random items on top of a random set.
    samples, tolerance
        The draws for a sampled gradient, and the error allowed, as a share of all items' value.
    """
    rng = np.random.default_rng(whole_number("seed", seed))
    _check_support(objective)
    require(math.isfinite(objective.total), "finiteness", f"all items give {objective.total}")
    slack = number("tolerance", tolerance) * abs(objective.total)
    empty = objective.value([])
    require(abs(empty) <= slack, "normalization", f"the empty set is worth {empty:g}")
    windows = list(_windows(objective, whole_number("trials", trials, 1), slack, rng))
    for window in windows:
        window.check_shape()
    whole = objective.value(range(objective.size))
    windows[0].agree("total", objective.total, whole, "all items")
    for window in windows:
        window.check_tracker(rng)
        window.check_losses_and_chain(rng)
    for window in windows if objective.exact else windows[-1:]:
        window.check_extension(rng, whole_number("samples", samples, 2))
    windows[-1].check_same("scaling", objective.scaled(4), factor=4)
    if (coverage := coverage_form(objective)) is not None:
        windows[-1].check_same("as_coverage", coverage)
    _check_json(windows[-1])


def _check_support(objective: Objective) -> None:
    support = objective.support
    is_array = isinstance(support, np.ndarray) and support.dtype == np.int64 and support.ndim == 1
    require(is_array, "support", f"it must be a flat int64 array; got {support!r}")
    steps = np.diff(support, prepend=-1, append=objective.size)
    require((steps > 0).all(), "support", f"it must rise from 0 to below size; got {support}")


class _Window:
    """Plain evaluation of `base` with every subset of `items`. Bit j of a mask is `items[j]`."""

    def __init__(self, objective: Objective, base: IntArray, items: IntArray, slack: float) -> None:
        self.objective, self.base, self.items, self.slack = objective, base, items, slack
        self.masks = np.arange(1 << len(items))
        self.bits = 1 << np.arange(len(items))
        self.inside = (self.masks[:, None] & self.bits) > 0
        self.values = self.table(objective)
        self.gains = self.values[self.masks[:, None] | self.bits] - self.values[:, None]

    def members(self, mask: Any) -> list[int]:
        return sorted([*self.base.tolist(), *self.items[self.inside[mask]].tolist()])

    def table(self, objective: Objective) -> FloatArray:
        return np.array([objective.value(self.members(mask)) for mask in self.masks])

    def agree(
        self, name: str, found: ArrayLike, plain: ArrayLike, where: str, margin: float = 0
    ) -> None:
        same = np.shape(found) == np.shape(plain)
        same = same and bool((np.abs(np.subtract(found, plain)) <= self.slack + margin).all())
        require(same, name, f"{where}: got {np.asarray(found)}, not the plain {np.asarray(plain)}")

    def check_shape(self) -> None:
        for mask in np.flatnonzero(~np.isfinite(self.values)):
            require(False, "finiteness", f"{self.members(mask)} is worth {self.values[mask]}")
        for mask, at in np.argwhere(self.gains < -self.slack):
            require(False, "monotonicity", self._adds(mask, at))
        for bit in self.bits:
            for mask, at in np.argwhere(self.gains[self.masks | bit] > self.gains + self.slack):
                later = f"{self.gains[mask | bit, at]:.12g} to {self.members(mask | bit)}"
                require(False, "submodularity", f"{self._adds(mask, at)} but {later}")

    def _adds(self, mask: int, at: int) -> str:
        return f"item {self.items[at]} adds {self.gains[mask, at]:.12g} to {self.members(mask)}"

    def check_tracker(self, rng: np.random.Generator) -> None:
        tracker, mask = self.objective.start_at(self.base), 0
        copies = [(tracker.copy(), mask)]
        for at in rng.permutation(len(self.items)):
            self._check_state("gains", tracker, mask)
            tracker.add(int(self.items[at]))
            mask |= self.bits[at]
            copies.append((tracker.copy(), mask))
        self._check_state("gains", tracker, mask)
        for twin, mask in copies:
            self._check_state("tracker copy", twin, mask)

    def _check_state(self, name: str, tracker: Any, mask: int) -> None:
        chosen = self.members(mask)
        self.agree(name, tracker.value, self.values[mask], f"the value of {chosen}")
        where = f"items {self.items.tolist()} on top of {chosen}"
        self.agree(name, tracker.gains(self.items), self.gains[mask], where)

    def check_losses_and_chain(self, rng: np.random.Generator) -> None:
        value, chosen = self.objective.value, self.members(rng.choice(self.masks))
        plain = [value(chosen) - value(set(chosen) - {item}) for item in chosen]
        self.agree("losses", self.objective.losses(chosen), plain, f"the set {chosen}")
        order = rng.permutation(chosen).tolist()
        prefixes = [value(order[:count]) for count in range(len(order) + 1)]
        self.agree("chain", self.objective.chain(order), np.diff(prefixes), f"the order {order}")

    def check_extension(self, rng: np.random.Generator, samples: int) -> None:
        objective, shares = self.objective, rng.random((len(self.items), 2))
        # The second point lies on faces of the cube, where formulas that divide break down.
        shares[:, 1] = np.clip(2 * shares[:, 1] - 0.5, 0, 1)
        points = np.zeros((objective.size, 2))
        points[self.base], points[self.items] = 1, shares
        chances = np.where(self.inside[:, :, None], shares, 1 - shares).prod(axis=1)
        slopes = self.gains[self.masks[:, None] & ~self.bits, np.arange(len(self.items))]
        where = f"items {self.items.tolist()} at {shares.T.tolist()} on top of {self.members(0)}"
        seed = int(rng.integers(2**32))

        found = objective.extension(points, seed=seed, samples=samples)
        margin = self._margin(found.error, samples)
        self.agree("extension", found.values, self.values @ chances, where, margin)
        self.agree("gradient", found.gradients[self.items], slopes.T @ chances, where, margin)

        found = objective.expected_gains(points[objective.support], seed, samples)
        rises, margin = np.zeros_like(points), self._margin(found.error, samples)
        rises[objective.support] = found.gradients
        self.agree("expected gains", rises[self.items], self.gains.T @ chances, where, margin)
        again = objective.expected_gains(points[objective.support], seed, samples)
        same = np.array_equal(found.gradients, again.gradients)
        require(same, "seeding", f"the seed {seed} gave two different gradients")

    def _margin(self, error: float, samples: int) -> float:
        """Six stated errors, and room for outcomes too rare to have shown in that error."""
        most = 0 if self.objective.exact else self.objective.total / math.sqrt(samples)
        require(0 <= error <= most + self.slack, "stated error", f"{error:g} is above {most:g}")
        return 0 if self.objective.exact else 6 * error + 12 * float(np.ptp(self.values)) / samples

    def check_same(self, name: str, other: Objective, factor: float = 1) -> None:
        values = self.table(other) / factor
        worst = np.abs(values - self.values).argmax()
        self.agree(name, values[worst], self.values[worst], f"the set {self.members(worst)}")


def _windows(
    objective: Objective, trials: int, slack: float, rng: np.random.Generator
) -> Iterator[_Window]:
    support = objective.support
    if len(support) <= _WINDOW:
        yield _Window(objective, support[:0], support, slack)
        return
    largest = min(len(support) - _WINDOW, _LARGEST_BASE)
    # The first base is empty and the last is small, so that the gains on it are not all 0.
    for count in [0, *rng.integers(largest + 1, size=max(trials - 2, 0)), 1][:trials]:
        drawn = rng.choice(support, _WINDOW + count, replace=False)
        yield _Window(objective, drawn[_WINDOW:], np.sort(drawn[:_WINDOW]), slack)


def _check_json(window: _Window) -> None:
    """Saved state relies on the round trip, so it must be exact. Having no JSON form is allowed."""
    objective, name = window.objective, "JSON round trip"
    items = Items(max(objective.size, 1))
    try:
        text = msgspec.json.encode(objective.to_json(items))
    except InputError:
        return
    spec = msgspec.json.decode(text)
    require(spec.get("kind") in KINDS, name, f"the kind {spec.get('kind')!r} can't be read back")
    twin = objective_from_json(spec, items)
    require(np.array_equal(twin.support, objective.support), name, f"support is {twin.support}")
    require(twin.estimated == objective.estimated, name, f"estimated is {twin.estimated}")
    for mask, (before, after) in enumerate(zip(window.values, window.table(twin), strict=True)):
        require(before == after, name, f"{window.members(mask)} went from {before} to {after}")
    points = np.full((len(twin.support), 1), 1 / max(len(twin.support), 3))
    gains = [function.expected_gains(points, 0, 2).gradients for function in (objective, twin)]
    require(
        np.array_equal(gains[0], gains[1]),
        name,
        f"the gradient went from {gains[0].T} to {gains[1].T}",
    )
