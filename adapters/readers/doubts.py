"""What was read as it is written, and may not be what was meant."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable
from typing import TYPE_CHECKING

from online_robust.notices import notice

if TYPE_CHECKING:
    import polars as pl

_NUMERAL = re.compile(r"(0*)([0-9]+)(\.0+)?")
# What autocorrection changes, and the invisible marks that come with pasted text.
_TYPESET = str.maketrans("‘’“”‐‑–—", "''\"\"----", "\u00ad\u200b\u200e\u200f\u202a\u202c\ufeff")


def warn_of_alike(names: Iterable[str], what: str) -> None:
    """Of distinct names such as Ann and ann, or 2 and 2.0, as pandas leaves them.

    One 007 beside a 7 may well be meant, but several are a spreadsheet's doing.
    """
    seen: dict[str, str] = {}
    padded: tuple[str, str] | None = None
    for name in names:
        first = seen.setdefault(_plain(name), name)
        if first is name:
            continue
        if not padded and first.isdigit() and name.isdigit():
            padded = first, name
            continue
        first, name = padded or (first, name)
        notice(
            f"The {what} {first[:60]!r} and {name[:60]!r} differ only in how they are written, and"
            " were kept apart. If they are one, write them alike."
        )
        return


def _plain(name: str) -> str:
    if not name.isascii():
        name = name.translate(_TYPESET)
    # Exports keep a spreadsheet from changing an id by writing '007 or ="007".
    name = name[2:-1] if name.startswith('="') else name.removeprefix("'")
    name = " ".join(unicodedata.normalize("NFKC", name).casefold().split()).rstrip(".")
    return numeral[2] if (numeral := _NUMERAL.fullmatch(name)) else name


_FEW_NAMES = 20_000
_MISSING = "may stand for a missing value. If it does, empty those cells or leave their rows out"
# Each with what to say of it. NA is a name, as for North America.
_ODD = {
    r"#(N/A|REF!|VALUE!|NAME\?|DIV/0!|NUM!|##+)|-+|\\N|<NA>|nan|NaN|undefined": _MISSING,
    r"N/A|n/a|NULL|null|None|\((blank|empty|none|not set|No value)\)": _MISSING,
    r"(Grand |Sub-?)?([Tt]otals?|TOTALS?):?": "may be a row of sums. If it is, delete that row",
    r"[1-9]([.,][0-9]{1,5})?E\+[0-9][0-9]": "has lost its last digits, as when a spreadsheet saves"
    " a long id, so several may have become one. Export the column again as text",
}
_JOINTS = ";", "|", ","


def differing_in_case(names: pl.Series) -> int:
    """How many of the distinct `names` are another's in a different case."""
    lower = names.str.to_lowercase()
    return 0 if lower.equals(names) else len(names) - lower.n_unique()


def check_names(names: pl.Series, what: str) -> None:
    """`names` are distinct, and `what` is their plural, such as "items"."""
    # One pass finds all that are worth a closer look, which is seldom any.
    odd = names.filter(names.str.contains(f"^({'|'.join(_ODD)})$|[{''.join(_JOINTS)}]"))
    if len(odd):
        _check_odd(odd, what.removesuffix("s"))
        _check_lists(odd.head(_FEW_NAMES).to_list(), names, what)
    _check_alike(names, what)


def _check_odd(names: pl.Series, what: str) -> None:
    for pattern, doubt in _ODD.items():
        for name in names.filter(names.str.contains(f"^({pattern})$")).head(1):
            notice(f"The {what} {name!r} {doubt}.")


def _check_lists(suspects: list[str], names: pl.Series, what: str) -> None:
    """A cell may list names that occur alone too. With commas all must, since names have them."""
    for joint in _JOINTS:
        lists = {name: set(map(str.strip, name.split(joint))) for name in suspects if joint in name}
        parts = list(set[str]().union(*lists.values()))
        known = set(names.filter(names.is_in(parts))) if parts else set()
        for name, own in lists.items():
            if own <= known or (joint != "," and own & known):
                advice = f"give --split '{joint}'" if what == "groups" else "give each a row"
                notice(f"{name[:60]!r} was read as one name. If it lists several {what}, {advice}.")
                return


def _check_alike(names: pl.Series, what: str) -> None:
    """Of very many names, only case and numerals are compared."""
    if len(names) > _FEW_NAMES:
        plain = names.str.to_lowercase().str.strip_suffix(".0").str.strip_chars_start("0")
        changed = plain.filter(plain != names)
        if len(changed) < _FEW_NAMES:
            among = plain.is_in(changed.implode())
            names, plain = names.filter(among), plain.filter(among)
        names = names.filter(plain.is_duplicated())
    warn_of_alike(names.to_list(), what)
