"""Names that are kept apart though they may be one. This module does without Polars."""

import re
import unicodedata
from collections.abc import Iterable

from online_robust.notices import notice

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
