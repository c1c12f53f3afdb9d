"""Which columns of a log play which role, and which unused ones look as if they should."""

import re
from collections.abc import Collection, Iterable
from itertools import chain, pairwise
from operator import itemgetter
from typing import Any, TypeAlias

from online_robust.adapters.readers.cells.dates import needs_a_clock
from online_robust.adapters.readers.cells.heading import folded
from online_robust.adapters.readers.cells.numerals import as_floats
from online_robust.adapters.readers.cells.sheets import Sheet
from online_robust.adapters.readers.doubts import Doubt
from online_robust.adapters.readers.events.where import parse_conditions
from online_robust.adapters.readers.layout import CASCADES, ROLES, SEVERAL, Layout, ReferralLayout
from online_robust.errors import InputError
from online_robust.wording import Mention

Roles: TypeAlias = dict[str, list[int]]
"""The positions of each role's columns. A word such as "none" leaves a role with none."""

TIME_NAMES = ("round", "time", "timestamp", "datetime", "date")
_ON_A_NETWORK = {"item": "referrer", "target": "person"}
_MOST_COLUMNS, _MOST_GROUPS = 60, 12
_BY_ROW = "; `target='row'` makes each row a target of its own, with `weight=` if it holds a count"
_WORDS = {
    "time": "round time timestamp datetime date day week month year period cycle when ts created",
    "group": "group region segment category cohort class team gender sex ethnicity race community"
    " country city district area department role type tier",
    "probability": "probability prob proba p chance likelihood",
    "weight": "weight weights importance value amount revenue population count reach reached"
    " quantity qty clicks visits signups referrals conversions",
    "outcome": "outcome click clicked converted",
    "propensity": "propensity pscore",
    "item": "item source src from sender referrer influencer author seller sensor station shop"
    " store channel test name product movie article ad offer",
    "target": "target dst to recipient receiver friend destination customer contact lead client"
    " user",
}
_WITHOUT = {
    "time": "the table is one round",
    "group": "all targets are one group",
    "probability": "every row is certain",
    "weight": "all targets count alike",
}


def expected_names(layout: Layout) -> list[Any]:
    """What a header of this log may hold. The words that stand for no column are no sign of one."""
    given = [getattr(layout, role) for role in ROLES]
    columns = [each for each in given if each not in ("none", "row", "file")]
    filters = [condition.column for condition in parse_conditions(layout.where)]
    columns += _ON_A_NETWORK.values() if isinstance(layout, ReferralLayout) else ()
    return ["round", "item", "target", *columns, *filters]


def infer_roles(sheet: Sheet, layout: Layout, elsewhere: Collection[str] = ()) -> Roles:
    """A role has the columns that its option names, or else its usual name or place.

    The roles in `elsewhere` are played by the table of groups.
    """
    value = "similarity" if layout.model == "facility-location" else "probability"
    linking = [] if layout.features else ["target", value]
    roles = named_roles(sheet, layout, ["time", "item", *linking, "group"], elsewhere)
    if layout.features is not None:
        return roles
    if isinstance(layout, ReferralLayout) and sheet.width == 1:
        return {"item": [0], "target": [0]}
    if sheet.names is None:
        unwanted = {*roles, *[value] * (layout.edge_probability is not None)}
        by_place = sorted(_by_position(sheet, layout, roles, value).items(), key=itemgetter(1))
        placed = {role: [at] for role, at in by_place if role not in unwanted}
        roles |= placed
        if placed and sheet.width > 2:
            options = " ".join(offers(sheet, role, own) for role, own in placed.items())
            Doubt.BY_POSITION.warn(file=sheet.name, options=options)
    elif "item" not in roles and (source := sheet.named("source")) is not None:
        roles["item"] = [source]
    if layout.edge_probability is not None:
        roles.pop(value, None)
    # An edge's weight is its probability, as in a NetworkX graph, if it can be one.
    elif layout.model in CASCADES and value not in roles:
        at = sheet.named("weight")
        if at is not None and sheet.kind(at) == "fraction" and _claim(roles, value, at):
            Doubt.WEIGHT_AS_CHANCE.warn(column=sheet.title(at))
    if isinstance(layout, ReferralLayout):
        _of_referrals(sheet, layout, roles)
    _check(sheet, layout, roles)
    if roles["target"]:
        _claim(roles, "direction", direction_column(sheet))
    return roles


def _claim(roles: Roles, role: str, at: int | None) -> bool:
    """Give a column to a role, if there is such a column and it is free."""
    if at is None or at in _used(roles):
        return False
    roles[role] = [at]
    return True


def named_roles(
    sheet: Sheet, layout: Layout, usual: Iterable[str], elsewhere: Collection[str] = ()
) -> Roles:
    """The roles that options state, and then those of `usual` that the header names."""
    roles: Roles = {role: [] for role in elsewhere}
    for role in ROLES:
        if (columns := getattr(layout, role)) is None or role in roles:
            continue
        words = "none", {"time": "file", "target": "row"}.get(role, "none")
        said = any(sheet.says(columns, word) for word in words)
        roles[role] = [] if said else sheet.positions(columns, role)
        if len(roles[role]) > 1 and role not in SEVERAL:
            raise InputError(f"{Mention(role)} takes one column; got {columns!r}")
    for role in (role for role in usual if role not in roles):
        # Any column may give groups or weights, and still play its own role.
        taken = _used(roles | {"group": [], "item_group": [], "weight": []})
        at = sheet.named(*(TIME_NAMES if role == "time" else [role]))
        if at is not None and at not in taken:
            roles[role] = _with_dates(sheet, layout, at, taken) if role == "time" else [at]
    return roles


def direction_column(sheet: Sheet) -> int | None:
    """Gephi's edge lists say in a column "Type" whether each edge is directed."""
    if sheet.named("source") is None or (at := sheet.named("type")) is None:
        return None
    said = {cell.lower() for cell in sheet.sample(at)} - {""}
    return at if said and said <= {"directed", "undirected"} else None


def _of_referrals(sheet: Sheet, layout: Layout, roles: Roles) -> None:
    """The ends have other usual names too, and the item may be missing."""
    for role, name in _ON_A_NETWORK.items():
        if role not in roles:
            _claim(roles, role, sheet.named(name))
    if not roles.get("item") and (targets := roles.get("target")):
        if layout.item is None and sheet.others(_used(roles)):
            Doubt.NO_REFERRERS.warn(file=sheet.name)
        roles["item"] = targets


def _used(roles: Roles) -> set[int]:
    return set(chain(*roles.values()))


def _check(sheet: Sheet, layout: Layout, roles: Roles) -> None:
    if by_row := sheet.says(layout.target, "row"):
        layout.refuse("undirected include_self", "can't go with `target='row'`")
        if layout.model in CASCADES:
            needed = "a column of targets, not `target='row'`"
            raise InputError(f"`model='{layout.model}'` needs {needed}")
    if missing := [role for role in ("item", "target")[: 2 - by_row] if not roles.get(role)]:
        options = " and ".join(f"`{role}=`" for role in missing) + _BY_ROW * ("target" in missing)
        raise sheet.lacking(
            f"there is no column {missing[0]!r}", f"Say which to use with {options}"
        )
    if layout.model == "facility-location" and not roles.get("similarity"):
        raise InputError("`model='facility-location'` needs `similarity=` or `features=`")
    if roles.get("weight") and (layout.undirected or layout.include_self):
        raise InputError(
            "a row's `weight=` is that of its target, and items are targets too under"
            " `undirected=True` or `include_self=True`; put the weights in the `groups=` file"
        )
    if theirs := roles.get("item_group"):
        if len(theirs) != len(roles.get("group", ())):
            raise InputError("`item_group=` needs one column of the log for each of `group=`")
        if len(roles["item"] + roles["target"]) > 2:
            raise InputError("`item_group=` needs one column of items and one of targets")


def _with_dates(sheet: Sheet, layout: Layout, own: int, taken: set[int]) -> list[int]:
    """The first usual name may be that of a time of day, or of a count that has no length."""
    kind = sheet.kind(own)
    counts = kind == "whole" and folded(sheet.title(own)) == "round" and needs_a_clock(layout)
    for at in map(sheet.named, (*TIME_NAMES, "day") if counts or kind == "clock" else ()):
        if at is None or at in (own, *taken):
            continue
        numeric = sheet.kind(at) in ("epoch", "whole")
        if sheet.kind(at) == "date" or (numeric and min(as_floats(sheet.sample(at))) > 1e7):
            if counts:
                Doubt.DATES_FOR_COUNT.warn(column=sheet.title(at), other=sheet.title(own))
            return [at] if counts else [at, own]
    return [own]


def _by_position(sheet: Sheet, layout: Layout, stated: Roles, value: str) -> dict[str, int]:
    """The order is round, item, target, group, value, unless the cells speak against it.

    Two columns lack a round. Published edge lists have the time or the value after the nodes.
    """
    taken = _used(stated)
    free = sheet.others(taken)
    order = [role for role in ("item", "target") if role not in stated]
    if len(free) > 2 and not (stated.keys() & {"time", "item", "target"} or sheet.node_count):
        if (late := _late_time(sheet, layout, free)) is not None:
            return {"time": late} | dict(zip(order, free, strict=False))
        order.insert(0, "time")
    placed = {}
    # Amounts are neither targets nor groups.
    amounts = len(free) in (3, 4) and sheet.kind(free[-1]) in ("fraction", "decimal")
    if amounts and not taken and (len(free) == 4 or sheet.kind(free[0]) != "date"):
        last = free.pop()
        if value == "similarity" or sheet.kind(last) == "fraction":
            placed[value] = last
        order = [role for role in order if role != "time" or len(free) > 2]
    if not (taken or sheet.node_count):
        order += ["group", value]
    return dict(zip(order, free, strict=False)) | placed


def _late_time(sheet: Sheet, layout: Layout, free: list[int]) -> int | None:
    """A column after the two nodes that holds times, where the first does not."""
    first, leading = sheet.sample(free[0]), sheet.kind(free[0])
    compact = all(re.fullmatch(r"(19|20)\d\d[01]\d[0-3]\d+", cell) for cell in first)
    if leading in ("date", "epoch") or compact or layout.time_unit is not None:
        return None
    for at in free[2:6]:
        if (kind := sheet.kind(at)) not in ("date", "epoch"):
            continue
        if leading == "text" and not re.search(r"\d", "".join(first)):
            return at
        # Ids can be as long as times are, so there must be a second sign.
        in_turn = kind == "epoch" and _ascends(sheet.sample(at))
        sign = leading == "text" or (in_turn and not (leading == "whole" and _ascends(first)))
        if (sign or needs_a_clock(layout)) and not kind == sheet.kind(free[1]) == "epoch":
            return at
    return None


def _ascends(cells: list[str]) -> bool:
    return all(first <= second for first, second in pairwise(as_floats(cells)))


def words_of(title: str) -> list[str]:
    return [word.lower() for word in re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])", title)]


def is_named_as(title: str, role: str) -> bool:
    """Whether a word of a column's title is one that is usual for the role."""
    return not set(_WORDS[role].split()).isdisjoint(words_of(title))


def candidates(sheet: Sheet, role: str, used: Collection[int]) -> list[int]:
    """The unused columns that could play a role, by their cells and their name; the best first."""
    kinds = {"time": ("date", "epoch"), "group": ("text",), "probability": ("fraction",)}

    def score(at: int) -> int:
        few = role != "group" or len(set(sheet.sample(at)) - {""}) <= _MOST_GROUPS
        fitting = few and sheet.kind(at) in kinds.get(role, ())
        return 2 * fitting + is_named_as(sheet.title(at), role)

    return sorted(filter(score, sheet.others(used)[:_MOST_COLUMNS]), key=score, reverse=True)


def offers(sheet: Sheet, role: str, found: list[int]) -> str:
    """The option that would use each of the first columns, or the bare one if there is none."""
    return " or ".join(str(Mention(role, sheet.called(at))) for at in found[:4]) or f"`{role}=`"


def offer_unused(sheet: Sheet, layout: Layout, roles: Roles) -> dict[str, str]:
    """Warn of each role that is empty though a column could fill it; return the best columns."""
    used, best, cascade = _used(roles), dict[str, str](), layout.model in CASCADES
    if layout.outcome is None and (shown := _showing_columns(sheet, used)):
        best = {role: str(sheet.called(at)) for role, at in shown.items()}
        used.update(shown.values())
        options = " ".join(offers(sheet, role, [at]) for role, at in shown.items())
        options += " with `outcome=`" * ("outcome" not in shown)
        Doubt.SHOWINGS.warn(file=sheet.name, options=options)
    wanted = ["time", "group"] + ["probability", "weight"] * (layout.model == "coverage")
    wanted += ["probability"] * (cascade and layout.edge_probability is None)
    for role in (role for role in wanted if role not in roles and getattr(layout, role) is None):
        own, taken = (sheet.nodes, {0}) if role == "group" and sheet.nodes else (sheet, used)
        found, effect = candidates(own, role, taken), _WITHOUT[role]
        if role == "probability" and cascade:
            found += candidates(sheet, "weight", {*used, *found})
            effect = "an edge's is 1 / the in-degree of its target"
        if not (found or sheet.names) and role == ("probability" if cascade else "weight"):
            found = [at for at in sheet.others(used) if sheet.kind(at) == "decimal"][:1]
        if found:
            best[role] = str(own.called(found[0]))
            Doubt.UNUSED.warn(role=role, effect=effect, options=offers(own, role, found))
    if sheet.files and "time" not in {*roles, *best}:
        best["time"] = "file"
        Doubt.FILES_AS_ONE.warn(count=len(sheet.files))
    if layout.time is None and sheet.names and "time" in roles:
        title = sheet.title(roles["time"][0])
        for at in candidates(sheet, "time", used)[: title.lower() != "round"]:
            if sheet.kind(at) in ("date", "epoch"):
                Doubt.OTHER_TIMES.warn(column=title, other=sheet.title(at))
    # A report has a row of totals where a log has a row for each target.
    for at in roles.get("target", [])[: layout.model == "coverage"]:
        amounts = is_named_as(title := sheet.title(at), "weight") and "id" not in words_of(title)
        if amounts and sheet.kind(at) in ("whole", "decimal"):
            Doubt.AMOUNTS_AS_TARGETS.warn(column=title, option=offers(sheet, "weight", [at]))
    return best


def _showing_columns(sheet: Sheet, used: Collection[int]) -> dict[str, int]:
    """Columns whose names say that each row is a showing: a propensity, or a yes-or-no outcome."""
    found = {role: candidates(sheet, role, ()) for role in ("outcome", "propensity")}
    found["outcome"] = [at for at in found["outcome"] if set(sheet.sample(at)) <= {"0", "1", ""}]
    found["propensity"] = [at for at in found["propensity"] if at not in used]
    return {role: own[0] for role, own in found.items() if own}


def guess_ends(sheet: Sheet, layout: Layout) -> dict[str, str]:
    """Columns for a missing item or target: by name, or else those that look most like ids."""
    elsewhere = ["group"] * (layout.groups is not None)
    roles = named_roles(sheet, layout, ["time", "item", "target", "group"], elsewhere)
    used, guessed = _used(roles), {}
    used.update(candidates(sheet, "time", used))

    def likeness(at: int) -> tuple[bool, bool, bool, int, bool]:
        title, kind = sheet.title(at), sheet.kind(at)
        # "Customer Name" has a word of each, and is the target.
        fitting = role == "target" or not is_named_as(title, "target")
        ids = kind == "text" or bool(re.search(r"(\b|_)(?i:id)$|[a-z]I[dD]$", title))
        variety = min(len(set(sheet.sample(at))), _MOST_GROUPS + 1)
        return role in words_of(title), fitting and is_named_as(title, role), ids, variety, fitting

    for role in (role for role in ("item", "target") if role not in roles):
        free = sheet.others(used)[:_MOST_COLUMNS]
        names = [at for at in free if sheet.kind(at) in ("text", "whole", "epoch")]
        if names := [at for at in names if any(likeness(at)[:3])]:
            used.add(best := max(names, key=likeness))
        elif role == "item":
            return {}
        guessed[role] = str(sheet.called(best)) if names else "row"
    return guessed
