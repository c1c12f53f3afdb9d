"""An A/B test of two or more engines on one stream of rounds."""

from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, replace
from typing import Any, Self

import numpy as np

from online_robust.constraints.kinds import Budget
from online_robust.engine import Engine
from online_robust.errors import InputError, StateError
from online_robust.items import Items
from online_robust.online.policy import Policy
from online_robust.online.records import Decision
from online_robust.regret.figures import Outcome, StoredLine
from online_robust.rounds.round_json import Functions, as_round
from online_robust.simulations.ab.arms import Lockstep, as_engines, fairness_warnings
from online_robust.simulations.ab.design import ExperimentDesign
from online_robust.simulations.ab.judge import Judge
from online_robust.simulations.ab.verdict import ArmRecord, Difference, Verdict
from online_robust.state import State, Storable
from online_robust.validation import as_stored, located, one_of

_GROUPS_UNKNOWN = (
    "Some rounds were played again after a crash, and the arms in shadow then chose otherwise."
    " Those rounds count as they were stored in the overall verdict, and in no group's."
)


@dataclass(frozen=True)
class Assignment:
    """The `decision` to play, the `arm` that made it, and the probability of drawing that arm."""

    round: int
    arm: str
    probability: float
    decision: Decision

    def to_json(self) -> dict[str, Any]:
        drawn = {"round": self.round, "arm": self.arm, "probability": self.probability}
        return self.decision.to_json() | drawn


@dataclass(frozen=True)
class Trial:
    """A revealed round: what was played, and what every arm's decision earned or would have."""

    assignment: Assignment
    outcomes: dict[str, Outcome]

    @property
    def outcome(self) -> Outcome:
        """That of the arm that was played."""
        return self.outcomes[self.assignment.arm]

    def to_json(self) -> dict[str, Any]:
        """The played arm's decision line, with its probability and every arm's reward."""
        return self.outcome.to_json() | {
            "arm": self.assignment.arm,
            "probability": self.assignment.probability,
            "arm_rewards": {name: outcome.reward for name, outcome in self.outcomes.items()},
        }


class Experiment(Storable):
    """Compares arms by their mean outcome so far. Every arm learns from every round.

    The verdict may be read after each round and acted on at any time: the chance that an
    interval ever misses, and so that a wrong winner is ever named, is at most the design's
    `level` (Howard et al. 2021; Choe and Ramdas). Rounds need not be independent or alike.
    Memory does not grow with the rounds.

    >>> from online_robust import Modular, RandomSet
    >>> test = Experiment({"one": RandomSet(4, budget=1), "three": RandomSet(4, budget=3)})
    >>> while test.winner is None:
    ...     _ = test.update({"north": Modular([1, 1, 1, 1])})
    >>> test.winner, test.verdict().difference.estimate
    ('three', -0.5)
    """

    def __init__(
        self, arms: Mapping[str, Engine | Policy], design: ExperimentDesign | None = None
    ) -> None:
        self.arms = as_engines(arms)
        self.design = ExperimentDesign() if design is None else design
        if not isinstance(self.design, ExperimentDesign):
            raise InputError(f"design must be an ExperimentDesign; got {design!r}")
        self._judge = Judge(list(self.arms), self.design)
        self._lockstep = Lockstep(self.arms)
        self._warnings = fairness_warnings(self.arms)
        self._sums = np.zeros((len(self.arms), 4))
        """Per arm: rounds played, rounds scored, and the sums of its rewards and its sizes."""

    @property
    def items(self) -> Items:
        return next(iter(self.arms.values())).policy.items

    @property
    def rounds(self) -> int:
        return self._judge.rounds

    @property
    def winner(self) -> str | None:
        """The arm that is shown to beat every other so far, at no cost."""
        return self._judge.winner

    def select(self) -> Assignment:
        """What to play in this round: the same until `update` is called."""
        arm = self._judge.arm_of(self.rounds + 1)
        # All arms commit now, so that a later change of items finds them alike.
        decisions = [engine.select() for engine in self.arms.values()]
        chance = float(self._judge.chances[arm])
        return Assignment(self.rounds + 1, self._judge.arms[arm], chance, decisions[arm])

    def update(self, functions: Functions) -> Trial:
        """Reveal this round's functions. If any arm refuses them, nothing changes."""
        revealed = as_round(functions, self.items)
        assignment = self.select()
        trial = Trial(
            assignment, dict(zip(self.arms, self._lockstep.update(revealed), strict=True))
        )
        rewards = np.array([list(outcome.rewards.values()) for outcome in trial.outcomes.values()])
        self._judge.observe(revealed.names, rewards.T)
        return self._counted(trial)

    def repeat(self, functions: Functions, stored: StoredLine) -> tuple[Trial, bool]:
        """See `Engine.repeat`. Of the arms that were not played, only the reward was stored.

        If one of them now earns another, a shadow test counts the round overall and in no group.
        """
        revealed, assignment = as_round(functions, self.items), self.select()
        played, differs = self.arms[assignment.arm].repeat(revealed, stored)
        outcomes = {
            name: played if name == assignment.arm else engine.update(revealed)
            for name, engine in self.arms.items()
        }
        now = [each.reward or 0.0 for each in outcomes.values()]
        then = [stored.arm_rewards[name] or 0.0 for name in outcomes]
        alike = all(each.rewards.keys() == played.rewards.keys() for each in outcomes.values())
        if alike and np.allclose(now, then, rtol=1e-9, atol=0):
            rewards = np.array([list(each.rewards.values()) for each in outcomes.values()])
            self._judge.observe(list(played.rewards), rewards.T)
        else:
            differs = True
            self._judge.observe_overall(np.array(then), assignment.arm, played.rewards)
            if not self.design.live:
                self.warn(_GROUPS_UNKNOWN)
        kept = {name: replace(o, reward=stored.arm_rewards[name]) for name, o in outcomes.items()}
        return self._counted(Trial(replace(assignment, decision=played.decision), kept)), differs

    def impose(self, sets: Iterable[Iterable[str]]) -> bool:
        """See `Policy.impose`: for the arm that is to be played."""
        return self.arms[self.select().arm].policy.impose(sets)

    def warn(self, warning: str) -> None:
        """Add a sentence to the warnings of every later verdict."""
        if warning not in self._warnings:
            self._warnings.append(warning)

    def _counted(self, trial: Trial) -> Trial:
        self._sums[self._judge.arms.index(trial.assignment.arm), 0] += 1
        if trial.outcome.reward is not None:
            scores = [
                (1, each.reward, len(each.decision.items)) for each in trial.outcomes.values()
            ]
            self._sums[:, 1:] += np.array(scores)
        return trial

    def report(self, round: int, value: float) -> None:
        """Give the design's `reported` figure for a revealed round, in any order of rounds."""
        self._judge.report(round, value)

    def verdict(self) -> Verdict:
        overall, groups = self._judge.findings()
        return Verdict(
            **vars(overall),
            mode=self.design.mode,
            level=self.design.level,
            rounds=self.rounds,
            decided_at=self._judge.decided_at,
            arms={name: self._record(at, name) for at, name in enumerate(self.arms)},
            groups=groups,
            warnings=(*self._warnings, *self._judge.warnings()),
        )

    def _record(self, arm: int, name: str) -> ArmRecord:
        played, scored, reward, size = self._sums[arm].tolist()
        reports, reported = self._judge.reported_sums[arm].tolist()
        return ArmRecord(
            policy=self.arms[name].policy.name,
            probability=float(self._judge.chances[arm]),
            played=int(played),
            mean_reward=reward / scored if scored else None,
            mean_size=size / scored if scored else None,
            mean_reported=reported / reports if reports else None,
        )

    def history(self) -> list[tuple[int, tuple[Difference, ...]]]:
        """The overall intervals at up to 256 evenly spaced rounds, the latest included."""
        return self._judge.past()

    def promote(self, arm: str | None = None) -> Engine:
        """The winner's engine, or that of `arm`, with all that it has learned.

        It is the engine itself: go on with it, and stop updating the experiment.
        """
        if arm is None and self.winner is None:
            raise InputError("there is no winner yet; name the arm to promote it regardless")
        return self.arms[one_of("arm", self.winner if arm is None else arm, self.arms)]

    def add_items(
        self,
        names: Iterable[str],
        budget: Budget | None = None,
        *,
        budgets: Mapping[str, Budget] | None = None,
    ) -> None:
        """See `Policy.add_items`. An arm that `budgets` names takes that in place of `budget`."""
        added, own = Items(names), budgets or {}
        for name in own:
            one_of("arm", name, self.arms)
        with self._lockstep.together():
            for name, engine in self.arms.items():
                with located(f"arm {name!r}"):
                    engine.add_items(added, own.get(name, budget))
        self._warnings = list(dict.fromkeys(self._warnings + fairness_warnings(self.arms)))

    def set_available(self, names: Iterable[str], available: bool) -> None:
        """See `Policy.set_available`."""
        listed = names if isinstance(names, str) else list(names)
        for engine in self.arms.values():
            engine.set_available(listed, available)

    def state(self) -> State:
        return {
            "arms": [[name, engine.state()] for name, engine in self.arms.items()],
            "design": asdict(self.design),
            "judge": self._judge.state(),
            "sums": self._sums,
            "warnings": self._warnings,
        }

    @classmethod
    def restored(cls, state: State) -> Self:
        if not {"arms", "design", "judge"} <= set(state):
            raise StateError("the saved state is not that of an experiment")
        arms = {name: Engine.restored(saved) for name, saved in state["arms"]}
        with as_stored():
            experiment = cls(arms, ExperimentDesign(**state["design"]))
        experiment._judge.restore(state["judge"])
        experiment._sums, experiment._warnings = state["sums"], state["warnings"]
        return experiment
