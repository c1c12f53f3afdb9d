"""What every policy has in common: the select and update cycle, its decisions, and its state."""

from __future__ import annotations

import inspect
import math
from abc import ABCMeta, abstractmethod
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from enum import IntEnum
from functools import cache
from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any, ClassVar, Generic, NamedTuple

import numpy as np
from river.base import Base
from typing_extensions import TypeVar

from online_robust.arrays import Float32Array, FloatArray, IntArray, as_set, union
from online_robust.constraints.kinds import Budget
from online_robust.errors import InputError
from online_robust.items import Items
from online_robust.online.attributes import Attributes
from online_robust.online.rules import UnderRules
from online_robust.release import VERSION
from online_robust.rounds.feedback import FEEDBACKS, as_seen
from online_robust.rounds.people import Reached
from online_robust.rounds.referrals import seen_on
from online_robust.rounds.round import Round
from online_robust.rounds.round_json import Functions, as_round
from online_robust.rounds.social import SocialNetwork
from online_robust.state import State
from online_robust.validation import number, one_of, whole_number

PLAYED_VARIANTS = {
    "auto": "played.policy:PlayedAuto",
    "online-greedy": "baselines.online_greedy:PlayedOnlineGreedy",
}
"""By the policy's name, as a path under `online`. They are imported on first use."""


class ByFeedback(ABCMeta):
    """Makes `Auto(..., feedback="played")` give the class that is `auto` under that feedback."""

    @property
    def __signature__(cls: Any) -> inspect.Signature:
        own = inspect.signature(cls.__init__)
        return own.replace(parameters=list(own.parameters.values())[1:])

    if not TYPE_CHECKING:

        def __call__(cls, *arguments, **options):
            return type.__call__(cls.under(options.get("feedback")), *arguments, **options)


Plan = TypeVar("Plan", default=Any)


@dataclass(frozen=True)
class Decision:
    """The choice for one round.

    Attributes
    ----------
    round
        Counted from 1.
    items, indices
        The picks, by name and by their places among the policy's items.
    sets
        The feasible sets whose union the picks are. There is one, unless `epsilon` allows more.
    member
        Which member of a hedge made the choice.
    revision
        How many earlier decisions for this round it replaces.
    exploring
        The picks that are being tried out.
    """

    round: int
    items: tuple[str, ...]
    sets: tuple[tuple[str, ...], ...]
    indices: IntArray = field(repr=False, compare=False)
    member: str | None = field(default=None, repr=False)
    revision: int = 0
    exploring: tuple[str, ...] = field(default=(), repr=False)

    def to_json(self) -> dict[str, Any]:
        """Its round, items, sets and revision, as plain values."""
        sets = [list(members) for members in self.sets]
        line = {"round": self.round, "items": list(self.items), "sets": sets}
        return line | {"revision": self.revision}


class Choice(NamedTuple, Generic[Plan]):
    """A policy's sorted feasible sets, and the `plan` that it will need to learn from the round.

    Sets that are `imposed` came from outside, and are not the ones that the plan led to.
    """

    sets: list[IntArray]
    plan: Plan
    member: str | None = None
    imposed: bool = False
    exploring: IntArray | None = None
    """The items that were picked to learn about them, in place of some that seem better."""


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


ItemNames = Items | Iterable[str] | int
_NAMED = inspect.Parameter.POSITIONAL_OR_KEYWORD, inspect.Parameter.KEYWORD_ONLY


class Draw(IntEnum):
    """What random numbers are for. Each purpose has a stream of its own."""

    CHOICE = 1
    NOISE = 2
    FIXED_NOISE = 3
    THINNING = 4


class Policy(UnderRules, Base, Generic[Plan], metaclass=ByFeedback):
    """Chooses a set, sees the round's functions, and chooses again.

    A subclass gives `_choose`, which must change nothing, and `_learn`, which must do all that
    can fail before it changes anything.

    Parameters
    ----------
    items
        A list of names, or a count.
    budget
        A number of items, a constraint, or a constraint as JSON.
    epsilon
        With it, a decision is the union of ⌈ln 1/ε⌉ feasible sets (ℓ), and not of one.
    seed
        The same seed and rounds give the same decisions.
    feedback
        With "full" it is shown every item's rows. With "played" it is shown only those of the
        items that were played or observed. Not every policy takes both.
    """

    name: ClassVar[str]
    feedbacks: ClassVar[tuple[str, ...]] = ("full",)
    """The kinds of feedback that it can learn from."""
    plan_type: ClassVar[Any] = None
    """The NamedTuple that its plans are, if it has any."""
    earlier_behaviour: ClassVar[Mapping[str, Any]] = {"feedback": "full"}
    """For each option that came after the policy, the value that a policy from before it has."""
    counts_people: ClassVar[bool] = False
    """Whether it reads `reached` itself. Any other is shown rounds less the people who count."""
    reached: Reached | None = None
    """Under the goal `once`, the engine's record. A policy only reads it, and enrols people."""
    network: SocialNetwork | None = None
    """Who knows whom among the items, if its engine was told. Referrals add to it."""

    @classmethod
    def under(cls, feedback: object) -> type[Policy]:
        """The class that is this policy under a kind of feedback."""
        if feedback != "played" or not (variant := PLAYED_VARIANTS.get(vars(cls).get("name", ""))):
            return cls
        found: type[Policy] = resolve_name(f"{__package__}.{variant}")
        return found

    def __init__(
        self,
        items: ItemNames,
        budget: Budget,
        *,
        epsilon: float | None = None,
        seed: int = 0,
        feedback: str = "full",
    ) -> None:
        super().__init__(items if isinstance(items, Items) else Items(items), budget)
        self.epsilon = None if epsilon is None else number("epsilon", epsilon, 0, 1, ends="()")
        self.seed = whole_number("seed", seed, 0, 2**63 - 1)
        self.feedback = one_of("feedback", feedback, FEEDBACKS)
        if feedback not in self.feedbacks:
            raise InputError(
                f"policy {self.name} can't learn from feedback {feedback!r}; it needs"
                f" {self.feedbacks[0]!r}. The default policy, auto, takes both"
            )
        # The allowance keeps ε = e^-2, say, from rounding up to three sets.
        self.set_count = max(1, math.ceil(-math.log(self.epsilon or 1) - 1e-12))
        self.history_rounds = 0
        self.attributes = Attributes(self.items, {}, {})
        self._fixed_draws = np.empty(0)
        self._pending: tuple[Choice[Plan], Decision] | None = None
        self._outdated = False

    @abstractmethod
    def _choose(self) -> Choice[Plan]:
        """`set_count` feasible sets of `eligible` items, with the pinned ones among them."""

    def _learn(self, revealed: Round, choice: Choice[Plan]) -> Feedback:
        """Learn from a round. Under full feedback, some item is worth something in it."""
        return Feedback()

    def _learned(self) -> State:
        """All that `_learn` has changed."""
        return {}

    def _restore(self, learned: State) -> None:
        """Take back what `_learned` gave."""

    def describe(self, attributes: Attributes) -> None:
        """Take what an engine knows of the items. Of the built-in policies, `auto` learns by it."""
        self.attributes = attributes

    def forecast(self) -> list[tuple[float, Round]] | None:
        """What it expects of the next round, as a weighted mean of rounds, if it has a view."""
        return None

    @property
    def forecasts(self) -> bool:
        """Whether it has a `forecast` of its own."""
        return type(self).forecast is not Policy.forecast

    @property
    def decided(self) -> bool:
        """Whether this round's decision has been made."""
        return self._pending is not None

    def select(self) -> Decision:
        """This round's decision: the same one until `update` or `redraw` is called."""
        return self._held()[1]

    def redraw(self) -> Decision:
        """The decision, drawn again if the rules or the history have changed since it was made."""
        before = self._held()[1]
        if self._outdated:
            choice = self._within_rules()
            same = self._hold(choice, before.revision)[1].sets == before.sets
            self._hold(choice, before.revision + (not same))
            self._outdated = False
        return self.select()

    def impose(
        self,
        sets: Iterable[Iterable[str]],
        member: str | None = None,
        revision: int | None = None,
        exploring: Iterable[str] = (),
        *,
        redrawable: bool = False,
    ) -> bool:
        """Make these sets this round's decision. True if the policy had chosen others.

        If they are `redrawable`, `redraw` then goes back to the policy's own choice.
        """
        chosen = [as_set(self.items.indices(names)) for names in sets]
        tried, (own, decision) = self.items.indices(exploring), self._held()
        same = len(chosen) == len(own.sets) and all(map(np.array_equal, chosen, own.sets))
        choice = own if same else Choice(chosen, own.plan, member, True, tried)
        if not same or revision not in (None, decision.revision):
            self._hold(choice, decision.revision if revision is None else revision)
        self._outdated |= redrawable and not same
        return not same

    def update(self, functions: Functions) -> Feedback:
        """Reveal this round's functions. If they are refused, the policy stays as it was.

        Parameters
        ----------
        functions
            A `Round`, each group's objective by name or in a list, or the round's rows or JSON.
        """
        revealed = as_round(functions, self.items)
        choice, decision = self._held()
        played = decision.indices if revealed.played is None else revealed.played
        if revealed.played is not None and not np.array_equal(played, decision.indices):
            choice = choice._replace(sets=[played], imposed=True)
        if self.network is not None:
            revealed = seen_on(self.network, revealed, played)
        feedback = self._learn_from(revealed, played, choice)
        if choice.imposed and feedback.expected is not None:
            # Nothing was drawn, so the mean over the draws is the reward itself.
            feedback = feedback._replace(expected=revealed.values(played))
        self.rounds += 1
        self.rules.last_played[played] = self.rounds
        self._pending, self._outdated = None, False
        return feedback

    def learn(self, functions: Functions) -> None:
        """Learn from a fully observed round of the past. A decision already made stands."""
        revealed = as_round(functions, self.items).replaced(played=None, observed="all")
        if self.network is not None:
            revealed = seen_on(self.network, revealed, None)
        self._learn_from(revealed, np.empty(0, np.int64), self._history_choice())
        self.history_rounds += 1
        self._outdate()

    def _history_choice(self) -> Choice[Plan]:
        """What `_learn` is given with a round of the past, in which nothing was played."""
        return self._choose()

    def _learn_from(self, revealed: Round, played: IntArray, choice: Choice[Plan]) -> Feedback:
        if self.feedback == "played":
            # That the played items reached no one is news too.
            feedback = self._learn(as_seen(revealed, played, len(self.items)), choice)
            if revealed.spread is not None:
                self.network = revealed.spread.network
            return feedback
        if revealed.showings is not None:
            raise InputError(
                "rows with an outcome say nothing of the items that were not shown, so they need"
                " `feedback='played'`"
            )
        return self._learn(revealed, choice) if len(revealed.support) else Feedback()

    def add_items(self, names: Iterable[str], budget: Budget | None = None) -> None:
        super().add_items(names, budget)
        self.describe(Attributes(self.items, self.attributes.table, self.attributes.groups))
        self.network = self.network and self.network.on(self.items)

    def _outdate(self) -> None:
        self._outdated = self._pending is not None

    def reseed(self, seed: int) -> None:
        """Draw by another seed from now on. What it has learned and decided stays."""
        self.seed, self._fixed_draws = whole_number("seed", seed, 0, 2**63 - 1), np.empty(0)

    def rng(self, purpose: int = Draw.CHOICE) -> np.random.Generator:
        """Draws that depend on the seed and the round alone, so there is no state to save."""
        return np.random.default_rng((self.seed, self.rounds + self.history_rounds, purpose))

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
        return self.seed << 64 | self.rounds + self.history_rounds

    @classmethod
    def default_options(cls) -> dict[str, Any]:
        """The constructor's parameters, less `items` and `budget`, with their defaults."""
        return dict(_defaults_of(cls))

    def options(self) -> dict[str, Any]:
        """The arguments that it was given for those."""
        return {name: getattr(self, name) for name in self.default_options()}

    def state(self) -> State:
        """All that defines the policy now. The arrays are its own: pack them before it moves."""
        return {
            "name": self.name,
            "release": VERSION,
            "items": list(self.items),
            "counted": self.items.counted,
            "constraint": self.constraint.to_json(self.items),
            "options": self.options(),
            **self.rules.state(),
            "rounds": self.rounds,
            "history_rounds": self.history_rounds,
            "pending": self._pending and _choice_state(self._pending[0]),
            "revision": self._pending[1].revision if self._pending else 0,
            "outdated": self._outdated,
            "learned": self._learned(),
            **({} if self.network is None else {"network": self.network.state()}),
        }

    def restore(self, state: State) -> None:
        """Continue from the `state` of a policy that was built with the same arguments."""
        self.rules = self.rules.restored(state)
        self.rounds, self.history_rounds = state["rounds"], state.get("history_rounds", 0)
        self._pending, self._outdated = None, False
        if "network" in state:
            self.network = SocialNetwork.restored(state["network"], self.items)
        self._restore(state["learned"])
        if not (pending := state["pending"]):
            return
        if state.get("release") == VERSION:
            plan = pending["plan"] and self.plan_type(**pending["plan"])
            self._hold(Choice(**pending | {"plan": plan}), state["revision"])
        else:
            # Another release's plan may mean something else here. Its decision stands.
            sets = map(self.items.named, pending["sets"])
            self.impose(sets, pending["member"], state.get("revision"))
        self._outdated = state.get("outdated", not self.available[self.select().indices].all())

    def _held(self) -> tuple[Choice[Plan], Decision]:
        return self._pending or self._hold(self._within_rules(), 0)

    def _within_rules(self) -> Choice[Plan]:
        choice = self._choose()
        if not (len(self.rules.pinned) or self.rules.cooldown):
            return choice
        members = union(choice.sets)
        if self.eligible[members].all() and set(self.rules.pinned.tolist()) <= {*members.tolist()}:
            return choice
        mended = [self.fitted(own, pins=at == 0) for at, own in enumerate(choice.sets)]
        return choice._replace(sets=mended, imposed=True)

    def _hold(self, choice: Choice[Plan], revision: int) -> tuple[Choice[Plan], Decision]:
        sets = tuple(tuple(self.items.named(members)) for members in choice.sets)
        indices = choice.sets[0].copy() if len(sets) == 1 else union(choice.sets)
        names = sets[0] if len(sets) == 1 else tuple(self.items.named(indices))
        tried = () if choice.exploring is None else tuple(self.items.named(choice.exploring))
        decision = Decision(self.rounds + 1, names, sets, indices, choice.member, revision, tried)
        self._pending = choice, decision
        return self._pending


def _choice_state(choice: Choice) -> State:
    return choice._asdict() | {"plan": choice.plan and choice.plan._asdict()}


@cache
def _defaults_of(kind: type) -> dict[str, Any]:
    return {
        name: each.default
        for name, each in inspect.signature(kind).parameters.items()
        if each.kind in _NAMED and name not in ("items", "budget")
    }
