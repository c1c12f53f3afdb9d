"""A log's rounds, split into the history that is learned beforehand and those that are played."""

import re
from collections import deque
from collections.abc import Collection, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from fractions import Fraction
from itertools import chain, islice
from numbers import Integral, Real
from typing import Any

from online_robust.adapters.readers.layout import Layout
from online_robust.adapters.readers.log import Log, open_log
from online_robust.errors import InputError
from online_robust.items import Items
from online_robust.progress import Progress
from online_robust.rounds.matching import matched
from online_robust.rounds.round import Round
from online_robust.validation import number, whole_number


def first_rounds(text: str) -> float | None:
    """The count or the share of rounds that a history's text gives; None if it names a file.

    >>> [first_rounds(text) for text in ("52", "25%", "1/4", "0.25", "2023.csv")]
    [52, 0.25, 0.25, 0.25, None]
    """
    if re.fullmatch(r"-?\d{1,18}", text):
        return int(text)
    if re.fullmatch(r"\d{1,3}(\.\d+)?%", text):
        return float(text[:-1]) / 100
    return float(Fraction(text)) if re.fullmatch(r"0?\.\d+|\d{1,3}/[1-9]\d{0,2}", text) else None


def _lists_its_items(revealed: Round) -> bool:
    listed = revealed.played is not None or revealed.observed is not None
    return listed and not isinstance(revealed.observed, str)


def as_logged(revealed: Round, feedback: str) -> Round:
    """Under played feedback, a round that lists its played or observed items has no others."""
    partial = feedback == "played" and _lists_its_items(revealed)
    return revealed.replaced(whole=False) if partial else revealed


KEPT_BYTES = 128_000_000
_OBJECT_BYTES = 3_000
_THREADS, _MOST_AHEAD = 2, 4


class KeptRounds:
    """`kept` has all of them, or is None if they must be built again for each pass."""

    def __init__(self, log: Log, progress: Progress) -> None:
        self._log = log
        self.kept: Collection[Round] | None = None
        self._begun: Iterator[Round] | None = None
        built: list[Round] = []
        room, rounds = KEPT_BYTES - len(log) * _OBJECT_BYTES, iter(log)
        # Weighing a sampled round draws its samples, which is mostly a kernel's work.
        drawing: deque[Future[int]] = deque()
        with ThreadPoolExecutor(_THREADS) as pool:
            while room > 0 and (revealed := next(rounds, None)) is not None:
                built.append(revealed)
                if revealed.estimated:
                    drawing.append(pool.submit(_bytes, revealed))
                else:
                    room -= _bytes(revealed)
                # A round's size is not known before it is drawn, so the first go one at a time.
                if len(drawing) > min(_MOST_AHEAD, len(built) // 2):
                    room -= drawing.popleft().result()
                progress("Building the rounds", len(built), len(log))
            room -= sum(drawn.result() for drawn in drawing)
        if room > 0:
            self.kept = built
        else:
            self._begun = chain(built, rounds)

    def __iter__(self) -> Iterator[Round]:
        begun, self._begun = self._begun, None
        return begun or iter(self._log if self.kept is None else self.kept)


@dataclass(frozen=True)
class RoundSpan:
    """Some of the rounds, numbered as a policy's `items` are."""

    rounds: KeptRounds
    span: range
    items: Items
    feedback: str

    def __len__(self) -> int:
        return len(self.span)

    def __iter__(self) -> Iterator[Round]:
        return self.fitted(self.as_read())

    def as_read(self) -> Iterator[Round]:
        return islice(self.rounds if self.span else (), self.span.start, self.span.stop)

    def warnings_as_history(self) -> list[str]:
        """A warning, if rounds that are learned from as complete say that they are not."""
        if not (count := sum(map(_lists_its_items, self))):
            return []
        return [
            f"In {count:,} of the history's rounds the log lists the played or observed items, but"
            " a history counts as fully observed: all other items were taken to have reached no"
            " one. Replay such rounds with feedback 'played' instead."
        ]

    def fitted(self, rounds: Iterable[Round]) -> Iterator[Round]:
        return (as_logged(matched(revealed, self.items), self.feedback) for revealed in rounds)


def _bytes(revealed: Round) -> int:
    real = 0 if revealed.unblended is None else _bytes(revealed.unblended)
    if revealed.stack is None:
        return real + sum(function.nbytes for function in revealed.functions)
    return real + sum(part.nbytes for part in revealed.stack) + 2 * revealed.stack.weights.nbytes


class Timeline:
    """`history` is another log or its source, a number of the first rounds, or their share."""

    def __init__(
        self, log: Log, history: Any = None, layout: Layout | None = None, seed: int = 0
    ) -> None:
        if isinstance(history, str) and (first := first_rounds(history)) is not None:
            history = first
        elif not isinstance(history, Real | Log | None):
            history = open_log(history, layout or Layout(), seed)
        self.log, self.history = log, 0 if history is None else history
        self.logs = [each for each in (log, history) if isinstance(each, Log)]
        self.length = sum(map(len, self.logs))
        self.items = Items(sorted({*log.items, *history.items})) if self.logs[1:] else log.items

    @property
    def of_showings(self) -> bool:
        """Whether the log is of what was shown. Rounds that no table gave say so in their rows."""
        if self.log.reading.columns or self.log.layout.model != "coverage":
            return self.log.layout.of_showings
        return next((each.showings is not None for each in self.log if len(each)), False)

    def split(self, items: Items, feedback: str, progress: Progress) -> tuple[RoundSpan, RoundSpan]:
        """The rounds that are learned from, and those that are played."""
        first = self._first_played()
        rounds = past = KeptRounds(self.log, progress)
        learned, played = range(first), range(first, len(self.log))
        if isinstance(self.history, Log):
            past, learned = KeptRounds(self.history, progress), range(len(self.history))
        return RoundSpan(past, learned, items, feedback), RoundSpan(rounds, played, items, feedback)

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


def with_progress(
    progress: Progress, stage: str, rounds: Iterable[Round], total: int, done: int = 0
) -> Iterator[Round]:
    """The rounds, moving the progress bar as they are used."""
    stride = 1 + total // 2000
    for count, revealed in enumerate(rounds, done):
        if count % stride == 0:
            progress(stage, count, total)
        yield revealed
