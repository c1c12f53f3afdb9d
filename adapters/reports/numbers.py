"""Figures as people read them."""

import math
from collections.abc import Sequence
from typing import Self


class Amount(float):
    """A cell that a table shows as a mean count."""

    @classmethod
    def of(cls, value: float | None) -> Self | None:
        return None if value is None else cls(value)


class Share(Amount):
    """A cell that a table shows as a percentage."""


def percent(share: float) -> str:
    """To a tenth of a point, or two digits if it is smaller.

    >>> percent(0.12949), percent(0.000314), percent(0)
    ('12.9%', '0.031%', '0.0%')
    """
    points = round(100 * share, 10) + 0.0
    digits = 1 if not 0 < abs(points) < 1 else 1 - math.floor(math.log10(abs(points)))
    return f"{points:,.{digits}f}%"


def figure(value: float) -> str:
    # Adding zero turns the -0.0 that rounding can leave into 0.0.
    value = round(value, 12) + 0.0
    return f"{value:.2e}" if 0 < abs(value) < 0.001 else f"{value:.4f}"


def amount(mean: float) -> str:
    """
    >>> amount(1234.56), amount(30.0), amount(-0.042)
    ('1,234.6', '30', '-0.042')
    """
    return f"{mean:.2g}" if 0 < abs(mean) < 1 else f"{mean:,.1f}".removesuffix(".0")


def counted(count: float, noun: str) -> str:
    return f"{amount(count)} {noun}{'' if amount(count) == '1' else 's'}"


def first(names: Sequence[str], most: int) -> str:
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more
