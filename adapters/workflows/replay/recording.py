"""What a replay keeps of its rounds for the summary and the plots, in bounded memory."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from statistics import fmean
from time import thread_time
from typing import Self

import numpy as np

from online_robust.accounting.figures import Outcome
from online_robust.arrays import FloatArray, IntArray
from online_robust.compiling.kernel import on_load
from online_robust.engine import Engine
from online_robust.online.own import OwnPolicy
from online_robust.rounds.round import Label, Round
from online_robust.state import State

MOST_SPANS, MOST_TRACED_GROUPS, _MOST_CEILINGS, _MOST_WARNINGS = 512, 24, 128, 10
_PLOTTED = "traced_groups", "leads", "ceilings"
_STORED = *_PLOTTED, "seconds", "timed_rounds", "round_warnings", "traits"


@dataclass
class Trace:
    """Named figures, summed over spans of `width` rounds. The width doubles as rounds come.

    >>> trace = Trace()
    >>> for reward in (0.25, 0.75):
    ...     trace.add(None, {"reward": reward})
    >>> trace.running_means("reward").tolist()
    [0.25, 0.5]
    """

    rounds: int = 0
    width: int = 1
    labels: list[Label] = field(default_factory=list)
    """The name of each span's first round."""
    spans: list[dict[str, list[float]]] = field(default_factory=list)
    """For each span and figure, its sum and the number of rounds that had it."""

    def add(self, label: Label, figures: Mapping[str, float]) -> None:
        if self.rounds == self.width * MOST_SPANS:
            for first, second in zip(self.spans[::2], self.spans[1::2], strict=True):
                for name, (total, count) in second.items():
                    _count(first, name, total, count)
            self.spans, self.labels, self.width = self.spans[::2], self.labels[::2], 2 * self.width
        if self.rounds % self.width == 0:
            self.labels.append(label)
            self.spans.append({})
        self.rounds += 1
        for name, value in figures.items():
            _count(self.spans[-1], name, value, 1)

    def ends(self) -> IntArray:
        """The last round of each span, counted from 1."""
        return np.minimum(np.arange(1, len(self.spans) + 1) * self.width, self.rounds)

    def sums(self, name: str) -> tuple[FloatArray, FloatArray]:
        """Each span's sum of a figure, and its number of rounds with that figure."""
        totals, counts = np.array([span.get(name, [0.0, 0.0]) for span in self.spans], float).T
        return totals, counts

    def running_means(self, name: str) -> FloatArray:
        """The mean from the first round to the end of each span; NaN until there is a figure."""
        totals, counts = self.sums(name)
        return _ratio(totals.cumsum(), counts.cumsum())

    def moving_means(self, name: str, window: int) -> FloatArray:
        """The mean over the last `window` spans; NaN where none of them has the figure."""
        totals, counts = (np.convolve(s, np.ones(window))[: len(s)] for s in self.sums(name))
        return _ratio(totals, counts)

    def state(self) -> State:
        """`Trace(**state)` restores it."""
        return {key: getattr(self, key) for key in ("rounds", "width", "labels", "spans")}


def _count(span: dict[str, list[float]], name: str, total: float, count: float) -> None:
    sums = span.setdefault(name, [0.0, 0.0])
    sums[0] += total
    sums[1] += count


def _ratio(totals: FloatArray, counts: FloatArray) -> FloatArray:
    return totals / np.where(counts > 0, counts, np.nan)


@dataclass
class Recording:
    """An engine with the history of its run, in bounded memory.

    >>> from online_robust import Modular, RandomSet
    >>> replay = Recording(Engine(RandomSet(["a", "b"], budget=2)))
    >>> [outcome.reward for outcome in replay.play([Round({"north": Modular([1, 3])})])]
    [1.0]
    """

    engine: Engine
    trace: Trace = field(default_factory=Trace)
    traced_groups: list[str] = field(default_factory=list)
    leads: dict[str, int] = field(default_factory=dict)
    """How many rounds each member of a hedge led."""
    ceilings: list[tuple[int, float]] = field(default_factory=list)
    """The live ceiling on regret after some of the rounds."""
    seconds: float = 0.0
    timed_rounds: int = 0
    round_warnings: list[str] = field(default_factory=list)
    """The first few warnings that single rounds gave."""
    traits: list[str] = field(default_factory=list)
    """Which of "sampled", "blended", "sized" and "abstract" (not about targets) a round was."""

    @property
    def rounds(self) -> int:
        return self.trace.rounds

    def play(self, rounds: Iterable[Round]) -> Iterator[Outcome]:
        """Decide, reveal and learn, a round at a time."""
        loads: list[None] = []
        with on_load(lambda: loads.append(None)):
            for revealed in rounds:
                loads.clear()
                began, outcome = thread_time(), self.engine.update(revealed)
                # A round in which a kernel was loaded says nothing about speed.
                if not loads:
                    # Time in which another thread held the interpreter is not the policy's.
                    self.seconds += min(outcome.seconds, thread_time() - began)
                    self.timed_rounds += 1
                self._record(outcome)
                self._note(revealed, outcome)
                yield outcome

    def warnings(self) -> list[str]:
        """The engine's, those about the log, and those of a user's own policy."""
        policy, caveats = self.engine.policy, self.engine.ledger.caveats
        said = caveats.warnings(policy.feedback, policy.reached)
        if policy.reached is None and not caveats.rules_out_hindsight(policy.feedback):
            # The engine knows no best fixed set under played feedback, but a replay does.
            missing = caveats.missing_rows_warning("full")
            said += [warning for warning in caveats.warnings("full") if warning not in missing]
        said += caveats.log_warnings(policy.feedback)
        said += policy.warnings() if isinstance(policy, OwnPolicy) else []
        return list(dict.fromkeys([*said, *self.round_warnings]))

    def note_ceiling(self) -> None:
        if len(self.ceilings) == _MOST_CEILINGS:
            del self.ceilings[1::2]
        if (ceiling := self.engine.standing().regret_ceiling) is not None:
            self.ceilings.append((self.rounds, ceiling))

    def seconds_per_round(
        self, rounds: Iterable[Round], fresh: Callable[[], Engine] | None
    ) -> float | None:
        """To select and update. If every round loaded a kernel, a `fresh` engine is timed."""
        if self.timed_rounds:
            return self.seconds / self.timed_rounds
        return fmean(outcome.seconds for _, outcome in fresh().play(rounds)) if fresh else None

    def state(self) -> State:
        parts = {"engine": self.engine.state(), "trace": self.trace.state()}
        return parts | {key: getattr(self, key) for key in _STORED}

    @classmethod
    def restored(cls, state: State) -> Self:
        engine = Engine.restored(state["engine"])
        if "long" not in state["engine"]["ledger"].get("caveats", {}):
            # Release 1.1 kept these apart, and 1.0 not at all, so its rounds raise no doubt.
            old, caveats = state.get("completeness", {"wide": True}), engine.ledger.caveats
            caveats.long, caveats.short_rounds = old["wide"], old.get("narrow_rounds", 0)
            caveats.partial_rounds = old.get("partial_rounds", 0)
            caveats.overruled_rounds = old.get("overruled_rounds", 0)
            caveats.wide |= old.get("strays", False)
        kept = {key: state[key] for key in _STORED if key in state}
        return cls(engine, Trace(**state["trace"]), **kept)

    def _note(self, revealed: Round, outcome: Outcome) -> None:
        policy, real = self.engine.policy, revealed.unblended or revealed
        traits = {"sampled": revealed.estimated, "blended": revealed.unblended is not None}
        traits["sized"] = bool(real.scales)
        traits["abstract"] = len(real) > 0 and real.stack is None
        self.traits += [name for name, has in traits.items() if has and name not in self.traits]
        if outcome.warnings:
            # That one is about the rounds so far, and a later round may withdraw it.
            passing = self.engine.ledger.caveats.missing_rows_warning(policy.feedback)
            lasting = [warning for warning in outcome.warnings if warning not in passing]
            self.round_warnings = [*dict.fromkeys(self.round_warnings + lasting)][:_MOST_WARNINGS]

    def _record(self, outcome: Outcome) -> None:
        figures = {} if outcome.reward is None else {"reward": outcome.reward}
        if len(self.traced_groups) < MOST_TRACED_GROUPS:
            known = dict.fromkeys([*self.traced_groups, *outcome.rewards])
            self.traced_groups = list(known)[:MOST_TRACED_GROUPS]
        own = outcome.rewards
        figures |= {f"group:{name}": own[name] for name in self.traced_groups if name in own}
        if member := outcome.decision.member:
            self.leads[member] = self.leads.get(member, 0) + 1
            figures[f"member:{member}"] = 1.0
        self.trace.add(outcome.label, figures)
