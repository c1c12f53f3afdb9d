"""Rules of thumb: a fixed set, random picks, and the items of highest degree."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from online_robust.arrays import FloatArray, IntArray, as_set
from online_robust.constraints.base import Constraint
from online_robust.constraints.kinds import Budget
from online_robust.errors import InputError
from online_robust.items import Items
from online_robust.online.policy import Choice, Feedback, ItemNames, Policy
from online_robust.online.rules import split
from online_robust.rounds.round import Round, singleton_values
from online_robust.state import State
from online_robust.validation import located


class FixedSet(Policy[None]):
    """Plays the `chosen` items in every round, less any that are barred.

    Parameters
    ----------
    items, budget, epsilon, seed, feedback
        As for every `Policy`.
    chosen
        A list of names, or one text such as "a+b". Without it the set is drawn once, at random.
        With `epsilon`, the items fill one feasible set after another, in the order given.

    Examples
    --------
    >>> FixedSet(["a", "b", "c"], budget=2, chosen=["c", "a"]).select().items
    ('a', 'c')
    """

    name = "fixed"
    feedbacks = ("full", "played")

    def __init__(
        self,
        items: ItemNames,
        budget: Budget,
        *,
        chosen: Sequence[str] | str | int | None = None,
        epsilon: float | None = None,
        seed: int = 0,
        feedback: str = "full",
    ) -> None:
        super().__init__(items, budget, epsilon=epsilon, seed=seed, feedback=feedback)
        if chosen is None:
            order = self.rng().permutation(len(self.items))
            drawn, _ = split(order, self.constraint, self.set_count)
            chosen = self.items.named(np.concatenate(drawn))
        with located("chosen"):
            self.chosen = list(Items(_names(chosen, self.items)))
            self._placed = self.constraint, self._all_placed(self.constraint)

    def _check_budget(self, constraint: Constraint) -> None:
        with located("the fixed set"):
            self._all_placed(constraint)

    def _all_placed(self, constraint: Constraint) -> list[IntArray]:
        sets, left = split(self.items.indices(self.chosen), constraint, self.set_count)
        if len(left):
            name = self.items.names[left[0]]
            raise InputError(f"item {name!r} does not fit in the budget beside those before it")
        return [as_set(members) for members in sets]

    def _choose(self) -> Choice[None]:
        if self._placed[0] is not self.constraint:
            self._placed = self.constraint, self._all_placed(self.constraint)
        eligible = self.eligible
        return Choice([members[eligible[members]] for members in self._placed[1]], None)

    def _learn(self, revealed: Round, choice: Choice[None]) -> Feedback:
        return Feedback(revealed.values(np.concatenate(choice.sets)))


def _names(chosen: object, items: Items) -> Sequence[str]:
    if isinstance(chosen, str | int):
        return [str(chosen)] if str(chosen) in items else str(chosen).split("+")
    if not isinstance(chosen, Sequence):
        raise InputError(f"expected a list of items; got {chosen!r}")
    return chosen


class RandomSet(Policy[None]):
    """Fresh random feasible sets every round.

    Parameters
    ----------
    items, budget, epsilon, seed, feedback
        As for every `Policy`.
    """

    name = "random"
    feedbacks = ("full", "played")

    def _choose(self) -> Choice[None]:
        weights = np.where(self.eligible, self.rng().random(len(self.items)), -np.inf)
        sets = []
        for _ in range(self.set_count):
            sets.append(self.heaviest(weights))
            weights[sets[-1]] -= 1
        return Choice(sets, None)


class TopDegree(Policy[None]):
    """The items that have reached most on their own, over all groups and all rounds so far.

    An item's degree in a round is the sum of its values to the groups: with one coverage, its
    share of the targets. This is follow-the-leader, a heuristic that is blind to overlap and to
    the worst group. A round costs one pass over its entries and one over the items.

    Parameters
    ----------
    items, budget, epsilon, seed, feedback
        As for every `Policy`.

    Examples
    --------
    >>> from online_robust import Coverage
    >>> policy = TopDegree(["a", "b", "c"], budget=2)
    >>> _ = policy.update([Coverage([[1, 1, 0], [1, 1, 0], [0, 0, 1]])])
    >>> policy.select().items
    ('a', 'b')
    """

    name = "top-degree"

    @cached_property
    def _degrees(self) -> FloatArray:
        return np.zeros(len(self.items))

    def _choose(self) -> Choice[None]:
        weights = self._degrees / (self._degrees.max() or 1) + 1e-12 * self.draws(fresh=False)
        weights[~self.eligible] = -np.inf
        sets = []
        for _ in range(self.set_count):
            sets.append(self.heaviest(weights))
            weights[sets[-1]] = -np.inf
        return Choice(sets, None)

    def _learn(self, revealed: Round, choice: Choice[None]) -> Feedback:
        rewards = revealed.values(np.concatenate(choice.sets))
        self._degrees[revealed.support] += singleton_values(revealed)
        return Feedback(rewards)

    def _grow(self, size: int) -> None:
        self._degrees = np.pad(self._degrees, (0, size - len(self._degrees)))

    def _learned(self) -> State:
        return {"degrees": self._degrees}

    def _restore(self, learned: State) -> None:
        self._degrees = learned["degrees"]
