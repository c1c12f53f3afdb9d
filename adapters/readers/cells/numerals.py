"""Numbers as people write them: with a decimal point or comma, thousands marks, or a percent."""

import numpy as np
import polars as pl

from online_robust.arrays import BoolArray, FloatArray


class BadValue(Exception):
    """Some of a column's values can't be used. The table adds the file and line.

    With `of_the_column` it is the column's meaning that is in doubt, so no row may be skipped.
    """

    def __init__(self, which: BoolArray, reason: str, *, of_the_column: bool = False) -> None:
        super().__init__(reason)
        self.which, self.reason, self.of_the_column = which, reason, of_the_column

    def spread(self, which: BoolArray) -> "BadValue":
        """The same fault, marked among other values."""
        return BadValue(which, self.reason, of_the_column=self.of_the_column)


def parse_numbers(values: pl.Series, separator: str) -> FloatArray:
    """Finite numbers. A whole column has one decimal mark: the one under which it can be read."""
    plain = values.cast(pl.Float64, strict=False).to_numpy()
    if separator != ";" and np.isfinite(plain).all():
        return plain
    point, comma = _read(values, ".", ","), _read(values, ",", ".")
    unread = [~np.isfinite(reading) for reading in (point, comma)]
    if (neither := unread[0] & unread[1]).any():
        raise BadValue(neither, "is not a finite number, such as 0.5 or 1250")
    if unread[0].any() and unread[1].any():
        reason = "has another decimal mark than the other rows"
        raise BadValue(min(unread, key=np.sum), reason, of_the_column=True)
    if unread[0].any() or unread[1].any():
        return comma if unread[0].any() else point
    # Each mark here has three digits after it. Only the usual mark of the file's kind is trusted.
    usual, other = (comma, ".") if separator == ";" else (point, ",")
    if (unsure := values.str.contains(other, literal=True).to_numpy()).any():
        raise BadValue(
            unsure,
            "could have a decimal mark or a thousands mark; leave out the thousands marks,"
            " or add a 0 after the decimals",
            of_the_column=True,
        )
    return usual


def could_be_thousands(values: pl.Series, separator: str) -> str | None:
    """A number such as 1.200 where the others are whole and large, or tabs give no clue."""
    whole, marked = r"^[0-9]+$", r"^[1-9][0-9]{0,2}[.,][0-9]{3}$"
    if not all(some.str.contains(f"{whole}|{marked}").all() for some in (values[:100], values)):
        return None
    plain = values.str.contains(whole)
    large = (values.filter(plain).str.len_bytes() >= 3).any()
    return values.filter(~plain)[0] if not plain.all() and (large or separator == "\t") else None


def _read(values: pl.Series, decimal: str, thousands: str) -> FloatArray:
    text = values.str.replace("−", "-", literal=True).str.replace_all(r"^[$€£¥]\s*|\s*[$€£¥]$", "")
    marks = f"[{thousands}'’ \u00a0\u202f]"
    whole = rf"([0-9]*|[1-9][0-9]{{0,2}}({marks}[0-9]{{3}})+)"
    fits = text.str.contains(rf"^[-+]?{whole}([{decimal}][0-9]*)?([eE][-+]?[0-9]+|\s?%)?$")
    # Moving the exponent, unlike dividing, gives 7% the very bits of 0.07.
    text = text.str.replace(r"\s?%", "e-2").str.replace_all(marks, "")
    numbers = text.str.replace(",", ".", literal=True).cast(pl.Float64, strict=False)
    return np.where(fits.to_numpy(), numbers.to_numpy(), np.nan)
