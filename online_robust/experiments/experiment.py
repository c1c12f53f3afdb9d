"""An A/B test of two or more engines on one stream of rounds."""

from collections.abc import Iterable, Mapping
from copy import deepcopy
from dataclasses import asdict, replace
from typing import Self

import numpy as np

from online_robust.accounting.figures import Outcome, StoredLine
from online_robust.accounting.ledger import Totals
from online_robust.engine import Engine
from online_robust.errors import InputError, StateError
from online_robust.experiments import scoring
from online_robust.experiments.arms import ArmGroup, Undo, as_engines
from online_robust.experiments.design import ExperimentDesign, arm_of_unit
from online_robust.experiments.judge import Judge
from online_robust.experiments.scoring import (
    Score,
    Scores,
    Tally,
)
from online_robust.experiments.split import SplitJudge
from online_robust.experiments.trial import Assignment, Trial
from online_robust.experiments.verdict import ArmRecord, Intervals, Verdict, winner_of_rounds
from online_robust.online.explanation import Explanation
from online_robust.online.own import OwnPolicy
from online_robust.online.policy import Decision
from online_robust.online.posted import PostedPicks
from online_robust.rounds.round import Round
from online_robust.rounds.round_json import Functions
from online_robust.state import State
from online_robust.validation import as_stored, located, one_of

_ONCE_SHADOW = (
    "Under the goal once, an arm's reward in a round is the worst group's share that it has reached"
    " so far, so an early lead counts again in every later round."
)
_ONCE_LIVE = (
    "Under the goal once, the arms of a live test add to one count of people, and each is scored on"
    " all of it. They will seldom differ; to compare them, use a shadow test on a complete log."
)
_GROUPS_UNKNOWN = (
    "Some rounds were played again after a crash, and the arms in shadow then chose otherwise."
    " Those rounds count as they were stored in the overall verdict, and in no group's."
)


class Experiment(ArmGroup):
    """Compares arms by their mean outcome so far. Every arm learns from every round.

    The verdict may be read after each round and acted on at any time: the chance that an
    interval ever misses, and so that a wrong winner is ever named, is at most the design's
    `level` (Howard et al. 2021; Choe and Ramdas). For the mean, rounds need not be independent or
    alike. It is one run, so its arms are these engines with these seeds; `ab` plays several.
    Memory does not grow with the rounds.

    Parameters
    ----------
    arms
        By name: an engine, which may have a past, a policy, or a user's own policy.
    design
        How the arms are played and judged; in shadow by default.
    sizes
        The groups' sizes for all arms. Without them, those that an arm brings are used.

    Examples
    --------
    >>> from online_robust import Modular, RandomSet
    >>> test = Experiment({"one": RandomSet(4, budget=1), "three": RandomSet(4, budget=3)})
    >>> while test.winner is None:
    ...     _ = test.update({"north": Modular([1, 1, 1, 1])})
    >>> test.winner, test.verdict().difference.estimate
    ('three', -0.5)
    """

    def __init__(
        self,
        arms: Mapping[str, object],
        design: ExperimentDesign | None = None,
        *,
        sizes: Mapping[str, float] | None = None,
    ) -> None:
        self._assemble(as_engines(arms), ExperimentDesign() if design is None else design)
        self._start_alike(sizes)
        if self._first.policy.reached is not None:
            self.warn(_ONCE_LIVE if self.design.live else _ONCE_SHADOW)

    def _assemble(self, engines: dict[str, Engine], design: ExperimentDesign) -> None:
        super().__init__(engines, design)
        self._judge = (SplitJudge if design.split else Judge)(list(engines), self.design)
        self._tally = Tally(list(engines))
        self._promoted: str | None = None

    def __repr__(self) -> str:
        return (
            f"<Experiment: {' against '.join(self.arms)}, {self.design.mode} mode, {self.feedback}"
            f" feedback, {self.rounds:,} rounds, winner {self.winner or 'none yet'}>"
        )

    @property
    def rounds(self) -> int:
        return self._judge.rounds

    @property
    def totals(self) -> Totals:
        return self._tally.totals

    @property
    def winner(self) -> str | None:
        """The arm that is shown to beat every other so far, at no cost."""
        return self._judge.winner

    @property
    def rounds_winner(self) -> str | None:
        """The arm that is shown to win more rounds than each other so far."""
        return winner_of_rounds(self._judge.rounds_won())

    def select(self, unit: str | int | None = None) -> Assignment:
        """What to play in this round: the same until `update`, `redraw` or `post` is called.

        Parameters
        ----------
        unit
            In a split, the user to play it for, who has the same arm in every round.
        """
        if unit is not None and not self.design.split:
            raise InputError(f"only a test in split mode has an arm for each unit; got {unit!r}")
        chances = dict(zip(self.arms, self._judge.chances.tolist(), strict=True))
        # All arms commit now, so that a later change of items finds them alike.
        decisions = self._each(lambda _, engine: engine.select(), undo="none")
        awaited = tuple(
            name
            for name, engine in self.arms.items()
            if isinstance(engine.policy, PostedPicks) and engine.policy.awaited
        )

        def assignment(arm: str) -> Assignment:
            decision = self._numbered(decisions[arm])
            return Assignment(self.rounds + 1, arm, chances[arm], decision, awaited)

        if unit is not None:
            return assignment(arm_of_unit(unit, self.design.seed or 0, chances))
        drawn = assignment(self._judge.arms[self._judge.arm_of(self.rounds + 1)])
        if not self.design.split:
            return drawn
        return replace(drawn, arms={arm: assignment(arm) for arm in chances}, seed=self.design.seed)

    def _numbered(self, decision: Decision) -> Decision:
        """An arm with a past counts its own rounds from further back."""
        number = self.rounds + 1
        return decision if decision.round == number else replace(decision, round=number)

    def redraw(self) -> Assignment:
        """See `Policy.redraw`: for all arms. The arm that was drawn stays the same."""
        before = self.select()
        self._each(lambda _, engine: engine.redraw())
        after = self.select()
        if self.design.live and self.rounds and after.decision != before.decision:
            self._tally.note_redraw(after.round)
        return after

    def post(self, arm: str, items: Iterable[str]) -> Assignment:
        """Give this round's picks for an arm whose policy is `posted`. See `PostedPicks`.

        Parameters
        ----------
        arm, items
            Its name and its picks. They may come at any time before the round is revealed, and
            never change the draw.
        """
        policy = self.arms[one_of("arm", arm, self.arms)].policy
        if not isinstance(policy, PostedPicks):
            raise InputError(
                f"arm {arm!r} makes its own picks, with policy {policy.name}; picks can be given"
                " only to an arm whose policy is posted"
            )
        self.select()
        with located(f"arm {arm!r}"):
            policy.post(items)
        return self.select()

    def explain(self, arm: str | None = None) -> Explanation:
        """What each item of an arm's decision is expected to add, as in `Engine.explain`.

        Parameters
        ----------
        arm
            By default the one that is to be played.
        """
        drawn = self.select().arm
        return self.arms[drawn if arm is None else one_of("arm", arm, self.arms)].explain()

    def read(self, functions: Functions) -> Round:
        """See `Engine.read`. It also refuses a round that a shadow test can't score."""
        revealed = self._first.read(functions)
        if self.design.shadow:
            scoring.check_shadow(revealed, self.arms)
        return revealed

    def update(self, functions: Functions, *, atomic: bool = True) -> Trial:
        """Reveal this round's functions. If any arm refuses them, nothing changes.

        Parameters
        ----------
        functions
            The round, as `Engine.update` takes it.
        atomic
            False is faster, for a caller that drops the experiment after an error.
        """
        return self._play(self.read(functions), None, "earlier" if atomic else "none")[0]

    def advance(self, functions: Functions) -> Trial:
        return self.update(functions, atomic=False)

    def repeat(self, functions: Functions, stored: StoredLine) -> tuple[Trial, bool]:
        """See `Engine.repeat`. Of the arms that were not played, only the reward was stored.

        If one of them now earns another, a shadow test counts the round overall and in no group.
        """
        revealed, policy = self.read(functions), self.arms[self.select().arm].policy
        redrawn = policy.impose(stored.sets, stored.member, stored.revision)
        trial, rescored = self._play(revealed, stored, "none")
        return trial, redrawn or rescored

    def _play(self, revealed: Round, stored: StoredLine | None, undo: Undo) -> tuple[Trial, bool]:
        """Also tells whether the round differs from the `stored` one, whose rewards stand."""
        own = scoring.arms_rounds(revealed, self.arms) if self.design.split else {}
        assignment, together, by_arm = self.select(), None, revealed.rows_by_arm
        if isinstance(self._judge, SplitJudge):
            outcomes = self._each(lambda name, engine: engine.update(own[name]), undo)
            reached = bool(by_arm) and not any("outcome" in rows[0] for rows in by_arm.values())
            chances = self._judge.chances.tolist()
            scores, together = scoring.split_scores(outcomes, chances, of_all_users=reached)
            together = self._as_played(together, revealed)
            self._judge.observe_rows(by_arm, revealed.scales)
            for outcome in outcomes.values():
                self._last_played[outcome.decision.indices] = self.rounds
            differs = stored is not None and not stored.agrees_with(together.rewards)
        else:
            outcomes, scores, differs = self._play_drawn(assignment, revealed, stored, undo)
        self._tally.add(assignment, together or outcomes[assignment.arm], scores)
        self._promoted = None
        rewards = {name: scores[name].reward if name in scores else None for name in self.arms}
        reach = {name: each.reach for name, each in scores.items()}
        return Trial(assignment, outcomes, rewards, reach, together), differs

    def _play_drawn(
        self, assignment: Assignment, revealed: Round, stored: StoredLine | None, undo: Undo
    ) -> tuple[dict[str, Outcome], Scores, bool]:
        """The outcomes and scores are those of the arms whose rewards are known."""
        arm, drawn, live = assignment.arm, self.arms[assignment.arm], self.design.live
        played = assignment.decision.indices if revealed.played is None else revealed.played
        alone, once = live and drawn.feedback == "played", drawn.policy.reached
        # With no `played`, an arm that was not drawn learns from its own picks.
        # A person who was really reached counts for every arm.
        taught = played if alone or (live and once) else None
        others = revealed if taught is revealed.played else revealed.replaced(played=taught)
        if alone and drawn.network is not None:
            others = others.replaced(invited=assignment.decision.indices)
        # What was played in place of a decision may have been picked in hindsight.
        decided = None if live or once else scoring.decision_score(drawn, revealed)

        def update(name: str, engine: Engine) -> tuple[Outcome, bool]:
            if name == arm and stored is not None:
                return engine.repeat(revealed, stored)
            return engine.update(revealed if name == arm else others), False

        updated, differs = self._each(update, undo), False
        outcomes = {name: each for name, (each, _) in updated.items() if name == arm or not alone}
        scores = {name: Score.of(outcome) for name, outcome in outcomes.items()}
        scores[arm] = decided or scores[arm]
        if stored is not None:
            scores, differs = scoring.stored_scores(scores, stored, arm)
        if differs and not live:
            self.warn(_GROUPS_UNKNOWN)
        if self.feedback == "full":
            caveats = self._tally.caveats
            caveats.note(revealed, revealed, played, drawn.policy)
            # To an arm that was not played, the played items' rows look like those of all items.
            for engine in self.arms.values() if caveats.rows_missing else ():
                own = engine.ledger.caveats
                own.wide, own.narrow_rounds = False, caveats.narrow_rounds
        outcomes[arm] = self._as_played(outcomes[arm], revealed)
        self._observe(scores, arm, outcomes[arm].unit, revealed.whole, differs)
        self._last_played[played] = self.rounds
        self._follow_cooldown()
        return outcomes, scores, differs or updated[arm][1]

    def _observe(self, scores: Scores, arm: str, unit: str, whole: bool, differs: bool) -> None:
        """If the round `differs` from the stored one, only the played `arm`'s groups are known."""
        own, live = scores[arm], self.design.live
        # In live mode the others' figures only scale the played arm's, which may stand for them.
        columns = [scores.get(name, own) for name in self.arms]
        # That the played items reached no one is a result, and leaving it out would hide it.
        empty = own.reward is None and unit != "count"
        overall = None if empty else np.array([each.reward or 0.0 for each in columns])
        known = [own] * len(columns) if differs else columns
        names = own.rewards if live or not differs else ()
        groups = {group: [each.rewards[group] for each in known] for group in names}
        # Only a log is known not to depend on the arm that was played.
        paired = not live or (whole and len(scores) == len(columns))
        self._judge.observe(overall, groups, paired=paired)

    def _as_played(self, outcome: Outcome, revealed: Round) -> Outcome:
        decision = self._numbered(outcome.decision)
        warnings = (*outcome.warnings, *self._tally.caveats.missing_rows_warning(self.feedback))
        unnumbered = revealed.label is None and revealed.title is not None
        number, distinct = decision.round if unnumbered else outcome.number, dict.fromkeys(warnings)
        return replace(outcome, decision=decision, warnings=tuple(distinct), number=number)

    def report(
        self,
        round: int,
        value: float | None = None,
        *,
        arm: str | None = None,
        successes: float | None = None,
        trials: int | None = None,
        group: str | None = None,
    ) -> None:
        """Say what came of a round, in any order of rounds. A repeat changes nothing.

        Parameters
        ----------
        round
            One that was revealed; in a split, also the one after the last revealed or reported.
        value
            In live mode, the design's `reported` figure.
        arm, successes, trials
            In a split, what an arm's users did.
        group
            In a split, the group of those users, if they are not all of the arm's.

        Examples
        --------
        >>> from online_robust import RandomSet
        >>> arms = {"old": RandomSet(9, budget=1), "new": RandomSet(9, budget=1, seed=1)}
        >>> test = Experiment(arms, ExperimentDesign(mode="split"))
        >>> test.report(1, arm="old", successes=41, trials=1500)
        >>> test.report(1, arm="new", successes=95, trials=1500)
        >>> test.winner
        'new'
        """
        if isinstance(self._judge, SplitJudge):
            if value is not None or arm is None or successes is None or trials is None:
                raise InputError("a split's report gives arm, successes and trials, and no value")
            self._judge.count(round, arm, successes, trials, group)
        elif value is None or (arm, successes, trials, group) != (None,) * 4:
            raise InputError("give a value; arm, successes, trials and group are for split mode")
        else:
            self._judge.report(round, value)

    def verdict(self) -> Verdict:
        """What has been shown so far. After `promote` it says how the test ended."""
        judge, tally = self._judge, self._tally
        feedback, unit = self.feedback, tally.caveats.unit
        (overall, groups), won = judge.findings(unit), judge.rounds_won()
        warnings = [*self._warnings, *tally.warnings(self.design.live, feedback)]
        for policy in self._policies():
            warnings += policy.warnings() if isinstance(policy, OwnPolicy) else []
        verdict = Verdict(
            **vars(replace(overall, text=overall.text_with(won))),
            mode=self.design.mode,
            level=self.design.level,
            rounds=judge.rounds,
            decided_at=judge.decided_at,
            arms={name: self._record(at, name) for at, name in enumerate(self.arms)},
            groups=groups,
            warnings=(*warnings, *judge.warnings(unit, feedback)),
            rounds_won_pairs=won,
            rounds_needed=judge.rounds_needed(),
            suggested_reward_bound=judge.suggested_bound(),
            reach=tally.totals.mean_reach,
            unit=unit,
            feedback=feedback,
            reported=judge.reports is not None,
        )
        return verdict if self._promoted is None else verdict.promoting(self._promoted)

    def _record(self, at: int, arm: str) -> ArmRecord:
        totals = self._tally.arm_totals[arm]
        return ArmRecord(
            policy=self.arms[arm].policy.name,
            probability=float(self._judge.chances[at]),
            played=self._tally.played[arm],
            mean_reward=totals.mean_reward if totals.scored else None,
            mean_size=totals.mean_size if totals.scored else None,
            reach=totals.mean_reach,
            **self._judge.reported(at),
        )

    def take_verdict_of(self, other: "Experiment") -> None:
        """Count the rounds as `other` did, which played the same ones with other rows."""
        self._judge, self._tally = deepcopy((other._judge, other._tally))
        self._warnings = list(other._warnings)

    def history(self) -> Intervals:
        """The overall intervals at up to 256 evenly spaced rounds, the latest included."""
        return self._judge.past()

    def promote(self, arm: str | None = None) -> Engine:
        """An arm's engine, with all that it has learned.

        It is the engine itself: go on with it, and stop updating the experiment. Its cooldown
        follows what was really played.

        Parameters
        ----------
        arm
            By default the winner.
        """
        if arm is None and self.winner is None:
            raise InputError("there is no winner yet; name the arm to promote it regardless")
        self._promoted = one_of("arm", self.winner if arm is None else arm, self.arms)
        engine = self.arms[self._promoted]
        engine.follow(self._first)
        if self._tell_played(engine.policy):
            engine.redraw()
        return engine

    def state(self) -> State:
        return {
            "arms": [[name, engine.state()] for name, engine in self.arms.items()],
            "design": asdict(self.design),
            "judge": self._judge.state(),
            "tally": self._tally.state(),
            "last_played": self._last_played,
            "warnings": self._warnings,
            "promoted": self._promoted,
        }

    @classmethod
    def restored(cls, state: State) -> Self:
        if not {"arms", "design", "judge"} <= set(state):
            raise StateError("the saved state is not that of an experiment")
        arms = {name: Engine.restored(saved) for name, saved in state["arms"]}
        experiment = cls.__new__(cls)
        with as_stored():
            experiment._assemble(arms, ExperimentDesign(**state["design"]))
        experiment._judge.restore(state["judge"])
        experiment._tally.restore(state.get("tally") or {"sums": state["sums"]})
        experiment._warnings, experiment._promoted = state["warnings"], state.get("promoted")
        own_pasts = experiment._played_by_policies(experiment.rounds)
        experiment._last_played = state.get("last_played", own_pasts)
        return experiment
