"""A campaign's picks, rounds and summary as text for a terminal."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

from online_robust.adapters.printing import printable
from online_robust.notices import counted

if TYPE_CHECKING:
    from online_robust.adapters.campaign_results import Picks, RoundResult
    from online_robust.campaign.records import Change, Json
    from online_robust.online.explanation import Explanation
    from online_robust.rounds.people import Once

_MOST_GROUPS = 6
_MOST_NAMES = 12


def picks_line(picks: Picks) -> str:
    # The history revises the first picks before anyone has seen them.
    revised = f" (revision {picks.revision})" if picks.revision > (picks.round == 1) else ""
    return f"Picks for round {picks.round:,}{revised}: {_names(picks.items, len(picks.items))}"


def reasons_text(explanation: Explanation, summary: Json) -> list[str]:
    counts = summary.get("feedback") == "played" and summary.get("unit") == "count"
    unit, expected = "count" if counts else "share", explanation.expected
    if not expected:
        return ["Nothing has been learned yet, so there are no reasons to show."]
    groups = sorted(sorted(expected, key=expected.__getitem__)[:_MOST_GROUPS])
    rows = [["item", *groups, ""]]
    for item, reason in explanation.reasons.items():
        remark = "pinned" if reason.pinned else "trying it out" if reason.exploring else ""
        rows.append([item, *(_reward(reason.adds.get(g), unit) for g in groups), remark])
    rows.append(["together", *(_reward(expected[group], unit) for group in groups), ""])
    which = f"the {len(groups)} worst-off groups" if len(groups) < len(expected) else "each group"
    lines = ["", f"What each pick adds to {which}, as an estimate:", *_table(rows)]
    if explanation.runners_up:
        lines.append(f"Next in line: {_names(explanation.runners_up)}")
    return lines


def has_rates(summary: Json) -> bool:
    """Whether the campaign's rows are showings, whose successes are counted in place of people."""
    return summary.get("reading", {}).get("outcome") not in (None, "none")


def result_text(result: RoundResult, *, amended: bool, rates: bool) -> list[str]:
    title = f"Round {result.round:,}" + (f" ({printable(result.label)})" if result.label else "")
    if result.repeated:
        known = "has these rows already" if amended else "was revealed before"
        return [f"{title} {known}. Nothing has changed."]
    title += ", as amended," * amended
    if result.reward is None:
        lines = [f"{title} had no events."]
    else:
        total = _count(result.reach)
        in_all = f"had {total} successes" if rates else f"reached {total}"
        lines = [f"{title} {in_all} in all."]
        lines += _once(result.once) if result.once else _groups(result.rewards, result.unit)
    lines += [f"Late, for round {at:,}: {counted(rows, 'row')}" for at, rows in result.late.items()]
    lines += ["It is open: late rows may still raise these figures."] * result.open
    return lines + [f"New items: {_names(result.joined)}"] * bool(result.joined)


def preview_text(result: RoundResult) -> list[str]:
    rows = result.to_json()["rows"]
    lines = [f"It would use {counted(rows['used'], 'row')}."]
    for part in rows["left_out"]:
        items = f" ({_names(part['items'])})" if part["items"] else ""
        count, reason = counted(part["rows"], "row"), printable(part["reason"])
        lines.append(f"Left out: {count}{items}. {reason}")
    return [*lines, "This is a preview. Nothing was stored."]


def changes_text(changes: Sequence[Change]) -> list[str]:
    rows = [
        [each["at"], each["kind"], f"{each['round']:,}", each["label"] or "", _count(each["rows"])]
        for each in changes
    ]
    return _table([["when", "change", "round", "label", "rows"], *rows]) if rows else ["None yet."]


def summary_text(summary: Json, unavailable: Sequence[str]) -> list[str]:
    past = summary.get("history_rounds", 0)
    lines = [
        f"{printable(summary['name'])}: {summary['item_count']:,} items, policy"
        f" {summary['policy'] or 'under test'}, {summary.get('feedback', 'full')} feedback",
        f"Rounds played: {summary['rounds']:,}" + f", after a history of {past:,}" * bool(past),
    ]
    if network := summary.get("network"):
        people, edges, added = network["people"], network["edges"], network["added_edges"]
        of_which = f", of which referrals added {added:,}" * bool(added)
        lines.append(f"Network: {people:,} people and {edges:,} one-way edges{of_which}")
    kind, rank = summary["constraint"]["kind"], summary["constraint"]["rank"]
    within = "" if kind == "uniform" else f"{kind}, up to "
    lines.append(f"Budget: {within}{rank:,} items")
    if summary.get("pinned"):
        lines.append(f"Pinned: {_names(summary['pinned'])}")
    if summary.get("cooldown"):
        lines.append(f"Rounds that a played item sits out: {summary['cooldown']:,}")
    if unavailable:
        lines.append(f"Excluded: {_names(unavailable)}")
    if rounds := summary.get("open_rounds"):
        lines.append(f"Open to late rows: round {', '.join(map(str, rounds))}")
    if (first := summary.get("amendable_from", 1)) > 1:
        lines.append(f"Rows are kept, and can be amended, from round {first:,} on.")
    if "once" in summary:
        lines += _once(summary["once"], summary["window"])
    elif summary["rounds"] > summary["empty_rounds"]:
        unit, total = summary.get("unit", "share"), _count(summary.get("reach"))
        worst = _reward(summary["mean_reward"], unit)
        in_all = f"there were {total} successes" if has_rates(summary) else f"{total} were reached"
        lines.append(f"In a mean round the worst-off group got {worst}, and {in_all} in all.")
        lines += _groups(summary["rewards"], unit)
    return lines + ([printable(summary["experiment"]["text"])] if summary["experiment"] else [])


def _once(once: Once, window: int | None = None) -> list[str]:
    span = "so far" if window is None else f"in the last {window:,} rounds"
    worst = f"the worst-off group has {once['worst']:.1%}"
    heading = f"People reached {span}, each counted once; {worst}:"
    return [heading, *_groups(once["shares"], "share", once["counts"])]


def _groups(
    rewards: Mapping[str, float], unit: str, counts: Mapping[str, float] | None = None
) -> list[str]:
    worst_first = sorted(rewards.items(), key=lambda pair: pair[1])
    more = len(worst_first) - _MOST_NAMES
    rows = [[group, _reward(reward, unit)] for group, reward in worst_first[:_MOST_NAMES]]
    rows = [[*row, _count(counts[row[0]])] for row in rows] if counts else rows
    return _table(rows) + [f"  and {more:,} groups that did better"] * (more > 0)


def _reward(value: float | None, unit: str) -> str:
    return f"{value:.1%}" if value is not None and unit == "share" else _count(value)


def _count(value: float | None) -> str:
    return "-" if value is None else f"{value:,.2f}".rstrip("0").rstrip(".")


def _names(names: Sequence[str], most: int = _MOST_NAMES) -> str:
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return printable(", ".join(names[:most]) or "none") + more


def _table(rows: list[list[str]]) -> list[str]:
    shown = [list(map(printable, row)) for row in rows]
    first, *widths = (max(map(len, column)) for column in zip(*shown, strict=True))
    return [
        "  ".join(["", name.ljust(first), *map(str.rjust, cells, widths)]).rstrip()
        for name, *cells in shown
    ]
