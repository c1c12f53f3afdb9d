"""Names that are kept apart though they may be one, and a first row that may be a header."""

import numpy as np
import polars as pl

from online_robust.adapters.files.cells.table import Table
from online_robust.notices import notice


def differing_in_case(names: pl.Series, what: str) -> int:
    """How many of the distinct `names` are another's in a different case. Warns of them."""
    lower = names.str.to_lowercase()
    if lower.equals(names) or not (count := len(names) - lower.n_unique()):
        return 0
    first, second = names.filter(lower == lower.filter(lower.is_duplicated())[0])[:2]
    _warn(what, first, second, "case")
    return count


def check_numerals(names: pl.Series, what: str) -> None:
    """Warn of 2.0 beside 2, as pandas leaves them, and of ids that lost their leading zeros.

    One 007 beside a 7 may well be meant, but several are a spreadsheet's doing.
    """
    padded = names.filter(names.str.ends_with(".0") | names.str.starts_with("0"))
    for pattern, least in ((r"^(\d+)\.0$", 1), (r"^0+(\d+)$", 2)):
        plain = padded.str.extract(pattern)
        if plain.count() and len(both := names.filter(names.is_in(plain.implode()))) >= least:
            _warn(what, both[0], padded.filter(plain == both[0])[0], "how the number is written")


def _warn(what: str, first: str, second: str, how: str) -> None:
    notice(
        f"The {what} {first[:60]!r} and {second[:60]!r} differ only in {how}, and were kept apart."
        " If they are one, write them alike."
    )


def check_first_row(table: Table, keys: list[str], advice: str) -> None:
    """Warn if the first row is words that no other row has in these columns."""
    if not table.sheet.could_have_header or len(table) < 2:
        return
    cells = {table[key].values[int(table[key].codes[0])] for key in keys} - {""}
    if not any(np.any(table[key].holds(cell)[1:]) for key in keys for cell in cells):
        warn_of_header(table, advice)


def warn_of_header(table: Table, advice: str) -> None:
    shown = ", ".join(table.sheet.sample(at)[0] for at in range(min(table.sheet.width, 6)))
    notice(
        f"{table.error(0, repr(shown[:80]))} was read as a row, but could be a header. {advice}."
    )
