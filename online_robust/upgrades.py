"""Conversions of what earlier releases stored. Release 1.0 wrote format 1, and 1.1 format 2."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

import msgspec

from online_robust.accounting.ledger import Totals
from online_robust.online.catalog import FIRST_DEFAULTS
from online_robust.release import FIRST_VERSION
from online_robust.state import State, digest_of_bytes

_FIRST_DESIGN = {
    "level": 0.05,
    "margin": 0.0,
    "reward_bound": 1.0,
    "block": 1,
    "patience": 100,
    "seed": 0,
}
# Release 1.0 passed over all other fields of a round, whatever they have come to mean since.
_FIRST_ROUND_FIELDS = "round", "functions", "mix", "vertices"


def campaign_fields(stored: State, rounds: int, played: Totals) -> State:
    """What a campaign stores beside its engines, which have `played` so many `rounds`."""
    if "options" in stored:
        return stored
    options = {"reading": stored.get("reading", {})}
    earnings = {"explored": played.explored} | stored["earnings"]
    return {"rounds": rounds} | stored | {"options": options, "earnings": earnings}


def snapshot(stored: State) -> State:
    """Before format 3, a database's snapshots had the engines inside, and backups outside."""
    if "campaign" in stored:
        return stored
    player: State = stored.get("engine") or stored["experiment"]
    return player | {"campaign": stored}


def log_entry(
    stored: State, lines: Mapping[int, bytes], summary: State, loads: Callable[[bytes], Any]
) -> State:
    """An entry of a database's log from before format 3, which left more to look up.

    `lines` are the records by round, and `summary` is the one after the last entry.
    """
    release = stored.get("release", FIRST_VERSION)
    first = {"policies": msgspec.to_builtins(FIRST_DEFAULTS), "design": _FIRST_DESIGN}
    events = []
    for kind, body, *more in stored["events"]:
        details = dict((more and more[0]) or {})
        if kind in ("campaign", "experiment"):
            details["defaults"] = stored.get("unstated", first)
        elif kind == "promotion":
            details = details or summary["experiment"]
        elif kind == "round":
            spec = loads(body)
            read = _FIRST_ROUND_FIELDS if release == FIRST_VERSION else spec.keys() - {"amend"}
            body = msgspec.json.encode({name: spec[name] for name in spec if name in read})
            number = spec["round"]
            details["line"] = stored.get("lines", {}).get(number) or lines.get(number, b"")
        events.append((kind, body, details))
    return {"commands": events, "release": release, "at": 0}


def take_means(totals: Totals, summary: State) -> None:
    """Go by a stored summary, where release 1.0 had let the records of logged rounds expire."""
    totals.scored = summary["rounds"] - summary["empty_rounds"]
    totals.reward = summary["mean_reward"] * totals.scored
    totals.size = round(summary["mean_size"] * totals.scored)
    counts = {group: totals.groups.get(group, [totals.scored])[0] for group in summary["rewards"]}
    totals.groups = {g: [count, summary["rewards"][g] * count] for g, count in counts.items()}


def round_of_file(records: Iterable[tuple[int, bytes, bytes]], spec: State) -> int | None:
    """The round as which release 1.1 took a file with these rows. It kept only their digest."""
    rows = {name: spec[name] for name in spec if name in ("events", "functions", "mix")}
    digest = digest_of_bytes(msgspec.json.encode(rows)).hex()[:12] + "-"
    stored = (
        (number, msgspec.json.decode(data).get("file_digest", "")) for number, _, data in records
    )
    return max((number for number, own in stored if own.startswith(digest)), default=None)
