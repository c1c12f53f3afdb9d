"""Campaigns' figures, read from the database at each scrape: every worker gives the same."""

from collections.abc import Iterator
from typing import Any

import msgspec
from prometheus_client import Metric, generate_latest

from online_robust.adapters.service.metrics.counters import PREFIX, Counters
from online_robust.adapters.storage import campaigns, outbox
from online_robust.adapters.storage.database import Database
from online_robust.adapters.storage.errors import StoreError

LABELLED_CAMPAIGNS = 200
LABELLED_GROUPS = 20

_FAMILIES = {
    "campaigns": ("gauge", "Campaigns, labelled here or not."),
    "outbox_commits": ("gauge", "Commits whose messages are not yet published."),
    "campaign_rounds": ("counter", "Rounds revealed."),
    "campaign_reward": ("gauge", "Mean reward of the worst-off group."),
    "campaign_reach": ("gauge", "Mean number of targets reached in a round."),
    "campaign_warnings": ("gauge", "Warnings in a campaign's summary."),
    "campaign_rows_missing": ("gauge", "Whether feedback is full, but only picks have rows."),
    "regret_ceiling": ("gauge", "Ceiling on mean regret against the best fixed set."),
    "drifts": ("counter", "Drifts found in any group's reward."),
    "group_reward": ("gauge", "A group's mean reward, for the worst-off groups."),
    "group_drifts": ("counter", "Drifts found in a group's reward, for the worst-off groups."),
    "experiment_decided": ("gauge", "Whether an experiment has a winner."),
}
Sample = tuple[str, dict[str, str], float]


class _Stored:
    def __init__(self, database: Database) -> None:
        with database.reading() as connection:
            self._summaries = campaigns.summaries(connection)
            self._waiting = outbox.waiting(connection)

    def collect(self) -> list[Metric]:
        families = {
            name: Metric(f"{PREFIX}_{name}", text, kind) for name, (kind, text) in _FAMILIES.items()
        }
        for name, labels, value in self._samples():
            family = families[name]
            suffix = "_total" if family.type == "counter" else ""
            family.add_sample(family.name + suffix, labels, value)
        return list(families.values())

    def _samples(self) -> Iterator[Sample]:
        yield "campaigns", {}, len(self._summaries)
        yield "outbox_commits", {}, self._waiting
        for summary in self._summaries[:LABELLED_CAMPAIGNS]:
            yield from _samples_of(msgspec.json.decode(summary))


def _samples_of(summary: dict[str, Any]) -> Iterator[Sample]:
    own = {"campaign": summary["name"]}
    drifts = {group: found["count"] for group, found in summary["drift"].items()}
    yield "campaign_rounds", own, summary["rounds"]
    yield "campaign_reward", own, summary["mean_reward"]
    # Release 1.0 stored none of these, and played feedback has no ceiling.
    yield "campaign_warnings", own, len(summary.get("warnings", ()))
    yield "campaign_rows_missing", own, summary.get("rows_missing", False)
    for name, key in (("campaign_reach", "reach"), ("regret_ceiling", "regret_ceiling")):
        if summary.get(key) is not None:
            yield name, own, summary[key]
    yield "drifts", own, sum(drifts.values())
    for group in sorted(summary["rewards"], key=summary["rewards"].get)[:LABELLED_GROUPS]:
        yield "group_reward", own | {"group": group}, summary["rewards"][group]
        yield "group_drifts", own | {"group": group}, drifts.get(group, 0)
    if summary["experiment"]:
        yield "experiment_decided", own, summary["experiment"]["winner"] is not None


def exposition(counters: Counters, database: Database) -> bytes:
    """Without the database there are still the counters, which say that it is down."""
    try:
        stored = generate_latest(_Stored(database))
    except StoreError:
        stored = b""
    counters.up.labels("database").set(bool(stored))
    return generate_latest(counters.registry) + stored
