"""Results as data frames, in the library that the user's own data came in."""

from collections.abc import Iterable, Mapping, Sequence
from importlib import import_module
from typing import Any, Literal, TypeAlias

from online_robust.validation import one_of

Library: TypeAlias = Literal["pandas", "polars"]


def library_for(source: object, asked: str | None = None) -> Library:
    """pandas for those who gave a pandas frame or asked for it, and else Polars."""
    if asked is None:
        first = source[0] if isinstance(source, list | tuple) and source else source
        asked = "pandas" if type(first).__module__.startswith("pandas") else "polars"
    return "pandas" if one_of("frames", asked, ("pandas", "polars")) == "pandas" else "polars"


def frame(header: Sequence[str], rows: Iterable[Sequence[object]], library: Library) -> Any:
    """
    >>> frame(["round", "items"], [(1, ["a", "b"])], "polars").row(0)
    (1, ['a', 'b'])
    """
    listed = list(rows)
    columns = {name: [row[at] for row in listed] for at, name in enumerate(header)}
    make = import_module(library).DataFrame
    return make(columns) if library == "pandas" else make(columns, strict=False)


def as_rows(records: Iterable[Mapping[str, object]]) -> tuple[list[str], list[list[object]]]:
    """A header with every key of the records, and their rows under it."""
    listed = list(records)
    header = list(dict.fromkeys(name for record in listed for name in record))
    return header, [[*map(record.get, header)] for record in listed]
