"""The reader's options as a campaign keeps them and a request gives them. None names a file."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import fields
from functools import cache
from typing import Any, Literal, get_args, get_origin, get_type_hints

import msgspec

from online_robust.adapters.readers.layout import FILE_FIELDS, Layout
from online_robust.adapters.service import limits
from online_robust.adapters.service.requests import Json
from online_robust.errors import InputError
from online_robust.validation import located, parsed

_MOST_SAMPLES = 1_000_000
_MOST_BYTES = 10_000


@cache
def option_types() -> dict[str, Any]:
    """For each field of `Layout` that can't name a file, the JSON that it takes."""
    hints = get_type_hints(Layout)
    names = [field.name for field in fields(Layout) if field.name not in FILE_FIELDS]
    return {name: _json_type(set(_leaves(hints[name]))) for name in names}


def _leaves(hint: Any) -> Iterator[Any]:
    if get_origin(hint) is Literal:
        yield str
    elif isinstance(origin := get_origin(hint), type) and issubclass(origin, Iterable):
        yield list
    elif get_args(hint):
        for part in get_args(hint):
            yield from _leaves(part)
    else:
        yield hint


def _json_type(leaves: set[Any]) -> Any:
    if str not in leaves:
        return next(kind for kind in (bool, float, int) if kind in leaves)
    if list in leaves:
        return str | int | list[str | int] if int in leaves else str | list[str]
    return str | int if int in leaves else str


def checked_reading(options: Mapping[str, Any], *, text: bool = False) -> Json:
    """With `text`, each value is a list of what a query gave for that option."""
    checked = {}
    for name, value in options.items():
        if name in FILE_FIELDS:
            raise InputError(
                f"{name} is not an option here, since a request can't name a file; put what it"
                " says in the table or the campaign, or use `online-robust campaign --url`"
            )
        if (schema := option_types().get(name)) is None:
            known = ", ".join(option_types())
            raise InputError(f"a table has no option {name!r}; its options are {known}")
        with located(name):
            checked[name] = _of_text(value, schema) if text else parsed(value, schema | None)
    limits.check_count("samples", checked.get("samples") or 0, _MOST_SAMPLES)
    limits.check_count("bytes of options", len(msgspec.json.encode(checked)), _MOST_BYTES)
    return {name: value for name, value in checked.items() if value is not None}


def _of_text(values: list[str], schema: Any) -> Any:
    if len(values) > 1:
        if not any(get_origin(part) is list for part in get_args(schema)):
            raise InputError("it is given twice")
        return values
    if schema not in (bool, float, int):
        return values[0]
    try:
        return msgspec.convert(values[0] or "true", schema, strict=False)
    except msgspec.ValidationError:
        wanted = "true or false" if schema is bool else "a number"
        raise InputError(f"it must be {wanted}; got {values[0]!r}") from None
