"""What an experiment's arms have in common: their items, their history and their rules."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping

from online_robust.constraints.kinds import Budget
from online_robust.engine import Engine, read_history
from online_robust.errors import InputError
from online_robust.items import Items
from online_robust.online.policy import Policy
from online_robust.online.posted import PostedPicks
from online_robust.rounds.round_json import Functions
from online_robust.simulations.ab.arms import Lockstep, fairness_warnings
from online_robust.simulations.ab.cooldown import LastPlayed
from online_robust.simulations.ab.design import ExperimentDesign
from online_robust.validation import one_of


class ArmGroup(ABC):
    """The part of `Experiment` that changes all arms alike. It draws and judges nothing."""

    def __init__(self, engines: dict[str, Engine], design: ExperimentDesign) -> None:
        if not isinstance(design, ExperimentDesign):
            raise InputError(f"design must be an ExperimentDesign; got {design!r}")
        self.arms, self.design = engines, design
        if design.live and len({policy.feedback for policy in self._policies()}) > 1:
            raise InputError(
                "in live mode all arms see the same rows, so give them all the same feedback"
            )
        self._lockstep = Lockstep(engines)
        self._last_played = LastPlayed.of(self._policies(), 0)
        self._warnings = fairness_warnings(engines)

    @property
    @abstractmethod
    def rounds(self) -> int: ...

    def _policies(self) -> list[Policy]:
        return [engine.policy for engine in self.arms.values()]

    @property
    def _first(self) -> Engine:
        return next(iter(self.arms.values()))

    @property
    def items(self) -> Items:
        return self._first.policy.items

    @property
    def sizes(self) -> dict[str, float]:
        return self._first.sizes

    @property
    def feedback(self) -> str:
        """It is "played" if any arm's is."""
        return "played" if any(each.feedback == "played" for each in self._policies()) else "full"

    def posted_arm(self, arm: str) -> PostedPicks:
        policy = self.arms[one_of("arm", arm, self.arms)].policy
        if not isinstance(policy, PostedPicks):
            raise InputError(
                f"arm {arm!r} makes its own picks, with policy {policy.name}; picks can be given"
                " only to an arm whose policy is posted"
            )
        return policy

    def learn(self, history: Iterable[Functions]) -> None:
        """See `Engine.learn`: all arms learn, or none does. The rounds count in no verdict."""
        past = read_history(history, self._first.read)
        self._lockstep.each(lambda _, engine: engine.learn(past), undo="all")

    def add_items(
        self,
        names: Iterable[str],
        budget: Budget | None = None,
        *,
        budgets: Mapping[str, Budget] | None = None,
    ) -> None:
        """See `Policy.add_items`. An arm that `budgets` names takes that in place of `budget`."""
        added, own = Items(names), self._budgets(budget, budgets)
        self._lockstep.each(lambda name, engine: engine.add_items(added, own[name]))
        self._last_played.grow(len(self.items))
        self._check_fairness()

    def set_available(self, names: Iterable[str], available: bool) -> None:
        """See `Policy.set_available`: for all arms, or for none."""
        listed = _reusable(names)
        self._lockstep.each(lambda _, engine: engine.set_available(listed, available))

    def set_rules(
        self,
        *,
        budget: Budget | None = None,
        pinned: Iterable[str] | None = None,
        cooldown: int | None = None,
        sizes: Mapping[str, float] | None = None,
        budgets: Mapping[str, Budget] | None = None,
    ) -> None:
        """See `Engine.set_rules`: for all arms, or for none. `budgets` are as in `add_items`."""
        own, pins = self._budgets(budget, budgets), None if pinned is None else _reusable(pinned)
        self._lockstep.each(
            lambda name, engine: engine.set_rules(
                budget=own[name], pinned=pins, cooldown=cooldown, sizes=sizes
            )
        )
        self._follow_cooldown()
        self._check_fairness()

    def _budgets(
        self, budget: Budget | None, budgets: Mapping[str, Budget] | None
    ) -> dict[str, Budget | None]:
        own = {one_of("arm", name, self.arms): each for name, each in (budgets or {}).items()}
        return {name: own.get(name, budget) for name in self.arms}

    def _check_fairness(self) -> None:
        for warning in fairness_warnings(self.arms):
            self.warn(warning)

    def _follow_cooldown(self) -> None:
        """In shadow, an arm that is not played rests its own picks, as it would if it were."""
        for policy in self._policies()[: None if self.design.live else 1]:
            self._last_played.tell(policy, self.rounds)

    def warn(self, warning: str) -> None:
        """Add a sentence to the warnings of every later verdict."""
        if warning not in self._warnings:
            self._warnings.append(warning)


def _reusable(names: Iterable[str]) -> Iterable[str]:
    """What is not a list of names is passed on as it is, to be refused by an engine."""
    return list(names) if isinstance(names, Iterable) and not isinstance(names, str) else names
