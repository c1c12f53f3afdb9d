"""How a log is laid out, where the file does not say so itself. This module imports quickly."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields
from os import PathLike
from typing import Any, Literal, Protocol, SupportsIndex, TypeAlias, TypedDict, get_args

from online_robust.errors import InputError


class Frame(Protocol):
    """A pandas or Polars data frame."""

    @property
    def columns(self) -> Any: ...


@dataclass(frozen=True)
class Upload:
    """A file in memory, which can stand wherever a path can.

    Parameters
    ----------
    data
        Its bytes, in any format and packing that a file may have.
    name
        What messages call it.
    """

    data: bytes = field(repr=False)
    name: str = "the body"


class LogPaths(str):
    """A command's LOG arguments: as text, a name for messages; as a source, all of `paths`."""

    paths: list[str]

    def __new__(cls, paths: list[str]) -> "LogPaths":
        if len(paths) > 1 and any("://" in path for path in paths):
            raise InputError("a topic can't be read together with another LOG")
        more = f" and {len(paths) - 1:,} more" if len(paths) > 1 else ""
        named = super().__new__(cls, paths[0] + more)
        named.paths = paths
        return named

    def __getnewargs__(self) -> tuple[Any]:
        return (self.paths,)


class NoRowsError(InputError):
    """A table that is sound, but has no rows, or none that meet the conditions."""

    labels: Sequence[Any] = ()
    """The labels of the rounds that the rows would have made, if there are times."""


class NoColumnError(InputError):
    """A column that a table lacks. `option` is what asked for it, or what needs one."""


Source: TypeAlias = str | PathLike[str] | Frame | Upload
"""The path of a file or a folder, "-" for standard input, a frame, a NetworkX graph, or bytes."""

Sources: TypeAlias = Source | Sequence[Source]
"""Several are read as one table, with their columns matched by name."""

ColumnName: TypeAlias = str | int
"""A column's name, in any case, or its number counted from 1."""

ColumnNames: TypeAlias = ColumnName | Sequence[ColumnName]
"""One column, or several: in a list, or with commas between them."""

Model: TypeAlias = Literal["coverage", "ic", "lt", "facility-location", "exemplar", "log-det"]
DateOrder: TypeAlias = Literal["dmy", "mdy", "ymd"]
Scaling: TypeAlias = Literal["standard", "unit", "none"]

FILE_FIELDS = ("items", "groups", "sizes", "vertices")
"""The fields of a `Layout` in which text is a path."""
CASCADES = ("ic", "lt")
SEVERAL = ("time", "item", "target", "group", "item_group", "features")
ROLES = (*SEVERAL, "probability", "similarity", "weight", "outcome", "propensity")
"""The fields that name columns, of which those in `SEVERAL` may name more than one."""
_MODELS_OF = {
    "probability": ("coverage", *CASCADES),
    "edge_probability samples": CASCADES,
    "weight outcome": ("coverage",),
    "similarity": ("facility-location",),
    "features": ("facility-location", "exemplar", "log-det"),
    "neighbours": ("facility-location", "exemplar"),
    "bandwidth": ("facility-location", "log-det"),
}


@dataclass(frozen=True, kw_only=True)
class Spelling:
    """The fields of `Layout` that say how a file is written, which apply to side files too."""

    header: bool | None = None
    separator: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    quotes: bool | None = None
    comments: bool | None = None
    skip_bad_rows: bool = False

    def refuse(self, names: str, reason: str, kind: type[InputError] = InputError) -> None:
        """Refuse any of the fields in `names` that is set, so that none is silently ignored."""
        given = options_of(self)
        if refused := [name for name in names.split() if name in given]:
            raise kind(f"`{refused[0]}=` {reason}")


@dataclass(frozen=True, kw_only=True)
class Layout(Spelling):
    """What a log's columns mean, and how it is written.

    Each field is also a keyword of the calls that read a log, a flag of the commands, and a
    parameter of the service's routes. Whatever is left as None is found from the file. A FILE may
    also be a frame, `items` a list of names, and `groups` and `sizes` mappings.

    Parameters
    ----------
    time : COLUMNS
        Rounds or times, by name or number, or in parts as in date,time; or file or none.
    item : COLUMNS
        What can be chosen; several, as in start,end.
    target : COLUMNS
        What an item reaches; with row, each row is a target of its own.
    group : COLUMNS
        The target's group, in the log or in the `groups=` file; or none.
    item_group : COLUMNS
        The item's own group, for when it is reached in turn.
    probability : COLUMN
        The chance that the item reaches the target; or none.
    weight : COLUMN
        How much a target counts, in the log or the `groups=` file.
    outcome : COLUMN
        Each row is one showing of its item, and this came of it, from 0 to 1; or none.
    propensity : COLUMN
        With `outcome=`: the chance with which the item was shown.
    similarity : COLUMN
        For facility-location: how well the item serves the target.
    features : COLUMNS
        Each row is an item at this point, as in x,y or 7-22.
    where : TEST
        Keep the rows of the log or of `groups=` that match, as in 'rating>=4'.
    every : SPAN
        Gather times into rounds of this length: 15min, 1d, 1mo.
    time_unit : SPAN
        What numeric times count, if not seconds: ms, 20s, or excel.
    date_order
        How to read a date such as 03/04/2024.
    zone : NAME
        Where days and weeks begin, if not in UTC: Europe/London.
    undirected
        Each target also reaches its item.
    include_self
        Each item also reaches itself.
    items : FILE
        All the items, those with no rows included.
    groups : FILE
        A table of target and group.
    sizes : FILE
        A table of group and size: what each reach is a share of.
    split : TEXT
        What stands between several groups in one cell.
    model : NAME
        What a set of items is worth: coverage (the default); influence by independent cascade
        (ic) or linear threshold (lt); facility-location, exemplar or log-det.
    edge_probability : P
        For ic and lt: one chance or weight for every edge.
    samples : N
        For ic and lt: how many samples stand in for the cascade.
    neighbours : N
        With `features=`: a row is served only by its N nearest.
    scaling
        With `features=`: standard scores (the default), unit length, or none.
    bandwidth : H
        With `features=`: similarity is exp(-distance² / H).
    mix : λ
        Score (1-λ) × the worst group + λ × the mean of the groups.
    vertices : FILE
        Score the worst of these weightings of the groups.
    header
        Whether the log has a header, if the guess is wrong.
    separator : CHAR
        What separates cells, if the guess is wrong; or tab, space.
    encoding : NAME
        The text encoding, if not UTF-8, UTF-16 or Windows-1252.
    sheet : NAME
        The workbook's sheet, if not the first.
    quotes
        Whether quotes wrap cells, or are plain text.
    comments
        Whether a line that begins with # or % is a comment.
    skip_bad_rows
        Count rows that can't be read, and go on.

    Examples
    --------
    >>> Layout(item="shop", target="customer", every="1w").every
    '1w'
    """

    time: ColumnNames | None = None
    item: ColumnNames | None = None
    target: ColumnNames | None = None
    group: ColumnNames | None = None
    item_group: ColumnNames | None = None
    probability: ColumnName | None = None
    weight: ColumnName | None = None
    outcome: ColumnName | None = None
    propensity: ColumnName | None = None
    similarity: ColumnName | None = None
    features: ColumnNames | None = None
    where: str | Sequence[str] | None = None
    every: str | None = None
    time_unit: str | None = None
    date_order: DateOrder | None = None
    zone: str | None = None
    undirected: bool = False
    include_self: bool = False
    items: Source | Iterable[str] | None = None
    groups: Source | Mapping[Any, Any] | None = None
    sizes: Source | Mapping[str, float] | None = None
    split: str | None = None
    model: Model = "coverage"
    edge_probability: float | None = None
    samples: int | None = None
    neighbours: int | None = None
    scaling: Scaling | None = None
    bandwidth: float | None = None
    mix: float | None = None
    vertices: Source | None = None

    def __post_init__(self) -> None:
        # A list of one column is that column, so that equal layouts compare equal.
        for name in (*SEVERAL, "where"):
            if isinstance(given := getattr(self, name), list | tuple):
                object.__setattr__(self, name, given[0] if len(given) == 1 else tuple(given))

    def check(self) -> None:
        """Refuse values out of range, and options that make no sense together."""
        from online_robust.validation import number, one_of, whole_number

        for name in SEVERAL:
            given = getattr(self, name)
            sound = [isinstance(each, str | SupportsIndex) for each in listed(given)]
            if given is not None and not (sound and all(sound)):
                raise InputError(f"`{name}=` takes columns by name or number; got {given!r}")
        for name, allowed in (("model", Model), ("date_order", DateOrder), ("scaling", Scaling)):
            if (choice := getattr(self, name)) is not None:
                one_of(f"`{name}=`", choice, get_args(allowed))
        for name in ("mix", "edge_probability"):
            if (share := getattr(self, name)) is not None:
                number(f"`{name}=`", share, 0, 1)
        for name in ("samples", "neighbours"):
            if (count := getattr(self, name)) is not None:
                whole_number(f"`{name}=`", count, 1)
        if self.bandwidth is not None:
            number("`bandwidth=`", self.bandwidth, ends="(]")
        for names, models in _MODELS_OF.items():
            if self.model not in models:
                self.refuse(names, " or ".join([f"needs `model='{models[0]}'`", *models[1:]]))
        if self.of_showings:
            others = "probability weight undirected include_self sizes mix vertices"
            self.refuse(others, "can't go with `outcome=`")
        else:
            self.refuse("propensity", "needs `outcome=`")
        if self.features is not None:
            others = "target similarity item_group undirected include_self"
            self.refuse(others, "can't go with `features=`")
        elif self.model in ("exemplar", "log-det"):
            raise InputError(f"`model='{self.model}'` needs `features=`")
        else:
            self.refuse("neighbours bandwidth scaling", "needs `features=`")
        if not (self.undirected or self.include_self or self.model in CASCADES):
            needed = "`undirected=True`, `include_self=True` or `model='ic'` or lt"
            self.refuse("item_group", f"needs {needed}")
        if self.edge_probability is not None:
            self.refuse("probability", "can't go with `edge_probability=`")

    @property
    def of_showings(self) -> bool:
        """Whether it is that of a log of what was shown."""
        return self.outcome not in (None, "none")

    @property
    def side_spelling(self) -> Spelling:
        """What side files share with the log."""
        shared = "encoding", "quotes", "comments", "skip_bad_rows"
        return Spelling(**{name: getattr(self, name) for name in shared})


class TableKeywords(TypedDict, total=False):
    """The fields of `Layout` that no call has a parameter of its own for."""

    time: ColumnNames | None
    item: ColumnNames | None
    target: ColumnNames | None
    group: ColumnNames | None
    item_group: ColumnNames | None
    probability: ColumnName | None
    weight: ColumnName | None
    outcome: ColumnName | None
    propensity: ColumnName | None
    similarity: ColumnName | None
    features: ColumnNames | None
    where: str | Sequence[str] | None
    every: str | None
    time_unit: str | None
    date_order: DateOrder | None
    zone: str | None
    undirected: bool
    include_self: bool
    groups: Source | Mapping[Any, Any] | None
    sizes: Source | Mapping[str, float] | None
    split: str | None
    model: Model
    edge_probability: float | None
    samples: int | None
    neighbours: int | None
    scaling: Scaling | None
    bandwidth: float | None
    header: bool | None
    separator: str | None
    encoding: str | None
    sheet: str | None
    quotes: bool | None
    comments: bool | None
    skip_bad_rows: bool


class UnblendedKeywords(TableKeywords, total=False):
    """`LayoutKeywords`, less the two that blend the groups."""

    items: Source | Iterable[str] | None


class LayoutKeywords(UnblendedKeywords, total=False):
    """The fields of `Layout`, for a call that takes `**reading: Unpack[LayoutKeywords]`."""

    mix: float | None
    vertices: Source | None


def listed(columns: ColumnNames | None) -> list[ColumnName]:
    if isinstance(columns, Sequence) and not isinstance(columns, str):
        return list(columns)
    return [] if columns is None else [columns]


def options_of(layout: Spelling) -> dict[str, Any]:
    """The fields that are set."""
    return {
        each.name: value
        for each in fields(layout)
        if (value := getattr(layout, each.name)) is not None
        and (each.default is None or value != each.default)
    }


def flag(name: str) -> str:
    return f"--{name.replace('_', '-')}"


class ReferralLayout(Layout):
    """For a campaign on a network, where a row with no item says only that its target was reached.

    Such a row gets its target as its item. A row needs no group, since the network has that.
    """
