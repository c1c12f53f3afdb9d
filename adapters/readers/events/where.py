"""Conditions on rows: a column, a comparison and a value. Nothing in one is evaluated."""

import operator
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from online_robust.adapters.readers.cells import dates
from online_robust.adapters.readers.cells.columns import Column
from online_robust.adapters.readers.cells.numerals import BadValue, kind_of, parse_numbers
from online_robust.adapters.readers.cells.sheets import TOP_ROWS
from online_robust.adapters.readers.cells.table import Table
from online_robust.adapters.readers.doubts import Doubt
from online_robust.adapters.readers.layout import Layout, listed
from online_robust.arrays import BoolArray, IntArray
from online_robust.errors import InputError
from online_robust.notices import some_of
from online_robust.wording import Mention

_LONGEST = 1000
_QUOTED = r""""[^"]*+"|'[^']*+'"""
_CONDITION = re.compile(
    rf"""({_QUOTED}|(?!["'])(?:[^<>=!]|!(?!=))++) \s*+ (>=|<=|!=|<>|==|=|>|<) \s*+
    ({_QUOTED}|(?!["'])[^<>=]++)""",
    re.VERBOSE,
)
_SAME = {"==": "=", "<>": "!="}
_ORDERS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
# An id such as 007, or one too long for a float, is equal only to the same text.
_ID = r"^(0[0-9]|[0-9]{16})"
_SEVERAL_VALUES = ". A row must meet every condition; to keep several values, give != for the rest"


class Condition(NamedTuple):
    text: str
    column: str
    comparison: str
    """One of =, !=, <, <=, > and >=."""
    value: str
    quoted: bool
    """Whether the value was in quotes, so that = and != take it as text."""

    def __str__(self) -> str:
        return str(Mention("where", self.text))


def parse_conditions(where: str | Sequence[str] | None) -> list[Condition]:
    return list(map(parse_condition, listed(where)))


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
            "`where=` takes a column, one of = != < <= > >=, and a value, as in 'rating>=4'. Repeat"
            " it for several conditions, and put quotes around a value that is empty or holds"
            f" = < or >; got {str(text)[:100]!r}"
        )
    column, comparison, value = found.groups()
    comparison = _SAME.get(comparison, comparison)
    return Condition(found[0], _bare(column), comparison, _bare(value), value[0] in "\"'")


def _bare(text: str) -> str:
    return (text[1:-1] if text[0] in "\"'" else text).strip()


def keep_matching(table: Table, conditions: Sequence[Condition | None], layout: Layout) -> Table:
    """There is a condition, or None, for each of the table's columns "where".

    They apply in turn, so that one can take away the cells that the next could not read.
    """
    equated = set()
    for key, condition in zip(table.keys("where"), conditions, strict=True):
        if condition is None:
            continue
        met = table.parsed(key, partial(_met, condition, layout, table.sheet.separator))
        values, codes = column = table.columns.pop(key)
        value = condition.value
        held = some_of(values.head(TOP_ROWS).unique(maintain_order=True).to_list(), 5)
        holds = f"{table.title(key)} holds {held}"
        if not met.any():
            several = condition.column in equated or re.search("[,|]| or ", value)
            advice = _SEVERAL_VALUES * bool(several and condition.comparison == "=")
            reason = f"no row is left by {condition}; {holds}{advice}"
            raise table.sheet.error(reason, kind=table.sheet.no_rows)
        equated.add(condition.column if condition.comparison == "=" else None)
        has_case = value.lower() != value.upper()
        if has_case and not condition.quoted and condition.comparison not in _ORDERS:
            alike = (values.str.to_lowercase() == value.lower()).to_numpy()[codes]
            if (missed := alike & (met == (condition.comparison == "!="))).any():
                other = column.at(int(missed.argmax()))
                Doubt.OTHER_CASE.warn(condition=condition, other=other, value=value)
        if met.all() and condition.comparison == "!=":
            Doubt.IDLE_CONDITION.warn(condition=condition, holds=holds)
        table.where[condition.text] = table.where.get(condition.text, 0) + int((~met).sum())
        table.drop(~met)
    return table


def _met(condition: Condition, layout: Layout, separator: str, column: Column) -> BoolArray:
    """An empty cell is equal to "" alone, and is neither more nor less than anything."""
    filled = (column.values != "").to_numpy()
    met = np.full(len(filled), condition.comparison == "=" and not condition.value)
    try:
        if filled.any():
            met[filled] = _compared(condition, column.values.filter(filled), layout, separator)
    except BadValue as bad:
        which = np.zeros(len(filled), bool)
        which[filled] = bad.which
        bad.reason += f", so {condition} can't be applied"
        raise bad.spread(which) from None
    if condition.comparison == "!=":
        met = ~(met | (~filled & (not condition.value)))
    return met[column.codes]


def _compared(condition: Condition, cells: pl.Series, layout: Layout, separator: str) -> BoolArray:
    """For != it is the cells that are equal."""
    value, order = condition.value, _ORDERS.get(condition.comparison)
    if order is None and condition.quoted:
        return (cells == value).to_numpy()
    kind, dated = kind_of(cells.head(TOP_ROWS).to_list()), kind_of([value]) == "date"
    year = kind == "date" and re.fullmatch("[0-9]{4}", value)
    if year or (dated and (order or kind != "text")):
        start, end = _period(condition, layout)
        moments = _moments(cells, layout, separator)
        if order is None:
            return (moments >= start) & (moments < end)
        return np.asarray(order(moments, start if condition.comparison in ("<", ">=") else end - 1))
    try:
        number = parse_numbers(pl.Series([value]), ",")[0]
    except BadValue:
        if order is not None:
            reason = f"compares numbers or dates, and {value[:60]!r} is not plainly either"
            raise InputError(f"{condition}: {condition.comparison} {reason}") from None
        truth = value.lower() in ("true", "false")
        return ((cells.str.to_lowercase() == value.lower()) if truth else cells == value).to_numpy()
    if order is None:
        equal = (_lenient(cells, separator) == number) & ~cells.str.contains(_ID).to_numpy()
        return np.asarray((cells == value).to_numpy() | (equal & (not re.match(_ID, value))))
    long = re.fullmatch("[0-9]{16,19}", value) and int(value) < 2**63
    if long and not (whole := cells.cast(pl.Int64, strict=False)).has_nulls():
        return np.asarray(order(whole.to_numpy(), int(value)))
    return np.asarray(order(parse_numbers(cells, separator), number))


def _lenient(cells: pl.Series, separator: str) -> NDArray[Any]:
    """The cells as numbers, with NaN for those that are not."""
    try:
        return parse_numbers(cells, separator)
    except BadValue:
        points = cells.str.replace(",", ".", literal=True) if separator == ";" else cells
        return points.cast(pl.Float64, strict=False).to_numpy()


def _period(condition: Condition, layout: Layout) -> tuple[int, int]:
    """A year, quarter, month, week or day stands for all of it, and a time for its instant."""
    value = condition.value
    if re.fullmatch(r"[0-9]{4}(-(0[1-9]|1[0-2]))?", value):
        first = np.datetime64(value)
        start, end = np.array([first, first + 1]).astype("M8[us]").view(np.int64).tolist()
        return start, end
    try:
        own = replace(layout, date_order=None) if value[:4].isdigit() else layout
        instants = dates.parse_dates(pl.Series([value]), own)
    except BadValue as bad:
        raise InputError(f"{condition}: the value {bad.reason}") from None
    start = int(instants.local(layout.zone)[0])
    if ":" in value or re.search(r"T\d", value):
        return start, start + 1
    if re.fullmatch(r"(?i)\d{4}-?w\d\d", value):
        return start, start + 7 * dates.DAY
    if len(re.findall(r"(?i)\d+|[a-z]{3,}", value)) > 2:
        return start, start + dates.DAY
    month = np.datetime64(start, "us").astype("M8[M]") + (3 if "q" in value.lower() else 1)
    return start, int(month.astype("M8[us]").view(np.int64))


def _moments(cells: pl.Series, layout: Layout, separator: str) -> IntArray:
    unit = layout.time_unit
    spelled = None if unit else dates.compact_dates(cells, long_rounds=True)
    if spelled is not None or (numbers := dates.as_numbers(cells, separator)) is None:
        instants = dates.parse_dates(cells if spelled is None else spelled, layout)
    elif unit is None and numbers.max() < dates.EPOCH_SECONDS:
        advice = " without `time_unit='excel'`" * dates.are_serial_days(numbers)
        raise BadValue(np.ones(len(cells), bool), f"is no date{advice}")
    else:
        instants = dates.Instants(dates.as_micros(numbers, unit), zoned=unit != dates.EXCEL)
    return instants.local(layout.zone)
