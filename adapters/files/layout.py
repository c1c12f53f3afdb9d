"""How a log is laid out, where the file does not say so itself. This module imports quickly."""

from dataclasses import dataclass
from os import PathLike
from typing import Any, Literal, Protocol, TypeAlias

from online_robust.errors import InputError


class Frame(Protocol):
    """A pandas or Polars data frame."""

    @property
    def columns(self) -> Any: ...


Source: TypeAlias = str | PathLike[str] | Frame
"""A path, "-" for standard input, or a data frame."""

ColumnName: TypeAlias = str | int
"""A column's name, in any case, or its number counted from 1."""

Model: TypeAlias = Literal["coverage", "ic", "lt", "facility-location", "exemplar", "log-det"]
DateOrder: TypeAlias = Literal["dmy", "mdy", "ymd"]


@dataclass(frozen=True, kw_only=True)
class Spelling:
    """How a file is written. Whatever is left as None is found from the file."""

    header: bool | None = None
    separator: str | None = None
    encoding: str | None = None
    sheet: str | None = None


@dataclass(frozen=True, kw_only=True)
class Layout(Spelling):
    """What a log's columns mean. Each field is the command-line option of the same name."""

    time: ColumnName | None = None
    item: ColumnName | None = None
    target: ColumnName | None = None
    group: ColumnName | None = None
    item_group: ColumnName | None = None
    probability: ColumnName | None = None
    similarity: ColumnName | None = None
    features: str | None = None

    every: str | None = None
    time_unit: str | None = None
    date_order: DateOrder | None = None

    undirected: bool = False
    include_self: bool = False
    items: Source | None = None
    groups: Source | None = None
    split: str | None = None

    model: Model = "coverage"
    edge_probability: float | None = None
    samples: int | None = None
    neighbors: int | None = None
    bandwidth: float | None = None

    mix: float | None = None
    vertices: Source | None = None

    def refuse(self, names: str, reason: str) -> None:
        """Refuse any of the fields in `names` that is set, so that none is silently ignored."""
        for name in names.split():
            given, default = getattr(self, name), getattr(Layout, name)
            if given is not None if default is None else given != default:
                raise InputError(f"--{name.replace('_', '-')} {reason}")

    @property
    def side_spelling(self) -> Spelling:
        """What side files share with the log."""
        return Spelling(encoding=self.encoding)
