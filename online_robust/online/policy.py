"""What every policy has in common: the select and update cycle, its items, and its state."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Any, ClassVar, Generic, NamedTuple

import numpy as np
from river.base import Base
from typing_extensions import TypeVar

from online_robust.arrays import Float32Array, FloatArray, IntArray, as_set, union
from online_robust.constraints.kinds import Budget, as_constraint
from online_robust.errors import InputError
from online_robust.items import Items
from online_robust.release import VERSION
from online_robust.rounds.round import Round
from online_robust.rounds.round_json import Functions, as_round
from online_robust.state import State
from online_robust.validation import number, whole_number

ItemNames = Items | Iterable[str] | int
Plan = TypeVar("Plan", default=Any)


class Draw(IntEnum):
    """What random numbers are for. Each purpose has a stream of its own."""

    CHOICE = 1
    NOISE = 2
    FIXED_NOISE = 3
    THINNING = 4


@dataclass(frozen=True)
class Decision:
    """The choice for one round, counted from 1. `items` is the union of the feasible `sets`."""

    round: int
    items: tuple[str, ...]
    sets: tuple[tuple[str, ...], ...]
    indices: IntArray = field(repr=False, compare=False)
    member: str | None = field(default=None, repr=False)
    """Which member of a hedge made the choice."""

    def to_json(self) -> dict[str, Any]:
        sets = [list(members) for members in self.sets]
        return {"round": self.round, "items": list(self.items), "sets": sets}


class Choice(NamedTuple, Generic[Plan]):
    """A policy's sorted feasible sets, and the `plan` that it will need to learn from the round.

    Sets that are `imposed` came from outside, and are not the ones that the plan led to.
    """

    sets: list[IntArray]
    plan: Plan
    member: str | None = None
    imposed: bool = False


class Tangents(NamedTuple):
    """Linear ceilings on a round's reward, one to a column.

    No set S earns more than `offsets[c]` plus the `gains[:, c]` of its items. The rows of `gains`
    follow the round's support, and columns past the offsets are padding. Rounding has cost a gain
    at most the share `roundoff` of itself, and an offset that share of the largest group's total.
    """

    offsets: FloatArray
    gains: Float32Array
    sampled: bool
    roundoff: float


class Feedback(NamedTuple):
    """What a policy found out while learning that the ledger can use."""

    expected: FloatArray | None = None
    """A floor under each group's reward, averaged over the policy's draws in this round."""
    tangents: Tangents | None = None


class Policy(Base, ABC, Generic[Plan]):
    """Chooses a set, sees the round's functions, and chooses again.

    `items` is a list of names or a count. `budget` is a number of items, a constraint, or a
    constraint as JSON. With `epsilon`, a decision is the union of ⌈ln 1/ε⌉ feasible sets (ℓ).

    A subclass gives `_choose`, which must change nothing, and `_learn`, which must do all that
    can fail before it changes anything.
    """

    name: ClassVar[str]
    plan_type: ClassVar[Any] = None
    """The NamedTuple that its plans are, if it has any."""
    earlier_behaviour: ClassVar[Mapping[str, Any]] = {}
    """For each option that came after the policy, the value that a policy from before it has."""

    def __init__(
        self, items: ItemNames, budget: Budget, *, epsilon: float | None = None, seed: int = 0
    ) -> None:
        self.items = items if isinstance(items, Items) else Items(items)
        self.constraint = as_constraint(budget, self.items)
        self.budget = budget
        self.epsilon = None if epsilon is None else number("epsilon", epsilon, 0, 1, ends="()")
        self.seed = whole_number("seed", seed, 0, 2**63 - 1)
        # The allowance keeps ε = e^-2, say, from rounding up to three sets.
        self.set_count = max(1, math.ceil(-math.log(self.epsilon or 1) - 1e-12))
        self.available = np.ones(len(self.items), dtype=bool)
        self.rounds = 0
        self._fixed_draws = np.empty(0)
        self._pending: tuple[Choice[Plan], Decision] | None = None

    @abstractmethod
    def _choose(self) -> Choice[Plan]:
        """`set_count` feasible sets of available items."""

    @abstractmethod
    def _learn(self, revealed: Round, choice: Choice[Plan]) -> Feedback:
        """Learn from a round that is not empty."""

    def _grow(self, size: int) -> None:
        """Make room for new items, up to `size` in all."""

    def _learned(self) -> State:
        """All that `_learn` has changed."""
        return {}

    def _restore(self, learned: State) -> None:
        """Take back what `_learned` gave."""

    def select(self) -> Decision:
        """This round's decision: the same one until `update` is called."""
        return (self._pending or self._hold(self._choose()))[1]

    def impose(self, sets: Iterable[Iterable[str]], member: str | None = None) -> bool:
        """Make these sets this round's decision. True if the policy had chosen others."""
        return self._impose([as_set(self.items.indices(names)) for names in sets], member)

    def _impose(self, sets: Sequence[IntArray], member: str | None) -> bool:
        own, _ = self._pending or self._hold(self._choose())
        if len(sets) == len(own.sets) and all(map(np.array_equal, sets, own.sets)):
            return False
        self._hold(Choice(list(sets), own.plan, member, imposed=True))
        return True

    def update(self, functions: Functions) -> Feedback:
        """Reveal this round's functions. If they are refused, the policy stays as it was."""
        revealed = as_round(functions, self.items)
        choice, decision = self._pending or self._hold(self._choose())
        feedback = self._learn(revealed, choice) if len(revealed) else Feedback()
        if choice.imposed and feedback.expected is not None:
            # Nothing was drawn, so the mean over the draws is the reward itself.
            feedback = feedback._replace(expected=revealed.values(decision.indices))
        self.rounds += 1
        self._pending = None
        return feedback

    def add_items(self, names: Iterable[str], budget: Budget | None = None) -> None:
        """Add items after the known ones, keeping what was learned.

        Unless the budget is a plain number, pass one that covers the old and the new items.
        A decision that was already made stands.
        """
        items = Items([*self.items, *Items(names)])
        grown = self.constraint.grown(len(items)) if budget is None else budget
        constraint = as_constraint(grown, items)
        self._grow(len(items))
        self.available = np.append(self.available, np.ones(len(items) - len(self.items), bool))
        self.items, self.constraint, self.budget = items, constraint, constraint

    def set_available(self, names: Iterable[str], available: bool) -> None:
        """Bar items from decisions, or allow them again. A decision already made stands."""
        if isinstance(names, str):
            raise InputError(f"names must be a list of items; got {names!r}")
        self.available[self.items.indices(names)] = available

    def rng(self, purpose: int = Draw.CHOICE) -> np.random.Generator:
        """Draws that depend on the seed and the round alone, so there is no state to save."""
        return np.random.default_rng((self.seed, self.rounds, purpose))

    def draws(self, *, fresh: bool) -> FloatArray:
        """A number in [0, 1) for each item: new ones each round, or the same in all."""
        if fresh:
            return self.rng(Draw.NOISE).random(len(self.items))
        if len(self._fixed_draws) != len(self.items):
            rng = np.random.default_rng((self.seed, 0, Draw.FIXED_NOISE))
            self._fixed_draws = rng.random(len(self.items))
        return self._fixed_draws

    def sampling_seed(self) -> int:
        """This round's seed for gradients that are sampled."""
        return self.seed << 64 | self.rounds

    def options(self) -> dict[str, Any]:
        """The constructor's arguments, less `items` and `budget`."""
        given = self._get_params()
        return {key: value for key, value in given.items() if key not in ("items", "budget")}

    def state(self) -> State:
        """All that defines the policy now. The arrays are its own: pack them before it moves."""
        return {
            "name": self.name,
            "release": VERSION,
            "items": list(self.items),
            "constraint": self.constraint.to_json(self.items),
            "options": self.options(),
            "available": self.available,
            "rounds": self.rounds,
            "pending": self._pending and _choice_state(self._pending[0]),
            "learned": self._learned(),
        }

    def restore(self, state: State) -> None:
        """Continue from the `state` of a policy that was built with the same arguments."""
        self.available, self.rounds, self._pending = state["available"], state["rounds"], None
        self._restore(state["learned"])
        if not (pending := state["pending"]):
            return
        if state.get("release") == VERSION:
            plan = self.plan_type and self.plan_type(**pending["plan"])
            self._hold(Choice(**pending | {"plan": plan}))
        else:
            # Another release's plan may mean something else here. Its decision stands.
            self._impose(pending["sets"], pending["member"])

    def _hold(self, choice: Choice[Plan]) -> tuple[Choice[Plan], Decision]:
        sets = tuple(tuple(self.items.named(members)) for members in choice.sets)
        indices = choice.sets[0].copy() if len(sets) == 1 else union(choice.sets)
        names = sets[0] if len(sets) == 1 else tuple(self.items.named(indices))
        self._pending = choice, Decision(self.rounds + 1, names, sets, indices, choice.member)
        return self._pending


def _choice_state(choice: Choice) -> State:
    return choice._asdict() | {"plan": choice.plan and choice.plan._asdict()}
