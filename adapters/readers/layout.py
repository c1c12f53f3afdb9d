"""How a log is laid out, where the file does not say so itself. This module imports quickly."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from os import PathLike
from typing import Any, Literal, Protocol, TypeAlias, get_args

from online_robust.errors import InputError


class Frame(Protocol):
    """A pandas or Polars data frame."""

    @property
    def columns(self) -> Any: ...


@dataclass(frozen=True)
class Upload:
    """A file's bytes in memory, with the name that messages give it."""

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


class NoTimesError(InputError):
    """An option about times, for a table that has none."""


class NoColumnError(InputError):
    """A column that a table lacks. `option`, such as "--time", is what asked for it."""

    def __init__(self, message: str, option: str = "") -> None:
        super().__init__(message)
        self.option = option


Source: TypeAlias = str | PathLike[str] | Frame | Upload
"""The path of a file or a folder, "-" for standard input, a data frame, or bytes."""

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
_SEVERAL = ("time", "item", "target", "group", "item_group", "features")
_MODELS_OF = {
    "probability": ("coverage", *CASCADES),
    "edge_probability samples": CASCADES,
    "weight": ("coverage",),
    "similarity": ("facility-location",),
    "features": ("facility-location", "exemplar", "log-det"),
    "neighbours": ("facility-location", "exemplar"),
    "bandwidth": ("facility-location", "log-det"),
}


@dataclass(frozen=True, kw_only=True)
class Spelling:
    """How a file is written. Whatever is left as None is found from the file."""

    header: bool | None = None
    separator: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    quotes: bool | None = None
    comments: bool | None = None
    skip_bad_rows: bool = False

    def refuse(self, names: str, reason: str, kind: type[InputError] = InputError) -> None:
        """Refuse any of the fields in `names` that is set, so that none is silently ignored."""
        for name in names.split():
            given, default = getattr(self, name), getattr(type(self), name)
            if given is not None if default is None else given != default:
                raise kind(f"{flag(name)} {reason}")


@dataclass(frozen=True, kw_only=True)
class Layout(Spelling):
    """What a log's columns mean. Each field is the command-line option of the same name."""

    time: ColumnNames | None = None
    item: ColumnNames | None = None
    target: ColumnNames | None = None
    group: ColumnNames | None = None
    item_group: ColumnNames | None = None
    probability: ColumnName | None = None
    weight: ColumnName | None = None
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
        for name in (*_SEVERAL, "where"):
            if isinstance(given := getattr(self, name), list | tuple):
                object.__setattr__(self, name, given[0] if len(given) == 1 else tuple(given))

    def check(self) -> None:
        """Refuse values out of range, and options that make no sense together."""
        from online_robust.validation import number, one_of, whole_number

        for name in _SEVERAL:
            columns = listed(given := getattr(self, name))
            if given is not None and not (columns and all(map(_is_column, columns))):
                raise InputError(f"{flag(name)} takes columns by name or number; got {given!r}")
        for name, allowed in (("model", Model), ("date_order", DateOrder), ("scaling", Scaling)):
            if (choice := getattr(self, name)) is not None:
                one_of(flag(name), choice, get_args(allowed))
        for name in ("mix", "edge_probability"):
            if (share := getattr(self, name)) is not None:
                number(flag(name), share, 0, 1)
        for name in ("samples", "neighbours"):
            if (count := getattr(self, name)) is not None:
                whole_number(flag(name), count, 1)
        if self.bandwidth is not None:
            number("--bandwidth", self.bandwidth, ends="(]")
        self._check_combination()

    def _check_combination(self) -> None:
        for names, models in _MODELS_OF.items():
            if self.model not in models:
                self.refuse(names, f"needs --model {' or '.join(models)}")
        if self.features is not None:
            self.refuse(
                "target similarity item_group undirected include_self", "can't go with --features"
            )
        elif self.model in ("exemplar", "log-det"):
            raise InputError(f"--model {self.model} needs --features")
        else:
            self.refuse("neighbours bandwidth scaling", "needs --features")
        if not (self.undirected or self.include_self or self.model in CASCADES):
            self.refuse("item_group", "needs --undirected, --include-self or --model ic or lt")
        if self.edge_probability is not None:
            self.refuse("probability", "can't go with --edge-probability")

    @property
    def side_spelling(self) -> Spelling:
        """What side files share with the log."""
        return Spelling(
            encoding=self.encoding,
            quotes=self.quotes,
            comments=self.comments,
            skip_bad_rows=self.skip_bad_rows,
        )


def listed(columns: ColumnNames | None) -> list[ColumnName]:
    if isinstance(columns, Sequence) and not isinstance(columns, str):
        return list(columns)
    return [] if columns is None else [columns]


def _is_column(given: object) -> bool:
    return isinstance(given, str) or hasattr(given, "__index__")


def flag(name: str) -> str:
    return f"--{name.replace('_', '-')}"
