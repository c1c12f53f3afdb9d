"""The fixtures' campaigns that need format 3. Tests go on from them, so none of this may change."""

from online_robust import Campaign
from support.stored_cases import ITEMS, SIZES, events

ROUNDS = 11
GROUPS = {name: "north" if name < "p10" else "south" for name in ITEMS}
EDGES = [(name, ITEMS[(at + step) % 24]) for at, name in enumerate(ITEMS) for step in (1, 5)]
ATTRIBUTES = {name: {"kind": "abc"[at % 3], "age": 20.0 + at} for at, name in enumerate(ITEMS)}
OPTIONS = {
    "network": {"network": EDGES, "groups": GROUPS, "goal": "once", "wait": 1},
    "once": {"items": ITEMS, "groups": GROUPS, "goal": "once", "window": 4, "keep_rounds": 4},
    "late": {"items": ITEMS, "sizes": SIZES, "wait": 2, "attributes": ATTRIBUTES},
    "rates": {"items": ITEMS, "outcome": "outcome", "attributes": ATTRIBUTES},
}
SPLIT = {
    "items": ITEMS,
    "budget": 3,
    "mode": "split",
    "feedback": "played",
    "seed": 5,
    "arms": [{"name": "old", "policy": "random"}, {"name": "new", "policy": "auto"}],
}
UNITS = [f"u{number}" for number in range(20)]


def rows(name, number, picks):
    """What the `picks` brought in a round. Some of the network's rows are edges that it lacks."""
    if name == "rates":
        return [
            {"item": item, "outcome": (at + number + int(item[1:])) % 3 // 2, "group": group}
            for item in picks
            for at, group in enumerate([*SIZES] * 2)
        ]
    if name == "network":
        ends = ((item, ITEMS[(int(item[1:]) + 1 + number % 5) % 24]) for item in picks)
        return [{"item": item, "target": target} for item, target in ends if target not in picks]
    found = (row for row in events(number) if name == "once" or row[0] in picks)
    return [dict(zip(("item", "target", "group"), row, strict=True)) for row in found]


def played_out(name, /, **place):
    """With late rows, both kinds of amendment, a round taken back, and a removed item."""
    campaign, held_back = Campaign(budget=3, **OPTIONS[name], **place), []
    for number in range(1, ROUNDS + 1):
        own = rows(name, number, campaign.select().items)
        if number == 7:
            campaign.update(own[:1])
            campaign.set_rules(cooldown=1)
            campaign.undo()
        late = len(own) // 2 if "wait" in OPTIONS[name] else 0
        campaign.update(held_back + own[late:], label=f"week {number}")
        held_back = own[:late]
        if number == 8:
            campaign.amend(correction(name, campaign, 7), round=7, replace=True)
            campaign.remove_items(["p23"])
        if number == 9 and name != "rates":
            campaign.amend(correction(name, campaign, 8), round=8)
    return campaign


def correction(name, campaign, number):
    return rows(name, number + 22, campaign.records()[number - 1]["items"])


def shown(campaign):
    return {
        "summary": campaign.summary,
        "decision": campaign.select().to_json(),
        "records": campaign.records(),
        "changes": campaign.changes,
        "rows": campaign.rows(ROUNDS - 1),
        "items": campaign.items,
        "network": campaign.network() if "network" in campaign.summary else None,
    }


def counts(number, arm):
    successes = 20 + number + 9 * (arm == "new")
    return {"round": number, "arm": arm, "successes": successes, "trials": 500}


def replay_flags(folder):
    groups, attributes = folder / "groups.csv", folder / "attributes.csv"
    groups.write_text("target,group\n" + "".join(f"{a},{b}\n" for a, b in GROUPS.items()))
    kinds = "".join(f"{name},{own['kind']}\n" for name, own in ATTRIBUTES.items())
    attributes.write_text("item,kind\n" + kinds)
    sides = "--groups", groups, "--attributes", attributes
    how = "--policy", "auto", "--goal", "once", "--feedback", "played"
    return "--budget", 3, "--no-baselines", *how, *sides
