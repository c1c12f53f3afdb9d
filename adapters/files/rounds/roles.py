"""Which column of a log plays which role."""

from collections.abc import Mapping, Sequence

from online_robust.adapters.files.cells.sheets import Sheet
from online_robust.adapters.files.layout import Layout
from online_robust.errors import InputError

TIME_NAMES = ("round", "time", "timestamp", "datetime", "date")


def expected_names(layout: Layout) -> list[str | int | None]:
    given = [layout.time, layout.item, layout.target, layout.group, layout.item_group]
    return [
        "round",
        "item",
        "target",
        *given,
        layout.probability,
        layout.similarity,
        layout.features,
    ]


def event_roles(sheet: Sheet, layout: Layout, value: str) -> dict[str, int]:
    """The positions of time, item, target and `value`, as far as the table has them."""
    defaults = {"time": TIME_NAMES, "item": ["item"], "target": ["target"], value: [value]}
    roles = given_roles(sheet, layout, defaults)
    if sheet.names is None:
        _fill_in_order(sheet, layout, roles, value)
    elif "item" not in roles and (source := sheet.named("source")) is not None:
        roles["item"] = source
    if missing := [role for role in ("item", "target") if role not in roles]:
        options = " and ".join(f"--{role}" for role in missing)
        raise InputError(
            f"{sheet.name}: there is no column {missing[0]!r}; {sheet.described()}."
            f" Say which to use with {options}"
        )
    if value == "similarity" and value not in roles:
        raise InputError("--model facility-location needs --similarity or --features")
    if layout.edge_probability is not None:
        roles.pop(value, None)
    return roles


def given_roles(
    sheet: Sheet, layout: Layout, defaults: Mapping[str, Sequence[str]]
) -> dict[str, int]:
    """Columns named by options, and then those of the rest that have a role's usual name."""
    if _is_timeless(sheet, layout):
        defaults = {role: names for role, names in defaults.items() if role != "time"}
    roles = {
        role: sheet.position(column, f"--{role}")
        for role in defaults
        if (column := getattr(layout, role)) is not None
    }
    for role, names in defaults.items():
        at = None if role in roles else sheet.named(*names)
        if at is not None and at not in roles.values():
            roles[role] = at
    return roles


def _is_timeless(sheet: Sheet, layout: Layout) -> bool:
    return layout.time == "none" and sheet.named("none") is None


def _fill_in_order(sheet: Sheet, layout: Layout, roles: dict[str, int], value: str) -> None:
    """Without a header the order is round, item, target, group, value; two columns lack a round."""
    taken = set(roles.values())
    for column in filter(None, [layout.item_group, layout.groups is None and layout.group]):
        taken.update(sheet.positions(column, "--group"))
    free = [at for at in range(sheet.width) if at not in taken]
    order = ["time", "item", "target"]
    if len(free) < 3 or "item" in roles or "target" in roles or _is_timeless(sheet, layout):
        order.remove("time")
    if not taken:
        order += ["group", value]
    roles.update(zip([role for role in order if role not in roles], free, strict=False))
