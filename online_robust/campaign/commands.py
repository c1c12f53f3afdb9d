"""The commands that change a campaign, and their form on a disk or a network.

Those that are request bodies as they stand have their docstrings shown on the OpenAPI page.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Annotated, Any, Literal, NamedTuple

import msgspec
from msgspec import UNSET, UnsetType

from online_robust.campaign.inputs import Table
from online_robust.campaign.records import Json, StoredRound
from online_robust.errors import InputError
from online_robust.validation import parsed

Budget = int | dict[str, Any]
ItemName = str | int
RoundNumber = Annotated[int, msgspec.Meta(ge=1, le=2**53)]
NewItemsRule = Literal["refuse", "add"]
KeepRounds = Annotated[int, msgspec.Meta(ge=1, le=10_000)]
Wait = Annotated[int, msgspec.Meta(ge=0, le=100)]


@dataclass(frozen=True)
class Define:
    """Create a campaign or an experiment from `spec`, or make an experiment of a campaign."""

    kind: str
    """Either campaign or experiment."""
    spec: Any
    states: dict[str, bytes] = field(default_factory=dict)
    """The backups of other campaigns that are to be arms."""
    defaults: Json | None = None
    """What missing fields meant when it was accepted, if that has happened."""


@dataclass(frozen=True)
class Restore:
    """Go on from a backup, or from the state of an engine or an experiment."""

    data: bytes
    replace: bool = False


@dataclass(frozen=True)
class Learn:
    """Learn from the bytes of a `History`. The `warnings` are its reader's."""

    history: bytes
    warnings: tuple[str, ...] = ()
    proven: Json = field(default_factory=dict)
    """As in `Table`."""


class Settled(msgspec.Struct, omit_defaults=True):
    """What was decided when a round or an amendment was accepted, so that a log need not."""

    joined: list[str] = []
    last_date: str | None = None
    rows_digest: bytes = b""
    line: bytes = b""
    """The round's record. Its decision and its figures stand when the log is played again."""


@dataclass(frozen=True)
class Reveal:
    """Play a round, unless it is a repeat. Without its number, `repeats` says which it is."""

    table: Table
    round: int | None = None
    from_file: bool = False
    preview: bool = False
    settled: Settled | None = None


@dataclass(frozen=True)
class Amend:
    """Add rows to a past round, or `replace` its rows."""

    table: Table
    round: int
    replace: bool = False
    preview: bool = False
    settled: Settled | None = None


@dataclass(frozen=True)
class Promoted:
    """A `Promotion` that has been accepted, with the verdict at that time."""

    verdict: Json


class Undo(msgspec.Struct, forbid_unknown_fields=True):
    """Take back the last round, which must be `round`."""

    round: RoundNumber


class Redraw(msgspec.Struct):
    """Draw the pending decision again, if the rules or the past have changed since it was made."""


class RuleChanges(msgspec.Struct, forbid_unknown_fields=True):
    """The fields that are given change, all or none, from the next decision or a redraw.

    `pinned` and `sizes` replace the old ones, while `pin` and `unpin` leave other pins alone.
    `exclude` makes items unavailable, and `allow` makes them available again. `remove` takes
    items off the list, until they are added again.
    """

    budget: Budget | UnsetType = UNSET
    pinned: list[ItemName] | UnsetType | None = UNSET
    cooldown: Annotated[int, msgspec.Meta(ge=0, le=10**9)] | UnsetType | None = UNSET
    sizes: dict[str, float] | UnsetType | None = UNSET
    pin: list[ItemName] = []
    unpin: list[ItemName] = []
    exclude: list[ItemName] = []
    allow: list[ItemName] = []
    remove: list[ItemName] = []
    new_items: NewItemsRule | UnsetType = UNSET
    targets_join: bool | UnsetType | None = UNSET
    reading: dict[str, Any] | UnsetType | None = UNSET
    keep_rounds: KeepRounds | UnsetType = UNSET
    wait: Wait | UnsetType = UNSET


class Picks(msgspec.Struct, forbid_unknown_fields=True):
    """What an arm with the policy `posted` plays in the current round.

    `arm` is needed only if there are several such arms.
    """

    round: RoundNumber
    items: list[ItemName]
    arm: str | None = None


class NewItems(msgspec.Struct, forbid_unknown_fields=True):
    """Items that are already known are skipped.

    Unless the budget is a plain number, give a `budget` that covers the old and the new items.
    `budgets` gives some arms of an experiment their own. `attributes` gives, for new or known
    items, a text or a number in each column.
    """

    items: list[ItemName]
    budget: Budget | None = None
    budgets: dict[str, Budget] | None = None
    attributes: dict[str, dict[str, str | float | None]] | None = None


class RemovedItems(msgspec.Struct, forbid_unknown_fields=True):
    """They are never picked, listed or counted, until they are added again."""

    items: list[ItemName]


class Availability(msgspec.Struct, forbid_unknown_fields=True):
    """The current decision stands; the change holds from the next one."""

    items: list[ItemName]
    available: bool


class Reported(msgspec.Struct, forbid_unknown_fields=True, omit_defaults=True):
    """Your own figure for a round that has been revealed, as `value`.

    In a split it is an `arm`'s `successes` and `trials`, of all its users or of one `group`.
    """

    round: RoundNumber
    value: float | None = None
    arm: str | None = None
    successes: float | None = None
    trials: int | None = None
    group: str | None = None


class Promotion(msgspec.Struct, forbid_unknown_fields=True):
    """Without `arm`, the winner is promoted."""

    arm: str | None = None


Adjustment = (
    Define
    | Learn
    | RuleChanges
    | Availability
    | NewItems
    | RemovedItems
    | Redraw
    | Picks
    | Reported
    | Promotion
    | Promoted
)
"""The commands that `adjustments` carries out, between two rounds."""
Command = Adjustment | Restore | Reveal | Amend | Undo


@dataclass
class Record:
    """What became of a command: its `answer`, and what a storage has to keep of it."""

    answer: Json = field(default_factory=dict)
    logged: Command | None = None
    """The command as a log must hold it. None if it was a repeat or a preview."""
    rounds: dict[int, StoredRound] = field(default_factory=dict)
    """The records of rounds that are new, or have changed."""
    points: dict[int, bytes] = field(default_factory=dict)
    """The same for the timeline."""
    differs: bool = False
    """Whether a round of a log came to other results than those that were stored."""

    @property
    def new(self) -> bool:
        return self.logged is not None


_KINDS: dict[type, str] = {
    RuleChanges: "rules",
    Availability: "availability",
    NewItems: "items",
    RemovedItems: "removal",
    Redraw: "redraw",
    Picks: "picks",
    Reported: "outcome",
    Promotion: "promotion",
    Undo: "undo",
}
"""The commands that are encoded as their JSON. Logs store these names."""
_TYPES = {kind: command for command, kind in _KINDS.items()}


class Encoded(NamedTuple):
    """A command as a request brings it and a log stores it."""

    kind: str
    body: bytes
    details: Json | None = None
    """What came beside the body; in a log, what was settled when it was accepted."""


def encode(command: Command) -> Encoded:
    as_json = msgspec.json.encode
    match command:
        case Define():
            details = {"states": command.states, "defaults": command.defaults}
            return Encoded(command.kind, as_json(command.spec), details)
        case Restore():
            return Encoded("state", command.data, {"replace": command.replace})
        case Learn():
            return Encoded("history", command.history)
        case Promoted():
            return Encoded("promotion", b"{}", command.verdict)
        case Reveal() | Amend():
            spec = command.table.to_json() | {"round": command.round}
            if isinstance(command, Amend):
                spec["amend"] = "replace" if command.replace else "add"
            settled = msgspec.to_builtins(command.settled, builtin_types=[bytes])
            return Encoded("round", as_json(spec), settled)
    return Encoded(_KINDS[type(command)], as_json(command))


def decode(encoded: Encoded, loads: Callable[[bytes], Any] = msgspec.json.decode) -> Command:
    """The command that a log holds, or a request that is no round. `loads` decodes JSON."""
    kind, body, details = encoded.kind, encoded.body, encoded.details or {}
    if kind == "state":
        return Restore(body, bool(details.get("replace")))
    if kind == "history":
        return Learn(body)
    if kind == "promotion" and details:
        return Promoted(details)
    spec = loads(body)
    if kind in ("campaign", "experiment"):
        return Define(kind, spec, details.get("states", {}), details.get("defaults"))
    if kind == "round":
        return round_command(spec, settled=parsed(details, Settled))
    command: Command = parsed(spec, _TYPES[kind])
    return command


class _Addressed(msgspec.Struct):
    round: RoundNumber | None = None
    amend: Any = None


def round_command(
    spec: Any, table: Table | None = None, *, preview: bool = False, settled: Settled | None = None
) -> Reveal | Amend:
    """What a JSON round from outside asks for. A `table` takes the place of its own rows."""
    number, amend = msgspec.structs.astuple(parsed(spec, _Addressed))
    if amend not in ("add", "replace"):
        if amend is not None and spec.get("functions") is None:
            raise InputError(f'amend must be "add" or "replace"; got {amend!r}', option="amend")
        return Reveal(table or Table.of_json(spec), number, True, preview, settled)
    if number is None:
        raise InputError("an amendment needs the number of its round", option="round")
    table = table or Table.of_json({name: spec[name] for name in spec if name != "amend"})
    return Amend(table, number, amend == "replace", preview, settled)


def item_names(items: Iterable[ItemName]) -> list[str]:
    """Sorted, as files are, so that decisions don't depend on the order of a list."""
    return sorted(map(str, items))
