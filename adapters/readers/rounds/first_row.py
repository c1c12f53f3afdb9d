"""A first row that was read as data, and may be a header."""

import numpy as np

from online_robust.adapters.readers.cells.table import Table
from online_robust.notices import notice


def check_first_row(table: Table, keys: list[str], advice: str) -> None:
    """Warn if the first row is words that no other row has in these columns."""
    if not table.sheet.could_have_header or len(table) < 2:
        return
    cells = {table[key].values[int(table[key].codes[0])] for key in keys} - {""}
    if any(np.any(table[key].holds(cell)[1:]) for key in keys for cell in cells):
        return
    shown = ", ".join(table.sheet.sample(at)[0] for at in range(min(table.sheet.width, 6)))
    notice(
        f"{table.error(0, repr(shown[:80]))} was read as a row, but could be a header. {advice}."
    )
