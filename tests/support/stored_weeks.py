"""The fixtures' weekly campaigns. Tests go on from them, so none of this may change."""

from datetime import date, timedelta

from online_robust import Campaign
from support.stored_cases import ITEMS, SIZES, events

PAST, WEEKS = 4, 9
OPTIONS = {
    "full": {},
    "played": {"feedback": "played", "sizes": SIZES, "cooldown": 1},
    "joining": {"feedback": "played", "sizes": SIZES, "new_items": "add"},
}


def write_table(path, weeks, items=None):
    """Dated rows under column names of the user's own, of all items or only of some."""
    lines = ["day,referrer,friend,group"]
    for week in weeks:
        day = date(2026, 1, 5) + timedelta(weeks=week - 1)
        rows = [row for row in events(week) if items is None or row[0] in items]
        rows += [(item, item, "north" if item < "p10" else "south") for item in items or ()]
        lines += [",".join([str(day), *row]) for row in rows]
    path.write_text("\n".join(lines) + "\n")
    return path


def history(folder):
    return write_table(folder / "history.csv", range(1, PAST + 1))


def week(folder, name, number, picks):
    return write_table(folder / f"{number}.csv", [PAST + number], None if name == "full" else picks)


def played_out(folder, name, /, **place):
    """A campaign with a history, rounds from tables, changed rules, a redraw and a new item."""
    columns = {"time": "day", "every": "1w", "item": "referrer", "target": "friend"}
    items = None if name == "joining" else ITEMS
    campaign = Campaign(items, 3, history=history(folder), **columns, **OPTIONS[name], **place)
    for number in range(1, WEEKS + 1):
        campaign.update(week(folder, name, number, campaign.select().items))
        if number == 4:
            campaign.set_rules(pinned=["p01"], exclude=["p03"])
            campaign.redraw()
        if number == 6:
            campaign.add_items(["new"])
    return campaign


def shown(campaign):
    return {
        "summary": campaign.summary,
        "decision": campaign.select().to_json(),
        "records": campaign.records(),
        "items": campaign.items,
        "unavailable": campaign.unavailable,
    }
