"""Names that are kept apart though they may be one, and a first row that may be a header."""

import numpy as np
import polars as pl

from online_robust.adapters.files.cells.table import Table
from online_robust.adapters.files.rounds.alike import warn_of_alike
from online_robust.notices import notice

_FEW_NAMES = 20_000


def differing_in_case(names: pl.Series) -> int:
    """How many of the distinct `names` are another's in a different case."""
    lower = names.str.to_lowercase()
    return 0 if lower.equals(names) else len(names) - lower.n_unique()


def check_names(names: pl.Series, what: str) -> None:
    """Warn of names that may be one. Of very many, only case and numerals are compared."""
    if len(names) > _FEW_NAMES:
        plain = names.str.to_lowercase().str.strip_suffix(".0").str.strip_chars_start("0")
        changed = plain.filter(plain != names)
        if len(changed) < _FEW_NAMES:
            among = plain.is_in(changed.implode())
            names, plain = names.filter(among), plain.filter(among)
        names = names.filter(plain.is_duplicated())
    warn_of_alike(names.to_list(), what)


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
