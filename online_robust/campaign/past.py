"""The rounds that a campaign keeps, and playing them again with their decisions as they were.

A checkpoint is the position just before a round. One is taken every `keep_rounds` + `wait` rounds,
and the last two are stored, with every round since the older. So up to twice that many rounds are
kept. A few recent checkpoints are held in memory too, to make the last rounds quick to play again.
"""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from itertools import takewhile
from typing import Any, Self, cast

import msgspec
import numpy as np

from online_robust.campaign.adjustments import adjust
from online_robust.campaign.commands import Adjustment, Encoded, decode
from online_robust.campaign.inputs import RoundInput
from online_robust.campaign.position import Picked, Position
from online_robust.campaign.records import Json
from online_robust.errors import ExpiredError, NotFoundError, UnknownItemError
from online_robust.rounds.round import Round
from online_robust.state import State, pack_state, unpack_state
from online_robust.validation import as_stored, located, parsed

# A checkpoint costs up to a round, and an amendment plays half as many as this again, on average.
_RECENT_EVERY = 8
AfterRound = Callable[[Position, Json], None]


class KeptRound(msgspec.Struct, frozen=True):
    """It is stored by these names."""

    number: int
    input: RoundInput
    """Its own table, as amended. Some of the rows may be `late`."""
    picks: list[Picked]
    played: list[str]
    joined: list[str]
    """The items that joined when it was revealed. They stand, whatever becomes of its rows."""
    open_until: int
    """The last round whose table may bring it late rows."""
    file_digest: bytes
    """The `rows_digest` of the file that it came from."""
    late: dict[str, int] = {}
    """The earlier round for which the rows of each such item count."""
    brought: list[str] = []
    """The items that joined with amendments."""
    amended: bool = False
    after: list[Encoded] = []
    """The adjustments that were made before the next round."""

    def late_rows(self) -> Counter[int]:
        """How many of its table's rows count for each earlier round."""
        events = self.input.as_events()["events"] if self.late else ()
        items = (str(event.get("item")) for event in events)
        return Counter(self.late[item] for item in items if item in self.late)


@dataclass
class Past:
    """Change a `copy`, and keep that only if all goes well."""

    rounds: dict[int, KeptRound] = field(default_factory=dict)
    _stored: dict[int, Position | bytes] = field(default_factory=dict)
    """Each is packed only when it has to be stored, and then only once."""
    _recent: dict[int, Position] = field(default_factory=dict)
    _settled: int = 0
    """The last round whose table could bring late rows to one that is no longer kept."""

    def copy(self) -> "Past":
        return Past(self.rounds.copy(), self._stored.copy(), self._recent.copy(), self._settled)

    def first(self, done: int) -> int:
        """The oldest round that is kept, or the next one if none of the `done` rounds is."""
        return done + 1 - len(self.rounds)

    def amendable(self, done: int) -> int:
        """The oldest round that can be amended, with all the rounds that this may change."""
        return max(self.first(done), self._settled + 1)

    def kept(self, number: int, done: int) -> KeptRound:
        if number > done:
            raise NotFoundError(f"round {number} has not been revealed", option="round")
        if number < (first := self.amendable(done)):
            raise ExpiredError(
                f"the rows of round {number} are not kept; the oldest round that can be amended"
                + (f" is {first}" if first <= done else f" will be {first}"),
                option="round",
            )
        return self.rounds[number]

    def revise(self, number: int, **changes: Any) -> None:
        self.rounds[number] = msgspec.structs.replace(self.rounds[number], **changes)

    def add_after(self, number: int, adjustments: list[Encoded]) -> None:
        if number in self.rounds:
            self.revise(number, after=self.rounds[number].after + adjustments)

    def open_to(self, number: int) -> list[int]:
        """The earlier rounds that take late rows from the table of round `number`, newest first."""
        earlier = takewhile(self.rounds.__contains__, range(number - 1, 0, -1))
        return list(takewhile(lambda at: self.rounds[at].open_until >= number, earlier))

    def credit(self, number: int) -> None:
        """Settle which of a round's rows are late, and for which rounds they count."""
        kept, late = self.rounds[number], {}
        if earlier := self.open_to(number):
            latest = {item: at for at in reversed(earlier) for item in self.rounds[at].played}
            observed = kept.input.fields.get("observed") or ()
            named = set() if observed == "all" else kept.input.item_names()
            others = named.difference(kept.played, map(str, observed))
            late = {item: latest[item] for item in sorted(others) if item in latest}
        self.revise(number, late=late)

    def _late_tables(self, number: int) -> list[KeptRound]:
        """The later rounds whose tables have rows that count for this one."""
        later = map(self.rounds.get, range(number + 1, self.rounds[number].open_until + 1))
        return [kept for kept in later if kept and number in kept.late.values()]

    def events(self, number: int) -> Iterator[tuple[int, Json]]:
        """The events that count for a round, each with the round in whose table it came."""
        for kept in (self.rounds[number], *self._late_tables(number)):
            for event in kept.input.as_events()["events"]:
                if kept.late.get(str(event.get("item")), kept.number) == number:
                    yield kept.number, event

    def input_of(self, number: int) -> RoundInput:
        """What counts for a round: its own rows, and those that came late."""
        kept = self.rounds[number]
        if not kept.late and not self._late_tables(number):
            return kept.input
        events = [event for _, event in self.events(number)]
        return RoundInput(kept.input.as_events() | {"events": events})

    def checkpoint(self, position: Position) -> None:
        """Call it before each round is played. It takes a checkpoint if one is due."""
        number, keep = position.rounds + 1, position.options.keep_rounds + position.options.wait
        if number >= max(self._stored, default=-keep) + keep:
            first = max(self._stored, default=number)
            self._stored = {at: each for at, each in self._stored.items() if at == first}
            self._stored[number] = position.copy()
            gone = (kept.open_until for at, kept in self.rounds.items() if at < first)
            self._settled = max([self._settled, *gone])
            self.rounds = {at: kept for at, kept in self.rounds.items() if at >= first}
        elif number in self._stored:
            self._stored[number] = position.copy()
        # With `wait`, every round plays those before it again.
        every = _RECENT_EVERY // 2 if position.options.wait else _RECENT_EVERY
        if number >= max(self._recent, default=-every) + every:
            self._recent[number] = position.copy()
            # Of those from before the open rounds, only the newest is of use.
            closed = [at for at in self._recent if at <= number - position.options.wait]
            for at in closed[:-1]:
                del self._recent[at]

    def checkpoints(self, name: str) -> Iterator[Position]:
        return (_opened(name, checkpoint) for checkpoint in self._stored.values())

    def forget_recent(self) -> None:
        """For when playing on from them would not lead to the present position exactly."""
        self._recent = {}

    def drop_checkpoint(self, number: int) -> None:
        self._stored.pop(number, None)
        self._recent.pop(number, None)

    def replayed(
        self, name: str, changed: int, last: int, played: AfterRound | None = None
    ) -> Position:
        """The position before round `last + 1`, given that no round before `changed` has changed.

        `played` is told the position and the record after each round from `changed` on.
        """
        checkpoints = self._stored | self._recent
        start = max(at for at in checkpoints if at <= changed)
        self._recent = {at: each for at, each in self._recent.items() if at <= start}
        position = _opened(name, checkpoints[start])
        for number in range(start, last + 1):
            with located(f"round {number}"):
                kept = self.rounds[number]
                position.hold_to(kept.picks)
                if number > start:
                    self.checkpoint(position)
                line = self._play(position, kept)
                if played is not None and number >= changed:
                    played(position, line)
                adjust_again(position, kept.after)
        return position

    def _play(self, position: Position, kept: KeptRound) -> Json:
        given, joining = self.input_of(kept.number), position.unknown(kept.joined + kept.brought)
        try:
            revealed = position.read(given, joining)
        except UnknownItemError:
            # After amendments, rows may name an item that came only later, or no longer comes.
            joining = position.unknown([*joining, *given.item_names()])
            revealed = position.read(given, joining)
        return position.play(self.with_awaited(kept.number, revealed), joining)[0]

    def with_awaited(self, number: int, revealed: Round) -> Round:
        """In an open round, an item that has just begun to play and has no rows is awaited.

        One that was played in the round before has had time to show some.
        """
        kept, before = self.rounds[number], self.rounds.get(number - 1)
        if not self.is_open(number) or revealed.items is None:
            return revealed
        begun = revealed.items.indices(set(kept.played).difference(before.played if before else ()))
        return revealed.replaced(awaited=np.setdiff1d(begun, revealed.support))

    def is_open(self, number: int) -> bool:
        return self.rounds[number].open_until > next(reversed(self.rounds))

    def state(self) -> State:
        for number, held in self._stored.items():
            self._stored[number] = held if isinstance(held, bytes) else pack_state(held.state())
        rounds = [
            msgspec.structs.asdict(kept) | {"input": kept.input.packed()}
            for kept in self.rounds.values()
        ]
        return {"rounds": rounds, "checkpoints": [*self._stored.items()], "settled": self._settled}

    @classmethod
    def restored(cls, state: State) -> Self:
        listed = [each | {"input": RoundInput(each["input"])} for each in state["rounds"]]
        rounds = {kept.number: kept for kept in parsed(listed, list[KeptRound])}
        return cls(rounds, dict(state["checkpoints"]), {}, parsed(state["settled"], int))


def _opened(name: str, checkpoint: Position | bytes) -> Position:
    if isinstance(checkpoint, Position):
        return checkpoint.copy()
    with as_stored():
        return Position.restored(name, unpack_state(checkpoint))


def adjust_again(position: Position, adjustments: Iterable[Encoded]) -> None:
    with as_stored():
        for encoded in adjustments:
            adjust(position, cast(Adjustment, decode(encoded)))
