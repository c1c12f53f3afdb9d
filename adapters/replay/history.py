"""Splits what a replay learns from beforehand from the rounds that it plays."""

from dataclasses import dataclass
from numbers import Integral

from online_robust.adapters.readers.log import Log
from online_robust.errors import InputError
from online_robust.items import Items
from online_robust.progress import Progress
from online_robust.simulations.replay.kept import KeptRounds, Stretch
from online_robust.validation import number, whole_number


@dataclass(frozen=True)
class Timeline:
    """`history` is another log, a number of the first rounds, or their share of all."""

    log: Log
    history: Log | float = 0

    @property
    def logs(self) -> list[Log]:
        return [log for log in (self.log, self.history) if isinstance(log, Log)]

    @property
    def items(self) -> Items:
        """Those of both logs."""
        if not isinstance(self.history, Log):
            return self.log.items
        return Items(sorted({*self.log.items, *self.history.items}))

    @property
    def length(self) -> int:
        """The rounds of both logs."""
        return sum(map(len, self.logs))

    def split(self, items: Items, feedback: str, progress: Progress) -> tuple[Stretch, Stretch]:
        first = self._first_played()
        rounds = past = KeptRounds(self.log, progress)
        learned = range(first)
        if isinstance(self.history, Log):
            past, learned = KeptRounds(self.history, progress), range(len(self.history))
        played = range(first, len(self.log))
        return Stretch(past, learned, items, feedback), Stretch(rounds, played, items, feedback)

    def warnings(self) -> list[str]:
        if not isinstance(self.history, Log):
            return []
        past, present = self.history.reading, self.log.reading
        said = []
        if not set(self.log.items) & set(self.history.items):
            said.append(f"The history, {past.name}, has none of the log's items.")
        ends = past.first, past.last, present.first, present.last
        dated = all(isinstance(end, str) and end[:4].isdigit() for end in ends)
        if (dated and str(past.last) >= str(present.first)) or past == present:
            said.append(
                f"The history, {past.name}, does not end before the log begins, so the policy may"
                " have seen rounds before it played them. To split a log, give a number."
            )
        return said

    def _first_played(self) -> int:
        if isinstance(self.history, Log):
            return 0
        if isinstance(self.history, Integral):
            count = whole_number("history", self.history)
        else:
            share = number("history, as a share of the rounds,", self.history, 0, 1)
            count = int(share * len(self.log) + 1e-9)
        if count and count >= len(self.log):
            raise InputError(
                f"a history of {count:,} rounds leaves none to play, since {self.log.name} has"
                f" {len(self.log):,}; give fewer"
            )
        return count
