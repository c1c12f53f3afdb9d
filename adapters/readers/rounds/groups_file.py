"""The table of `--groups`: each target's groups, and perhaps its weight."""

from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np
import polars as pl

from online_robust.adapters.readers.cells.columns import positions_in
from online_robust.adapters.readers.cells.formats import open_sheet
from online_robust.adapters.readers.cells.sheets import Sheet
from online_robust.adapters.readers.cells.table import Table
from online_robust.adapters.readers.conditions import Condition, parse_conditions
from online_robust.adapters.readers.layout import ColumnName, Layout, NoRowsError, listed
from online_robust.adapters.readers.rounds.filtering import condition_positions, keep_matching
from online_robust.adapters.readers.rounds.first_row import check_first_row
from online_robust.adapters.readers.rounds.groups import Membership, from_cells
from online_robust.arrays import FloatArray
from online_robust.errors import InputError
from online_robust.notices import notice, some_of
from online_robust.validation import as_name

LARGEST_WEIGHT = 1e15


class GroupsFile:
    """It also serves a `--weight` or `--where` that names a column that only it has."""

    def __init__(self, layout: Layout, log: Sheet) -> None:
        own = [name for name in ("target", *listed(layout.target)) if isinstance(name, str)]
        conditions = parse_conditions(layout.where)
        expected = [*own, "group", layout.group, layout.weight, *(c.column for c in conditions)]
        if isinstance(layout.groups, Mapping) or _is_series(layout.groups):
            sheet = open_sheet(_frame_of(layout.groups))
        else:
            assert layout.groups is not None
            sheet = open_sheet(layout.groups, layout.side_spelling, expected)

        def is_own(column: ColumnName | None) -> bool:
            named = isinstance(column, str) and not column.isdigit()
            return named and log.named(str(column)) is None and sheet.named(str(column)) is not None

        self.conditions: list[Condition] = [each for each in conditions if is_own(each.column)]
        for column in (each.column for each in conditions if each.column not in own):
            if log.named(column) is not None and sheet.named(column) is not None:
                notice(
                    f"--where read {column!r} from {log.name}, though {sheet.name} has that column"
                    " too. To use the other, rename it."
                )
        others = condition_positions(sheet, self.conditions)
        if layout.weight is not None and is_own(layout.weight):
            others["weight"] = sheet.position(layout.weight)
        columns = _group_columns(sheet, layout, others.get("weight"))
        target = sheet.named(*own)
        if target is None:
            taken = {*columns, *others.values()}
            target = next((at for at in range(sheet.width) if at not in taken), 0)
        groups = {f"group {number}": at for number, at in enumerate(columns)}
        try:
            table = Table(sheet, {"target": target} | groups | others)
            keep_matching(table, self.conditions, layout)
        except NoRowsError as error:
            raise InputError(str(error)) from None
        self._table = table.complete(key for key in ("target", "weight") if key in table)
        self._weights = table.numbers("weight", 0, LARGEST_WEIGHT) if "weight" in table else None
        self.has_weights = self._weights is not None
        cells = {table.title(key): table[key] for key in groups}
        self._keys, self._by_row = from_cells(cells, layout.split)
        table.reported()

    def check_against(self, targets: pl.Series) -> None:
        """`targets` are all that the log names as such."""
        table = self._table
        values, codes = table["target"]
        known = positions_in(values, targets) >= 0
        if not known.any():
            raise InputError(
                f"{table.name}: none of the log's targets, such as {targets[0]!r}, is in"
                f" {table.title('target')}, which has names such as {values[-1]!r}. Write them"
                " alike, or name the right column target"
            )
        if table.sheet.could_have_header and not known[codes[0]]:
            keys = [key for key in table.columns if key.startswith("group ")]
            check_first_row(table, keys, "If it is one, name its columns target and group")

    def members(self) -> pl.Series:
        """The targets that have a group."""
        places, groups = self._by_row.spread(self._keys)
        grouped = np.arange(len(self._table))[places][groups < len(self._by_row.names)]
        return self._table["target"].kept(grouped).values

    def membership(self, targets: pl.Series, notes: Counter[str]) -> Membership:
        table = self._table
        index = positions_in(table["target"].values, targets)
        notes["listed_targets_not_in_the_log"] = int(np.count_nonzero(index < 0))
        notes.update({f"{note}_in_the_groups_file": count for note, count in table.notes.items()})
        owners = index[table["target"].codes]
        found = self._by_row.passed_on(self._keys[owners >= 0], owners[owners >= 0], len(targets))
        if lost := sorted(set(self._by_row.names).difference(found.names)):
            notice(
                f"No member of {some_of(lost)} in {table.name} is a target in the log, so these"
                " groups do not count. --sizes would make them count."
            )
        return found

    def weights(self, targets: pl.Series) -> FloatArray:
        """A target that is listed twice has the larger of its weights."""
        assert self._weights is not None
        owners = self._table["target"].coded_as(targets)
        weights = np.zeros(len(targets))
        np.maximum.at(weights, owners[owners >= 0], self._weights[owners >= 0])
        return weights


def _is_series(given: object) -> bool:
    return hasattr(given, "iloc") and not hasattr(type(given), "columns")


def _frame_of(groups: Any) -> pl.DataFrame:
    """From a mapping of each target to its group, or to a list of them."""
    pairs = [
        (as_name(target), None if group is None or group != group else as_name(group))
        for target, own in groups.items()
        for group in (own if isinstance(own, list | tuple | set) else [own])
    ]
    return pl.DataFrame(pairs, dict.fromkeys(["target", "group"], pl.String), orient="row")


def _group_columns(sheet: Sheet, layout: Layout, weight: int | None) -> list[int]:
    if layout.group is not None:
        return sheet.positions(layout.group, "--group")
    if (named := sheet.named("group")) is not None:
        return [named]
    if len(free := [at for at in range(sheet.width) if at != weight]) != 2:
        raise InputError(
            f"{sheet.name}: name the column of groups with --group; {sheet.described()}"
        )
    return [free[0] if sheet.named("target") == free[1] else free[1]]
