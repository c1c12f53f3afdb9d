"""How a log is laid out, where the file does not say so itself. This module imports quickly."""

from dataclasses import dataclass
from os import PathLike
from typing import Any, Literal, Protocol, TypeAlias, get_args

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
Scaling: TypeAlias = Literal["standard", "unit", "none"]

CASCADES = ("ic", "lt")
_MODELS_OF = {
    "probability": ("coverage", *CASCADES),
    "edge_probability samples": CASCADES,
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

    def refuse(self, names: str, reason: str) -> None:
        """Refuse any of the fields in `names` that is set, so that none is silently ignored."""
        for name in names.split():
            given, default = getattr(self, name), getattr(type(self), name)
            if given is not None if default is None else given != default:
                raise InputError(f"{_flag(name)} {reason}")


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
    neighbours: int | None = None
    scaling: Scaling | None = None
    bandwidth: float | None = None

    mix: float | None = None
    vertices: Source | None = None

    def check(self) -> None:
        """Refuse values out of range, and options that make no sense together."""
        from online_robust.validation import number, one_of, whole_number

        for name, allowed in (("model", Model), ("date_order", DateOrder), ("scaling", Scaling)):
            if (choice := getattr(self, name)) is not None:
                one_of(_flag(name), choice, get_args(allowed))
        for name in ("mix", "edge_probability"):
            if (share := getattr(self, name)) is not None:
                number(_flag(name), share, 0, 1)
        for name in ("samples", "neighbours"):
            if (count := getattr(self, name)) is not None:
                whole_number(_flag(name), count, 1)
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
        return Spelling(encoding=self.encoding)


def _flag(name: str) -> str:
    return f"--{name.replace('_', '-')}"
