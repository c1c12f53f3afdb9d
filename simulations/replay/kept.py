"""A log's rounds, built once if they fit in memory: a replay goes through them several times."""

from collections import deque
from collections.abc import Collection, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from itertools import chain, islice
from typing import Protocol

from online_robust.items import Items
from online_robust.progress import Progress
from online_robust.rounds.matching import matched
from online_robust.rounds.round import Round
from online_robust.simulations.replay.completeness import as_logged

KEPT_BYTES = 128_000_000
_OBJECT_BYTES = 3_000
_THREADS, _MOST_AHEAD = 2, 4


class Rounds(Protocol):
    def __len__(self) -> int: ...

    def __iter__(self) -> Iterator[Round]: ...


class KeptRounds:
    """`kept` has all of them, or is None if they must be built again for each pass."""

    def __init__(self, log: Rounds, progress: Progress) -> None:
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

    def __len__(self) -> int:
        return len(self._log)

    def __iter__(self) -> Iterator[Round]:
        begun, self._begun = self._begun, None
        return begun or iter(self._log if self.kept is None else self.kept)


@dataclass(frozen=True)
class Stretch:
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

    def fitted(self, rounds: Iterable[Round]) -> Iterator[Round]:
        return (as_logged(matched(revealed, self.items), self.feedback) for revealed in rounds)


def _bytes(revealed: Round) -> int:
    real = 0 if revealed.unblended is None else _bytes(revealed.unblended)
    if revealed.stack is None:
        return real + sum(function.nbytes for function in revealed.functions)
    return real + sum(part.nbytes for part in revealed.stack) + 2 * revealed.stack.weights.nbytes
