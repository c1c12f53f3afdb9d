"""What the sender of a round should know: what looks like a mistake, and which rows count."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence

from online_robust.campaign import limits
from online_robust.campaign.inputs import RoundInput, Table
from online_robust.campaign.joining import FULL, targets_of
from online_robust.campaign.past import Past
from online_robust.campaign.position import Position
from online_robust.campaign.records import Json, LeftOut, RowCounts, left_out
from online_robust.campaign.repeats import Placing
from online_robust.notices import some_of
from online_robust.rounds.referrals import seen_on
from online_robust.rounds.round import Round
from online_robust.rounds.targets import EVERYONE

_MOST_NAMED = 20
_UNGROUPED = "Their targets are in no group."
_CIRCLE = "They close a circle of referrals."
_NOT_FOLLOWED = "No played person's word took them, or their targets had it already."
_Unused = Iterator[tuple[str, str]]
"""For each row that counts for nothing, the reason and its item."""


def round_warnings(
    position: Position,
    given: RoundInput,
    revealed: Round,
    named: Sequence[str],
    targets: Sequence[str],
    last_label: str | None,
) -> Iterator[str]:
    """Before the round is played. New items were `named` in it as items, or are its `targets`."""
    label, joining = revealed.title, position.joining
    if position.histories.covers(label):
        yield f"The history covered {label} too, so it was learned twice."
    if given.fields.get("functions") is None:
        if label and label == last_label:
            yield (
                f"Round {position.rounds:,} had the label {label!r} too. If these are its rows"
                " again, they were learned twice."
            )
        groups = position.groups if position.engine.network is None else []
        if EVERYONE in revealed.names and groups and EVERYONE not in groups:
            yield (
                f"Events without a `group` were put in a new group, {EVERYONE!r}, beside"
                f" {some_of(groups)}."
            )
    if named and revealed.items is not None and revealed.played is not None:
        idle = set(revealed.played.tolist()).difference(revealed.support.tolist())
        if unseen := [name for name in named if revealed.items.indices([name])[0] in idle]:
            yield f"{some_of(unseen)} joined as played, but had no rows; check the spelling."
    if named and (alike := _lookalikes(named, position.item_names)):
        new, known = alike[0]
        more = f", as did {len(alike) - 1:,} more of that kind" * (len(alike) > 1)
        yield f"{new!r} joined as a new item beside {known!r}{more}; check the spelling."
    policy, items = position.engine.policy, position.engine.items
    if (guess := joining.guess(revealed, policy)) is True:
        first = f", first {some_of(list(targets))}" if targets else ""
        yield (
            f"Targets now join as items{first}, since half or more of all targets were items. If"
            " they are another kind of thing, set `targets_join=False` and remove them."
        )
    elif guess is False and (joining.targets_that_were_items or targets_of(revealed) & set(items)):
        yield (
            "Targets are taken to be another kind of thing than items, since fewer than half of"
            " them were items. To let them join as items, set `targets_join=True`."
        )
    is_full = len(position.item_names) + len(named) + len(targets) >= limits.MOST_ITEMS
    if is_full and joining.among(revealed, policy):
        yield FULL


def row_counts(position: Position, table: Table, placed: Placing, past: Past) -> RowCounts:
    """How many of a table's rows count once the `past` has it, and why the others do not."""
    assert placed.input is not None
    reasons = left_out(Counter(table.left_out) + placed.left_out)
    used = table.row_count - placed.left_out.total()
    unused: defaultdict[str, Counter[str]] = defaultdict(Counter)
    events = placed.input.as_events()["events"] if used > 0 else []
    why_unused = _unused_in_log if position.engine.network is None else _unused_on_network
    for reason, item in why_unused(position, events, past, placed.number):
        unused[reason][item] += 1
    for reason, rows in unused.items():
        reasons.append(LeftOut(reason=reason, rows=rows.total(), items=sorted(rows)[:_MOST_NAMED]))
        used -= rows.total()
    return {"used": max(used, 0), "left_out": reasons}


def _unused_in_log(position: Position, events: list[Json], past: Past, number: int) -> _Unused:
    engine, kept = position.engine, past.rounds[number]
    observed = kept.input.fields.get("observed") or ()
    seen = {*kept.played, *kept.late, *map(str, observed)}
    for event in events:
        item, grouped = str(event.get("item")), event.get("group", EVERYONE) != EVERYONE
        if engine.feedback == "played" and observed != "all" and item not in seen:
            yield "Their items were neither played nor observed.", item
        elif engine.groups and not grouped and str(event.get("target")) not in engine.groups:
            yield _UNGROUPED, item


def _unused_on_network(position: Position, events: list[Json], past: Past, number: int) -> _Unused:
    kept, items, network = past.rounds[number], position.engine.items, position.engine.network
    assert network is not None
    revealed = position.read(past.input_of(number), [])
    if (spread := seen_on(network, revealed, items.indices(kept.played)).spread) is None:
        return
    ends = (items.named(spread.people[end[spread.named]]) for end in (spread.tails, spread.heads))
    used = {*zip(*ends, strict=True), *((name, name) for name in items.named(spread.people))}
    for item, target in ((str(event["item"]), str(event["target"])) for event in events):
        if (item, target) not in used and item not in kept.late:
            yield _NOT_FOLLOWED if revealed.observed == "all" else _CIRCLE, item
        elif network.group_of[items.indices([target])[0]] < 0:
            yield _UNGROUPED, item


def _lookalikes(names: Iterable[str], items: Iterable[str]) -> list[tuple[str, str]]:
    """The names that differ from an item only in case or spaces, each with that item.

    >>> _lookalikes(["Shop 07", "shop08"], ["shop07"])
    [('Shop 07', 'shop07')]
    """
    plain = {_plain(name): name for name in names}
    return [(plain[key], item) for item in items if (key := _plain(item)) in plain]


def _plain(name: str) -> str:
    return "".join(name.casefold().split())
