"""Matrices with a row to an item, from NumPy, SciPy or JSON, in one canonical form."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from itertools import chain, pairwise
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from online_robust.arrays import FloatArray, IntArray
from online_robust.errors import InputError
from online_robust.items import Items, index_names
from online_robust.notices import notice, some_of
from online_robust.objectives.limits import reserve
from online_robust.validation import numbers

# What one entry costs while it is sorted and compressed.
ENTRY_BYTES = 64
# Unsigned, so that Numba leaves out its check for negative indices.
Targets: TypeAlias = NDArray[np.uint32]


class Entries(NamedTuple):
    """The cells of a matrix of `size` items by `width` columns, in any order."""

    size: int
    width: int
    items: IntArray
    columns: IntArray
    amounts: FloatArray


class Rows(NamedTuple):
    """Item `support[r]` has the cells `starts[r]:starts[r + 1]` of `columns` and `amounts`.

    Empty rows and columns are left out; `kept` holds the former numbers of the other columns.
    """

    support: IntArray
    starts: IntArray
    columns: Targets
    amounts: FloatArray
    kept: IntArray

    @classmethod
    def of(cls, entries: Entries) -> Rows:
        """From entries without repeats."""
        live = np.flatnonzero(entries.amounts)
        keys = entries.items[live] * entries.width + entries.columns[live]
        order = live[np.argsort(keys, kind="stable")]
        items, columns = entries.items[order], entries.columns[order]
        firsts = np.flatnonzero(np.diff(items, prepend=-1))
        used = np.bincount(columns, minlength=entries.width) > 0
        renumbered = (np.cumsum(used) - 1).astype(np.uint32)[columns]
        starts = np.append(firsts, len(items))
        return cls(items[firsts], starts, renumbered, entries.amounts[order], np.flatnonzero(used))

    def cell_items(self) -> IntArray:
        return np.repeat(self.support, np.diff(self.starts))


def is_sparse(matrix: Any) -> bool:
    return hasattr(matrix, "tocoo")


def real_array(name: str, given: Any) -> NDArray[Any]:
    """An array of real numbers, not yet copied or checked for range."""
    try:
        array = np.asarray(given)
        if array.dtype.kind == "O":
            array = array.astype(np.float64)
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{name} must be numbers: {error}") from None
    if array.dtype.kind not in "biuf":
        raise InputError(f"{name} must be real numbers; got {array.dtype} values")
    return array


def as_matrix(name: str, given: Any) -> Any:
    """`given` as a sparse matrix or an array, with two dimensions."""
    matrix = given if is_sparse(given) else real_array(name, given)
    if matrix.ndim != 2:
        raise InputError(f"{name} must be a matrix with a row to an item; got {matrix.shape}")
    return matrix


def finite_matrix(name: str, given: Any) -> FloatArray:
    """A dense float64 copy of a matrix of finite numbers of any sign."""
    matrix = as_matrix(name, given)
    rows, columns = matrix.shape
    reserve(9 * rows * columns, f"{name}, {rows:,} by {columns:,},")
    dense = real_array(name, matrix.toarray()) if is_sparse(matrix) else matrix
    dense = np.array(dense, dtype=np.float64, order="C")
    if not np.isfinite(dense).all():
        raise InputError(f"{name} must be finite; got {dense[~np.isfinite(dense)][0]:g}")
    return dense


def entries_of(name: str, given: Any, high: float = np.inf) -> Entries:
    """The cells that are not zero, checked to lie from 0 to `high`."""
    matrix = as_matrix(name, given)
    size, width = matrix.shape
    what = f"{name}, {size:,} by {width:,},"
    if is_sparse(matrix):
        reserve(ENTRY_BYTES * matrix.nnz + 24 * width, what)
        cells = matrix.tocoo()
        items, columns, amounts = cells.row, cells.col, real_array(name, cells.data)
    else:
        reserve(size * width, what)
        reserve(ENTRY_BYTES * int(np.count_nonzero(matrix)), what)
        items, columns = np.nonzero(matrix)
        amounts = matrix[items, columns]
    checked = numbers(name, amounts, high)
    return Entries(size, width, items.astype(np.int64), columns.astype(np.int64), checked)


def summed_entries(name: str, given: Any) -> Entries:
    """As `entries_of`, with a sparse matrix's repeated cells added up, as SciPy reads them."""
    if isinstance(given, Entries):
        return given
    if is_sparse(given) and not getattr(given, "has_canonical_format", True):
        given = given.tocoo(copy=True)
        given.sum_duplicates()
    return entries_of(name, given)


class Values(NamedTuple):
    """Of `size` items, these are `worth` something."""

    size: int
    items: IntArray
    worth: FloatArray

    @classmethod
    def from_json(cls, values: Mapping[str, float], items: Items) -> Values:
        """Read `{item: value}`, in the order of the items."""
        rows = items.indices(values)
        order = np.argsort(rows)
        return cls(len(items), rows[order], numbers("values", list(values.values()))[order])


def per_item(name: str, values: Any) -> Values:
    """One number for each item, from a list, a dict, an array, or a sparse row or column."""
    if isinstance(values, Values):
        return values
    if isinstance(values, Mapping):
        values = list(values.values())
    if is_sparse(values):
        if values.ndim > 1 and 1 not in values.shape:
            raise InputError(f"{name} needs one number per item; got the shape {values.shape}")
        reserve(ENTRY_BYTES * max(values.shape), name)
        values = values.toarray().ravel()
    array = real_array(name, values)
    if array.ndim != 1:
        raise InputError(f"{name} needs one number per item; got the shape {array.shape}")
    reserve(ENTRY_BYTES * len(array), name)
    return Values(len(array), np.arange(len(array)), numbers(name, array))


def per_column(name: str, values: Any, width: int, column: str, matrix: Any = None) -> FloatArray:
    """One number for each column, by its name if the `matrix` has names; 1 if there are none."""
    values = by_index(values, getattr(matrix, "columns", None))
    found = np.ones(width) if values is None else numbers(name, real_array(name, values))
    if found.shape != (width,):
        raise InputError(f"{name} needs one entry per {column}, {width}; got {found.shape}")
    return found


def column_names(count: int) -> list[str]:
    """Names that sort as their numbers do, so that a function comes back bit for bit."""
    width = len(str(count))
    return [f"{column:0{width}}" for column in range(count)]


def entries_from_json(
    name: str, table: Mapping[str, Any], items: Items, high: float = np.inf
) -> tuple[Entries, list[str]]:
    """Read `{item: {column: amount}}`, or lists of columns, which alone give no amounts.

    Columns go in the order of their names, so that no sum depends on the order of input.
    """
    rows = table.values()
    listed = [str(column) for row in rows for column in row]
    index = {column: at for at, column in enumerate(sorted(set(listed)))}
    owners = np.repeat(items.indices(table), [len(row) for row in rows] or 0)
    columns = np.fromiter(map(index.__getitem__, listed), np.int64, len(listed))
    amounts = np.empty(0)
    if any(isinstance(row, dict) for row in rows):
        given = (row.values() if isinstance(row, dict) else [1.0] * len(row) for row in rows)
        amounts = numbers(name, list(chain.from_iterable(given)), high)
    return Entries(len(items), len(index), owners, columns, amounts), list(index)


def rows_to_json(
    support: IntArray, starts: IntArray, columns: Targets, amounts: FloatArray, items: Items
) -> dict[str, Any]:
    """What `entries_from_json` reads, from the first fields of `Rows`."""
    names = column_names(int(columns.max(initial=0)) + 1)
    cells: list[Any] = [names[column] for column in columns.tolist()]
    if len(amounts):
        cells = list(zip(cells, amounts.tolist(), strict=True))
    rows = (cells[first:end] for first, end in pairwise(starts.tolist()))
    return dict(zip(items.named(support), map(dict, rows) if len(amounts) else rows, strict=True))


def by_column(values: FloatArray, default: float) -> dict[str, float]:
    """What `by_name` reads, for columns named as `rows_to_json` names them."""
    named = zip(column_names(len(values)), values.tolist(), strict=True)
    return {name: value for name, value in named if value != default}


def by_name(name: str, given: Mapping[str, float], names: list[str], default: float) -> FloatArray:
    """A number for each of `names`, from a JSON object that may leave some out."""
    notice_strays(name, given, names)
    if not given:
        return np.full(len(names), default)
    numbers(name, list(given.values()))
    return np.array([given.get(key, default) for key in names], dtype=np.float64)


def notice_strays(name: str, given: Iterable[str], names: Iterable[str]) -> None:
    """Warn of the keys of the JSON object `name` that are not among `names`."""
    if given and (strays := sorted(set(given).difference(names))):
        notice(f"In {name}, nothing matches {some_of(strays)}, so it has no effect.")


def row_names(given: Any) -> Items | None:
    """The keys of a mapping, or the index of a pandas object if that is text."""
    if isinstance(given, Mapping):
        return Items(given) if given else None
    return index_names(given)


def by_index(values: Any, labels: Any) -> Any:
    """A pandas Series in the order of `labels`. Where its index has none of them, as it is."""
    if labels is None or (own := index_names(values)) is None:
        return values
    names = list(map(str, labels))
    places = own.find(names)
    if places.min(initial=0) >= 0:
        return np.asarray(values)[places]
    if ((places < 0) | (places == np.arange(len(places)))).all():
        return values
    raise InputError(
        f"the Series has nothing for {names[places.argmin()]!r}; add that to its index, or give"
        " a list to match by position"
    )


def weighted(amounts: FloatArray, weights: FloatArray | float) -> FloatArray:
    with np.errstate(over="raise"):
        try:
            return amounts * weights
        except FloatingPointError:
            raise InputError("a weighted value is too large for floating point") from None
