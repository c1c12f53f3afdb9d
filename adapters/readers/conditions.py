"""The conditions of `--where`: a column, a comparison and a value. Nothing in one is evaluated."""

import re
import unicodedata
from collections.abc import Iterable
from typing import NamedTuple

from online_robust.errors import InputError

_LONGEST = 1000
_QUOTED = r""""[^"]*+"|'[^']*+'"""
_CONDITION = re.compile(
    rf"""({_QUOTED}|(?!["'])(?:[^<>=!]|!(?!=))++) \s*+ (>=|<=|!=|<>|==|=|>|<) \s*+
    ({_QUOTED}|(?!["'])[^<>=]++)""",
    re.VERBOSE,
)
_SAME = {"==": "=", "<>": "!="}


class Condition(NamedTuple):
    text: str
    column: str
    comparison: str
    """One of =, !=, <, <=, > and >=."""
    value: str
    quoted: bool
    """Whether the value was in quotes, so that = and != take it as text."""


def parse_conditions(where: str | Iterable[str] | None) -> list[Condition]:
    if where is None:
        return []
    several = isinstance(where, list | tuple)
    return [parse_condition(text) for text in (where if several else [where])]


def parse_condition(text: object) -> Condition:
    """One condition.

    >>> parse_condition("Flight Date >= 2024-03-01")[1:]
    ('Flight Date', '>=', '2024-03-01', False)
    """
    found = None
    if isinstance(text, str) and len(text) <= _LONGEST and not re.search("[\ud800-\udfff]", text):
        found = _CONDITION.fullmatch(unicodedata.normalize("NFC", text).strip())
    if found is None:
        raise InputError(
            "--where takes a column, one of = != < <= > >=, and a value, as in 'rating>=4'. Repeat"
            " it for several conditions, and put quotes around a value that is empty or holds"
            f" = < or >; got {str(text)[:100]!r}"
        )
    column, comparison, value = found.groups()
    comparison = _SAME.get(comparison, comparison)
    return Condition(found[0], _bare(column), comparison, _bare(value), value[0] in "\"'")


def _bare(text: str) -> str:
    return (text[1:-1] if text[0] in "\"'" else text).strip()
