"""Which column of a log plays which role."""

import re
import shlex
from collections.abc import Collection, Mapping, Sequence
from itertools import pairwise

import numpy as np
import polars as pl

from online_robust.adapters.readers.cells.dates import needs_a_clock
from online_robust.adapters.readers.cells.heading import folded
from online_robust.adapters.readers.cells.numerals import as_floats, kind_of
from online_robust.adapters.readers.cells.sheets import Sheet
from online_robust.adapters.readers.cells.table import Table
from online_robust.adapters.readers.events.where import parse_conditions
from online_robust.adapters.readers.layout import CASCADES, ColumnNames, Layout, NoColumnError
from online_robust.arrays import IntArray
from online_robust.errors import InputError
from online_robust.notices import notice

_MOST_COLUMNS, _MOST_GROUPS = 60, 12
_WORDS = {
    "time": "round time timestamp datetime date day week month year period cycle when ts created",
    "group": "group region segment category cohort class team gender sex ethnicity race community"
    " country city district area department role type tier",
    "probability": "probability prob proba p chance likelihood",
    "weight": "weight weights importance value amount revenue population count reach reached"
    " quantity qty clicks visits signups referrals conversions",
    "item": "item source src from sender referrer user influencer author seller sensor station"
    " shop store channel test name",
    "target": "target dst to recipient receiver friend destination customer contact lead client",
}
_WITHOUT = {
    "time": "the table is one round",
    "group": "all targets are one group",
    "probability": "every row is certain",
    "weight": "all targets count alike",
}


def words_of(title: str) -> list[str]:
    return [word.lower() for word in re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])", title)]


def is_named_as(title: str, role: str) -> bool:
    """Whether a word of a column's title is one that is usual for the role."""
    return not set(_WORDS[role].split()).isdisjoint(words_of(title))


def candidates(sheet: Sheet, role: str, used: Collection[int]) -> list[int]:
    """The unused columns that could play a role, by their name and their cells; the best first."""
    scored = []
    for at in sheet.others(used)[:_MOST_COLUMNS]:
        named = is_named_as(sheet.title(at), role)
        if score := 2 * _fits(role, [cell for cell in sheet.sample(at) if cell]) + named:
            scored.append((-score, at))
    return [at for _, at in sorted(scored)]


def as_options(sheet: Sheet, role: str, found: list[int]) -> str:
    """The option that would use each of the first columns, or the bare one if there is none."""
    options = (f"--{role} {shlex.quote(str(sheet.called(at)))}" for at in found[:4])
    return " or ".join(options) or f"--{role}"


def _fits(role: str, cells: list[str]) -> bool:
    kind = kind_of(cells)
    if role == "time":
        return kind in ("date", "epoch")
    if role == "group":
        return kind == "text" and len(set(cells)) <= _MOST_GROUPS
    return role == "probability" and kind == "fraction"


def offer_unused(table: Table, layout: Layout) -> dict[str, str]:
    """Warn of each role that is empty though a column could fill it; return the best columns."""
    sheet, roles = table.sheet, {re.sub(r" \d+$", "", key) for key in table.positions}
    used = {at for key, at in table.positions.items() if not key.startswith("where ")}
    offered = ["time"] + ["group"] * (layout.groups is None)
    if layout.model == "coverage":
        offered += ["probability", "weight"]
    elif layout.model in CASCADES and layout.edge_probability is None:
        offered.append("probability")
    best = {}
    for role in offered:
        if role in roles or getattr(layout, role) is not None:
            continue
        found, without = candidates(sheet, role, used), _WITHOUT[role]
        if role == "probability" and layout.model in CASCADES:
            found += candidates(sheet, "weight", {*used, *found})
            without = "an edge's is 1 / the in-degree of its target"
        if role in ("probability", "weight") and sheet.names is None and not found:
            amounts = (at for at in sheet.others(used) if kind_of(sheet.sample(at)) == "decimal")
            found = [*amounts][:1] if role == "weight" or layout.model in CASCADES else []
        if found:
            best[role] = str(sheet.called(found[0]))
            options = as_options(sheet, role, found)
            notice(
                f"No column was read as the {role}, so {without}. {options} would use"
                f" one; --{role} none says that none is meant."
            )
    if sheet.files and "time" not in roles and "time" not in best and layout.time is None:
        best["time"] = "file"
        notice(
            f"The {len(sheet.files):,} files have no column of times, so together they are one"
            " round. --time file makes a round of each; --time none says that one is meant."
        )
    if "time" in roles and layout.time is None:
        _offer_other_times(table, used)
    if "target" in roles and layout.model == "coverage":
        _doubt_amounts(sheet, table.positions["target"])
    return best


def _doubt_amounts(sheet: Sheet, at: int) -> None:
    """A report has a row of totals where a log has a row for each target."""
    title = sheet.title(at)
    named = is_named_as(title, "weight") and "id" not in words_of(title)
    if named and kind_of(sheet.sample(at)) in ("whole", "decimal"):
        notice(
            f"The numbers in {title!r} were read as the names of targets. If they say how many were"
            f" reached, give --target row {as_options(sheet, 'weight', [at])}."
        )


def _offer_other_times(table: Table, used: Collection[int]) -> None:
    sheet, title = table.sheet, table.title("time")
    if sheet.names is None or title.lower() == "round":
        return
    for at in candidates(sheet, "time", used)[:1]:
        if kind_of(sheet.sample(at)) in ("date", "epoch"):
            notice(
                f"The times were read from {title!r}, though {sheet.title(at)!r} holds times too;"
                " --time says which to use."
            )


_ROWS_TESTED = 200_000
_ADVICE = (
    "Say which column is which, as in --item 1 --target 2 --time 3, or with --time none for a"
    " table of one round"
)


def fill_in_order(sheet: Sheet, layout: Layout, roles: dict[str, int], value: str) -> None:
    """The order is round, item, target, group, value, unless the cells speak against it.

    Two columns lack a round. Published edge lists have the time or the value after the nodes.
    """
    taken, given = set(roles.values()), set(roles)
    for columns in filter(None, [layout.item_group, layout.groups is None and layout.group]):
        taken.update([] if sheet.says(columns, "none") else sheet.positions(columns, "--group"))
    if layout.weight is not None and not sheet.says(layout.weight, "none"):
        taken.update(sheet.positions(layout.weight, "--weight") if layout.groups is None else [])
    free = [at for at in range(sheet.width) if at not in taken]
    order = ["time", "item", "target"] + ([] if taken else ["group", value])
    if len(free) < 3 or layout.time is not None or layout.item or layout.target:
        order.remove("time")
    order = [role for role in order if role not in roles]
    if sheet.says(layout.target, "row"):
        order.remove("target")
    if "time" in order and (late := _late_time(sheet, layout, free)) is not None:
        roles["time"], order = late, ["item", "target"]
        free.remove(late)
    elif not taken and len(free) in (3, 4) and _ends_in_values(sheet, free):
        last = free.pop()
        if value == "similarity" or kind_of(sheet.sample(last)) == "fraction":
            roles[value] = last
        order = [role for role in order if role != value and (role != "time" or len(free) > 2)]
    roles.update(zip(order, free, strict=False))
    for role in ("group", value):
        if sheet.says(getattr(layout, role), "none"):
            roles.pop(role, None)
    guessed = {role: at + 1 for role, at in roles.items() if role not in given}
    if layout.groups is not None or layout.edge_probability is not None:
        guessed.pop("group" if layout.groups is not None else value, None)
    if guessed and sheet.width > 2:
        in_order = sorted(guessed, key=guessed.__getitem__)
        options = " ".join(f"--{role} {guessed[role]}" for role in in_order)
        notice(
            f"{sheet.name} has no header, so its columns were taken as if by {options}. Give these"
            " options to confirm it, or others to change it."
        )


def _late_time(sheet: Sheet, layout: Layout, free: list[int]) -> int | None:
    """A column after the two nodes that holds times, where the first does not."""
    first = sheet.sample(free[0])
    if (leading := kind_of(first)) in ("date", "epoch") or layout.time_unit is not None:
        return None
    if all(re.fullmatch(r"(19|20)\d\d[01]\d[0-3]\d+", cell) for cell in first):
        return None
    for at in free[2:6]:
        cells = sheet.sample(at)
        if (kind := kind_of(cells)) not in ("date", "epoch"):
            continue
        if leading == "text" and not any(map(str.isdigit, "".join(first))):
            return at
        if kind == "epoch" and kind_of(sheet.sample(free[1])) == "epoch":
            continue
        # Ids can be as long as times are, so there must be a second sign.
        in_turn = (
            kind == "epoch" and _ascends(cells) and not (leading == "whole" and _ascends(first))
        )
        if needs_a_clock(layout) or in_turn or leading == "text":
            return at
    return None


def _ascends(cells: list[str]) -> bool:
    return all(first <= second for first, second in pairwise(as_floats(cells)))


def _ends_in_values(sheet: Sheet, free: list[int]) -> bool:
    """Whether the last column holds amounts, and so neither a target nor a group."""
    if len(free) == 3 and kind_of(sheet.sample(free[0])) == "date":
        return False
    return kind_of(sheet.sample(free[-1])) in ("fraction", "decimal")


def check_times(table: Table) -> None:
    """Refuse a first column that was taken for the rounds, and holds the ids of an edge list."""
    times, items, targets = (_whole(table, key) for key in ("time", "item", "target"))
    if times is None or items is None or len(np.unique(times)) < 10:
        return
    shared = _overlap(times, items)
    if shared < 0.5 or (targets is not None and _overlap(items, targets) >= shared):
        return
    # Rounds and items may both count from 0, but then the rounds are in order, and now and then a
    # round has the number of one of its items. A graph has next to no loops.
    ids, codes = np.unique(np.append(times, items), return_inverse=True)
    counts = [np.bincount(half, minlength=len(ids)) for half in np.split(codes, 2)]
    expected = float(counts[0] @ counts[1]) / len(times)
    back = np.count_nonzero(np.diff(times) < 0), np.count_nonzero(np.diff(times) > 0)
    loops = np.count_nonzero(times == items)
    if (expected >= 7 and not loops) or (min(back) > len(times) / 10 and loops <= expected / 4):
        raise InputError(
            f"{table.name}: {table.title('time')} would be the round, but it holds the same ids as"
            f" {table.title('item')}, as in an edge list. {_ADVICE}"
        )


def check_rounds(table: Table, rounds: int) -> None:
    if (
        rounds == len(table) >= 1000
        and kind_of(table.sheet.sample(table.positions["time"])) == "whole"
    ):
        raise InputError(
            f"{table.name}: {table.title('time')} would be the round, but no two of its"
            f" {rounds:,} rows are alike, as in a column of ids. {_ADVICE}"
        )


def _whole(table: Table, key: str) -> IntArray | None:
    if key not in table:
        return None
    values, codes = table[key]
    numbers = values.gather(codes[:_ROWS_TESTED]).cast(pl.Int64, strict=False)
    return None if numbers.has_nulls() else numbers.to_numpy()


def _overlap(first: IntArray, second: IntArray) -> float:
    return len(np.intersect1d(first, second)) / len(np.union1d(first, second))


TIME_NAMES = ("round", "time", "timestamp", "datetime", "date")
_SEVERAL = ("time", "item", "target")


def expected_names(layout: Layout) -> list[ColumnNames | None]:
    roles = ("time", "item", "target", "group", "item_group", "probability", "weight", "similarity")
    given = [getattr(layout, role) for role in (*roles, "features")]
    # These words stand for no column, so a cell that holds one is no sign of a header.
    columns = [each for each in given if each not in ("none", "row", "file")]
    filters = [condition.column for condition in parse_conditions(layout.where)]
    return ["round", "item", "target", *columns, *filters]


def event_roles(sheet: Sheet, layout: Layout, value: str) -> dict[str, int]:
    """The positions of time, item, target and `value`, as far as the table has them."""
    defaults = {"time": TIME_NAMES, "item": ["item"], "target": ["target"], value: [value]}
    needed = ["item", "target"]
    if sheet.says(layout.target, "row"):
        layout.refuse("undirected include_self", "can't go with --target row")
        if layout.model in CASCADES:
            raise InputError(f"--model {layout.model} needs a column of targets, not --target row")
        del defaults["target"], needed[1]
    roles = given_roles(sheet, layout, defaults)
    if sheet.names is None:
        fill_in_order(sheet, layout, roles, value)
    elif "item" not in roles and (source := sheet.named("source")) is not None:
        roles["item"] = source
    if missing := [role for role in needed if role not in roles]:
        options = " and ".join(f"--{role}" for role in missing)
        raise NoColumnError(
            f"{sheet.name}: there is no column {missing[0]!r}; {sheet.described()}."
            f" Say which to use with {options}"
            + "; --target row makes each row a target of its own, with --weight if it holds a count"
            * ("target" in missing),
            option=missing[0],
        )
    if value == "similarity" and value not in roles:
        raise InputError("--model facility-location needs --similarity or --features")
    if layout.edge_probability is not None:
        roles.pop(value, None)
    elif layout.model in CASCADES and value not in roles and layout.probability is None:
        _weights_as_chances(sheet, roles)
    return roles


def given_roles(
    sheet: Sheet, layout: Layout, defaults: Mapping[str, Sequence[str]]
) -> dict[str, int]:
    """Columns named by options, and then those of the rest that have a role's usual name."""
    wanted = [role for role in defaults if not sheet.says(getattr(layout, role), "none")]
    if sheet.says(layout.time, "file"):
        wanted.remove("time")
    roles = {}
    for role in wanted:
        if (columns := getattr(layout, role)) is None:
            continue
        roles[role], *further = sheet.positions(columns, f"--{role}")
        if further and role not in _SEVERAL:
            raise InputError(f"--{role} takes one column; got {columns!r}")
        roles |= {f"{role}+{number}": at for number, at in enumerate(further, 1)}
    for role in wanted:
        at = None if role in roles else sheet.named(*defaults[role])
        if at is not None and at not in roles.values():
            roles[role] = at
            if role == "time":
                _prefer_dates(sheet, layout, roles)
    return roles


def _prefer_dates(sheet: Sheet, layout: Layout, roles: dict[str, int]) -> None:
    """The first usual name may be that of a time of day, or of a count that has no length."""
    own = roles["time"]
    kind = kind_of(sheet.sample(own))
    counts = kind == "whole" and folded(sheet.title(own)) == "round"
    if kind != "clock" and not (counts and needs_a_clock(layout)):
        return
    for name in (*TIME_NAMES, "day"):
        at = sheet.named(name)
        if at is None or at in roles.values():
            continue
        cells = sheet.sample(at)
        other = kind_of(cells)
        if other == "date" or (other in ("epoch", "whole") and min(as_floats(cells)) > 1e7):
            roles["time"] = at
            if kind == "clock":
                roles["time+1"] = own
            else:
                notice(
                    f"--every was applied to {sheet.title(at)!r}, since {sheet.title(own)!r} holds"
                    " no dates; --time says which column to use."
                )
            return


def _weights_as_chances(sheet: Sheet, roles: dict[str, int]) -> None:
    """An edge's weight is its probability, as it is in a NetworkX graph, if it can be one."""
    at = sheet.named("weight")
    if at is not None and at not in roles.values() and kind_of(sheet.sample(at)) == "fraction":
        roles["probability"] = at
        sheet.hint = sheet.hint or "If the weights are no probabilities, give --probability none"
        notice(
            f"The column {sheet.title(at)!r} was read as each edge's probability. --probability"
            " weight confirms it, and --probability none leaves it out."
        )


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


def direction_column(sheet: Sheet) -> int | None:
    """Gephi's edge lists say in a column "Type" whether each edge is directed."""
    if sheet.named("source") is None or (at := sheet.named("type")) is None:
        return None
    said = {cell.lower() for cell in sheet.sample(at)} - {""}
    return at if said and said <= {"directed", "undirected"} else None
