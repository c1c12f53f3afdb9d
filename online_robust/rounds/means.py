"""Each group's mean function over the rounds of a log."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from online_robust.arrays import FloatArray, Indices, IntArray
from online_robust.errors import InputError
from online_robust.objectives.approximated import Term, Terms, terms_of, times
from online_robust.objectives.base import Objective
from online_robust.objectives.composed import Sum
from online_robust.objectives.coverage import Coverage, coverage_form, joined
from online_robust.rounds.matching import in_one_order
from online_robust.rounds.round import Round
from online_robust.rounds.sizes import with_absent


class GroupMeans(NamedTuple):
    """The arrays follow `functions.names`. Rounds with no function are not counted.

    For every set and every group g, the mean over the rounds of the worst group's reward is at
    most `presence[g] · functions[g] + absent[g]`.
    """

    functions: Round
    """Each group's mean over the rounds in which it is present."""
    presence: FloatArray
    """The share of the rounds in which a group is present."""
    absent: FloatArray
    """The reward of all items, summed over the rounds that lack a group and divided by `rounds`."""
    rounds: int


def group_means(rounds: Iterable[Round]) -> GroupMeans:
    """Average the groups in one pass. A mean of coverages is one coverage; one round is itself.

    >>> from online_robust import Modular
    >>> log = [Round({"a": Modular([1, 0]), "b": Modular([1, 1])}), Round({"a": Modular([0, 1])})]
    >>> means = group_means(log)
    >>> means.functions.values([0]).tolist(), means.presence.tolist(), means.absent.tolist()
    ([0.5, 0.5], [1.0, 0.5], [0.0, 0.5])
    """
    parts: dict[str, list[Objective]] = defaultdict(list)
    present: dict[str, float] = defaultdict(float)
    totals: dict[str, float] = defaultdict(float)
    count, whole, last = 0, 0.0, Round({})
    for revealed in filter(len, rounds):
        count, last, full = count + 1, revealed, float(revealed.totals.min())
        whole += full
        for at, name in enumerate(revealed.names):
            parts[name].append(revealed.functions[at])
            totals[name] += float(revealed.totals[at])
            present[name] += full
    if count > 1:
        means = {name: mean_function(functions) for name, functions in parts.items()}
        last = Round(means, scales=dict.fromkeys(means, 1.0))
        # Summed over all the targets, a mean of shares can come to a hair above 1.
        last.totals = np.array([totals[name] / len(parts[name]) for name in last.names])
    presence = np.array([len(parts[name]) / count for name in last.names])
    absent = np.array([max(whole - present[name], 0.0) / count for name in last.names])
    return GroupMeans(last, presence, absent, count)


class MeanRound(Round):
    """The groups' means, with the rounds that they came from."""

    rounds: list[Round]

    def reach(self, chosen: Indices) -> float:
        members = list(chosen)
        return float(np.mean([revealed.reach(members) for revealed in self.rounds]))


def mean_round(rounds: Iterable[Round]) -> Round:
    """A log as one round to solve on: each group's mean, or a single round itself.

    It matches items by name. It keeps their names, the total reach, the groups that nobody reached
    and what samples stand in for.

    Parameters
    ----------
    rounds
        A log, or any rounds. A group's mean is over those in which it is present.
    """
    listed = list(in_one_order(filter(len, rounds)))
    if any(each.showings is not None for each in listed):
        raise InputError(
            "a log with `outcome=` gives rates, which only evaluate, ab and replay take"
        )
    if len(listed) < 2:
        return listed[0] if listed else Round({})
    made = MeanRound.__new__(MeanRound)
    items = max((each.items for each in listed if each.items), key=len, default=None)
    vars(made).update(vars(with_absent(group_means(listed).functions)), rounds=listed, items=items)
    made.origins = _mean_origins(listed) if any(each.origins for each in listed) else {}
    made.audience = None
    if any(each.unblended is not None for each in listed):
        made.unblended = mean_round(each.unblended or each for each in listed)
    return made


def _mean_origins(rounds: Sequence[Round]) -> dict[str, Terms]:
    parts: dict[str, list[Term]] = defaultdict(list)
    counts: dict[str, int] = defaultdict(int)
    for revealed in rounds:
        for name, function in zip(revealed.names, revealed.functions, strict=True):
            parts[name] += terms_of(function) if len(function.support) else ()
            counts[name] += 1
    return {name: times(terms, 1 / counts[name]) for name, terms in parts.items()}


def mean_function(functions: Sequence[Objective]) -> Objective:
    coverages = [coverage_form(function) for function in functions]
    terms = [f for f, coverage in zip(functions, coverages, strict=True) if coverage is None]
    if len(terms) < len(functions):
        terms.append(_sum_of_coverages([own for own in coverages if own is not None]))
        terms[-1].estimated = any(function.estimated for function in functions)
    return (terms[0] if len(terms) == 1 else Sum(terms)).scaled(1 / len(functions))


def _sum_of_coverages(parts: Sequence[Coverage]) -> Coverage:
    """Targets that the same items reach with the same chances become one."""
    items, targets, chances = (whole := joined(parts)).entries()
    twins = _first_twins(items, targets, chances)
    weights = np.bincount(twins, whole.weights, len(twins)).astype(np.float64)
    return Coverage.from_entries(whole.size, items, targets, chances, weights)


def _first_twins(items: IntArray, targets: IntArray, chances: FloatArray) -> IntArray:
    """For each target, the first one whose column of the matrix is the same."""
    order = np.argsort(targets, kind="stable")
    entries = np.column_stack([items[order], chances[order].view(np.int64)])
    lengths = np.bincount(targets)
    starts = np.cumsum(lengths) - lengths
    twins = np.empty(len(lengths), np.int64)
    for length in np.unique(lengths).tolist():
        alike = np.flatnonzero(lengths == length)
        columns = entries[starts[alike, None] + np.arange(length)].reshape(len(alike), -1)
        keys = columns.view(f"V{columns[0].nbytes}").ravel()
        _, first, which = np.unique(keys, return_index=True, return_inverse=True)
        twins[alike] = alike[first[which]]
    return twins
