"""Columns that no role took and that look as if one should, each with the option that would."""

import re
import shlex
from collections.abc import Collection

from online_robust.adapters.readers.cells.kinds import kind_of
from online_robust.adapters.readers.cells.sheets import Sheet
from online_robust.adapters.readers.cells.table import Table
from online_robust.adapters.readers.layout import CASCADES, Layout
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
