"""The rounds that a campaign keeps, and playing them again with their decisions as they were.

A checkpoint is the position just before a round. One is taken every `keep_rounds` + `wait` rounds,
and the last two are stored, with every round since the older. So up to twice that many rounds are
kept. A few recent checkpoints are held in memory too, to make the last rounds quick to play again.
"""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import takewhile
from typing import Any, Self, cast

import msgspec
import numpy as np

from online_robust.campaign.adjustments import adjust
from online_robust.campaign.commands import Adjustment, Encoded, decode, encode
from online_robust.campaign.inputs import RoundInput
from online_robust.campaign.position import Picked, Position
from online_robust.campaign.records import Json
from online_robust.errors import ExpiredError, NotFoundError, UnknownItemError
from online_robust.rounds.round import Round
from online_robust.state import State, pack_state, unpack_state
from online_robust.validation import as_stored, located, parsed

_RECENT_EVERY = 6


@dataclass(frozen=True)
class KeptRound:
    input: RoundInput
    """Its own table, as amended. Some of the rows may be `late`."""
    picks: Sequence[Picked]
    played: Sequence[str]
    joined: Sequence[str]
    """The items that joined when it was revealed. They stand, whatever becomes of its rows."""
    open_until: int
    """The last round whose table may bring it late rows."""
    late: dict[str, int] = field(default_factory=dict)
    """The earlier round for which the rows of each such item count."""
    brought: Sequence[str] = ()
    """The items that joined with amendments."""
    file_digest: bytes = b""
    """The `rows_digest` of the file that it came from."""
    amended: bool = False
    after: Sequence[Adjustment] = ()
    """What was done before the next round."""

    def late_rows(self) -> Counter[int]:
        """How many of its table's rows count for each earlier round."""
        events = self.input.as_events()["events"] if self.late else ()
        items = (str(event.get("item")) for event in events)
        return Counter(self.late[item] for item in items if item in self.late)


class _StoredRound(msgspec.Struct):
    number: int
    input: bytes
    picks: list[Picked]
    played: list[str]
    joined: list[str]
    open_until: int
    late: dict[str, int]
    brought: list[str]
    file_digest: bytes
    amended: bool
    after: list[Encoded]


class _Checkpoint:
    """It is packed only when it has to be stored, and then only once."""

    def __init__(self, held: Position | bytes) -> None:
        self._held = held

    def position(self, name: str) -> Position:
        if isinstance(self._held, Position):
            return self._held.copy()
        with as_stored():
            return Position.restored(name, unpack_state(self._held))

    def packed(self) -> bytes:
        if isinstance(self._held, Position):
            self._held = pack_state(self._held.state())
        return self._held


class Past:
    """Change a `copy`, and keep that only if all goes well."""

    def __init__(self) -> None:
        self.rounds: dict[int, KeptRound] = {}
        self._stored: dict[int, _Checkpoint] = {}
        self._recent: dict[int, _Checkpoint] = {}
        self._settled = 0
        """The last round whose table could bring late rows to one that is no longer kept."""

    def copy(self) -> "Past":
        twin = Past()
        twin.rounds, twin._stored = self.rounds.copy(), self._stored.copy()
        twin._recent, twin._settled = self._recent.copy(), self._settled
        return twin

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
        self.rounds[number] = replace(self.rounds[number], **changes)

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
        if late != kept.late:
            self.revise(number, late=late)

    def events(self, number: int) -> Iterator[tuple[int, Json]]:
        """The events that count for a round, each with the round in whose table it came."""
        for at in range(number, self.rounds[number].open_until + 1):
            if (kept := self.rounds.get(at)) and (at == number or number in kept.late.values()):
                for event in kept.input.as_events()["events"]:
                    if kept.late.get(str(event.get("item")), at) == number:
                        yield at, event

    def input_of(self, number: int) -> RoundInput:
        """What counts for a round: its own rows, and those that came late."""
        kept = self.rounds[number]
        later = (self.rounds.get(at) for at in range(number + 1, kept.open_until + 1))
        if not kept.late and not any(each and number in each.late.values() for each in later):
            return kept.input
        events = [event for _, event in self.events(number)]
        return RoundInput(kept.input.as_events() | {"events": events})

    def checkpoint(self, position: Position) -> None:
        """Call it before each round is played. It takes a checkpoint if one is due."""
        number, keep = position.rounds + 1, position.options.keep_rounds + position.options.wait
        if number >= max(self._stored, default=-keep) + keep:
            self._stored = dict(list(self._stored.items())[-1:])
            self._stored[number] = _Checkpoint(position.copy())
            first = min(self._stored)
            gone = (kept.open_until for at, kept in self.rounds.items() if at < first)
            self._settled = max([self._settled, *gone])
            self.rounds = {at: kept for at, kept in self.rounds.items() if at >= first}
        elif number in self._stored:
            self._stored[number] = _Checkpoint(position.copy())
        if number >= max(self._recent, default=-_RECENT_EVERY) + _RECENT_EVERY:
            self._recent[number] = _Checkpoint(position.copy())
            # Of those from before the open rounds, only the newest is of use.
            closed = [at for at in self._recent if at <= number - position.options.wait]
            for at in closed[:-1]:
                del self._recent[at]

    def checkpoints(self, name: str) -> Iterator[Position]:
        return (checkpoint.position(name) for checkpoint in self._stored.values())

    def forget_recent(self) -> None:
        """For when playing on from them would not lead to the present position exactly."""
        self._recent = {}

    def drop_checkpoint(self, number: int) -> None:
        self._stored.pop(number, None)
        self._recent.pop(number, None)

    def replayed(
        self,
        name: str,
        changed: int,
        last: int,
        played: Callable[[Position, Json], None] | None = None,
    ) -> Position:
        """The position before round `last + 1`, given that no round before `changed` has changed.

        `played` is told the position and the record after each round from `changed` on.
        """
        checkpoints = self._stored | self._recent
        start = max(at for at in checkpoints if at <= changed)
        self._recent = {at: each for at, each in self._recent.items() if at <= start}
        position = checkpoints[start].position(name)
        for number in range(start, last + 1):
            with located(f"round {number}"):
                position.hold_to(self.rounds[number].picks)
                if number > start:
                    self.checkpoint(position)
                line = self._play(position, number)
                if played is not None and number >= changed:
                    played(position, line)
                with as_stored():
                    for command in self.rounds[number].after:
                        adjust(position, command)
        return position

    def _play(self, position: Position, number: int) -> Json:
        kept, given = self.rounds[number], self.input_of(number)
        joining = position.unknown([*kept.joined, *kept.brought])
        try:
            revealed = position.read(given, joining)
        except UnknownItemError:
            # An amendment may name an item that came only later.
            joining = position.unknown([*joining, *given.item_names()])
            revealed = position.read(given, joining)
        return position.play(self.with_awaited(number, revealed), joining)[0]

    def with_awaited(self, number: int, revealed: Round) -> Round:
        """In an open round, an item that has just begun to play and has no rows is awaited.

        One that was played in the round before has had time to show some.
        """
        kept, before = self.rounds[number], self.rounds.get(number - 1)
        if (
            kept.open_until == number
            or kept.open_until <= max(self.rounds)
            or revealed.items is None
        ):
            return revealed
        begun = revealed.items.indices(set(kept.played).difference(before.played if before else ()))
        return revealed.replaced(awaited=np.setdiff1d(begun, revealed.support))

    def state(self) -> State:
        rounds = [
            _StoredRound(
                number=number,
                input=kept.input.packed(),
                picks=list(kept.picks),
                played=list(kept.played),
                joined=list(kept.joined),
                open_until=kept.open_until,
                late=kept.late,
                brought=list(kept.brought),
                file_digest=kept.file_digest,
                amended=kept.amended,
                after=list(map(encode, kept.after)),
            )
            for number, kept in self.rounds.items()
        ]
        checkpoints = [(number, each.packed()) for number, each in self._stored.items()]
        return {"rounds": rounds, "checkpoints": checkpoints, "settled": self._settled}

    @classmethod
    def restored(cls, state: State) -> Self:
        past = cls()
        past._settled = parsed(state.get("settled", 0), int)
        past._stored = {number: _Checkpoint(data) for number, data in state["checkpoints"]}
        for stored in parsed(state["rounds"], list[_StoredRound]):
            past.rounds[stored.number] = KeptRound(
                input=RoundInput.unpacked(stored.input),
                picks=stored.picks,
                played=stored.played,
                joined=stored.joined,
                open_until=stored.open_until,
                late=stored.late,
                brought=stored.brought,
                file_digest=stored.file_digest,
                amended=stored.amended,
                after=cast(list[Adjustment], list(map(decode, stored.after))),
            )
        return past
