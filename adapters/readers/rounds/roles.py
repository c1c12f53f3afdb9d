"""Which column of a log plays which role. A role's further columns are "item+1" and so on."""

from collections.abc import Mapping, Sequence

from online_robust.adapters.readers.cells.heading import folded
from online_robust.adapters.readers.cells.kinds import as_floats, kind_of
from online_robust.adapters.readers.cells.sheets import Sheet
from online_robust.adapters.readers.conditions import parse_conditions
from online_robust.adapters.readers.layout import CASCADES, ColumnNames, Layout, NoColumnError
from online_robust.adapters.readers.rounds.positional import fill_in_order
from online_robust.adapters.readers.rounds.spans import needs_a_clock
from online_robust.errors import InputError
from online_robust.notices import notice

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
            f"--{missing[0]}",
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
