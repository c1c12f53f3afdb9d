"""Plays recorded rounds through an engine, and keeps what a summary and a report need."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import asdict, dataclass, field
from typing import Self

from online_robust.engine import Engine
from online_robust.jit_events import on_load
from online_robust.online.policy import Policy
from online_robust.regret.figures import Outcome
from online_robust.rounds.round import Round
from online_robust.simulations.replay.trace import Trace
from online_robust.state import State

MOST_TRACED_GROUPS = 24
_MOST_CEILINGS = 128


@dataclass
class Replay:
    """An engine with the history of its run, in bounded memory.

    >>> from online_robust import Modular, RandomSet
    >>> replay = Replay(Engine(RandomSet(["a", "b"], budget=2)))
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

    @property
    def rounds(self) -> int:
        return self.trace.rounds

    def play(self, rounds: Iterable[Round]) -> Iterator[Outcome]:
        """Decide, reveal and learn, a round at a time."""
        loads: set[int] = set()
        with on_load(lambda: loads.add(self.rounds)):
            for revealed in rounds:
                loads.clear()
                outcome = self.engine.update(revealed)
                # A round in which a kernel was loaded says nothing about speed.
                if not loads:
                    self.seconds += outcome.seconds
                    self.timed_rounds += 1
                self._record(outcome)
                yield outcome

    def note_ceiling(self) -> None:
        if len(self.ceilings) == _MOST_CEILINGS:
            del self.ceilings[1::2]
        if (ceiling := self.engine.standing().regret_ceiling) is not None:
            self.ceilings.append((self.rounds, ceiling))

    def seconds_per_round(self, rounds: Iterable[Round], fresh: Callable[[], Policy]) -> float:
        """Mean time to select and update. A run so short that every round loaded a kernel is
        played again with a `fresh` policy, to time it."""
        if self.timed_rounds:
            return self.seconds / self.timed_rounds
        again = [outcome.seconds for outcome in Replay(Engine(fresh())).play(rounds)]
        return sum(again) / len(again)

    def state(self) -> State:
        return vars(self) | {"engine": self.engine.state(), "trace": asdict(self.trace)}

    @classmethod
    def restored(cls, state: State) -> Self:
        plain = {name: value for name, value in state.items() if name not in ("engine", "trace")}
        return cls(Engine.restored(state["engine"]), Trace(**state["trace"]), **plain)

    def _record(self, outcome: Outcome) -> None:
        figures = {} if outcome.reward is None else {"reward": outcome.reward}
        if outcome.expected_reward is not None:
            figures["expected"] = outcome.expected_reward
        if len(self.traced_groups) < MOST_TRACED_GROUPS:
            known = dict.fromkeys([*self.traced_groups, *outcome.rewards])
            self.traced_groups = list(known)[:MOST_TRACED_GROUPS]
        for name in self.traced_groups:
            if name in outcome.rewards:
                figures[f"group:{name}"] = outcome.rewards[name]
        if member := outcome.decision.member:
            self.leads[member] = self.leads.get(member, 0) + 1
            figures[f"member:{member}"] = 1.0
        self.trace.add(outcome.label, figures)
