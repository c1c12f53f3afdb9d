"""Prometheus metrics: what a worker counts, and campaigns' figures from the database."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import msgspec
import prometheus_client as prometheus
from prometheus_client import Counter, Gauge, Histogram, Metric, generate_latest
from prometheus_client.parser import text_string_to_metric_families

from online_robust.adapters.storage import campaigns, outbox
from online_robust.adapters.storage.database import Database
from online_robust.adapters.storage.errors import StoreError
from online_robust.release import VERSION

PREFIX = "online_robust"
_FAILURES = ("damaged", "disk-full", "unavailable", "internal", "replay-mismatch")
_REFUSALS = ("invalid", "over-limit", "not-found", "conflict", "expired")
_SECONDS = (0.00025, 0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 1, 5, 30)


class Readings(Gauge):
    """A gauge with one label, whose values come and go."""

    _shown: frozenset[str] = frozenset()

    def replace(self, readings: Mapping[str, float]) -> None:
        for label, reading in readings.items():
            self.labels(label).set(reading)
        for label in self._shown - readings.keys():
            self.remove(label)
        self._shown = frozenset(readings)


class Counters:
    def __init__(self) -> None:
        self.registry = prometheus.CollectorRegistry()
        prometheus.ProcessCollector(registry=self.registry)
        prometheus.GCCollector(registry=self.registry)
        own: dict[str, Any] = {"namespace": PREFIX, "registry": self.registry}
        timed: dict[str, Any] = own | {"buckets": _SECONDS}
        self._rounds = Counter("rounds", "Rounds that this worker learned from and stored.", **own)
        self._round_seconds = Histogram(
            "round_seconds", "Time to read a round, learn from it and decide again.", **timed
        )
        self._commit_seconds = Histogram("commit_seconds", "Time to store a batch.", **timed)
        self.http_seconds = Histogram(
            "http_request_seconds", "Time to answer a request.", ["route"], **timed
        )
        self._rejects = Counter(
            "rejects", "Refused requests and dead letters.", ["source", "reason"], **own
        )
        self._failures = Counter(
            "failures", "Requests and batches that failed on the service's side.", ["reason"], **own
        )
        # A series that first appears at 1 shows no increase, so an alert would miss it.
        for reason in _FAILURES:
            self._failures.labels(reason)
        for reason in (*_REFUSALS, "internal", "lost", "damaged"):
            self._rejects.labels("kafka", reason)
        self.stale_writes = Counter(
            "stale_writes", "Writes that were refused because another worker was first.", **own
        )
        self.restarts = Counter(
            "restarts", "Times that this worker died or froze, and was started again.", **own
        )
        self.lag = Readings(
            "consumer_lag", "Messages not yet stored, per partition held.", ["partition"], **own
        )
        self.early = Readings(
            "rounds_waiting", "Rounds that wait for an earlier one.", ["campaign"], **own
        )
        self.stalled = Gauge("stalled", "What this worker is making no progress on.", ["on"], **own)
        Gauge("build_info", "The release.", ["version"], **own).labels(VERSION).set(1)
        self.halted = Gauge(
            "partitions_halted", "Partitions whose next message is lost or unreadable.", **own
        )
        self.up = Gauge("dependency_up", "Whether it answered last time.", ["dependency"], **own)

    def count_reject(self, source: str, reason: str) -> None:
        self._rejects.labels(source, reason).inc()

    def count_failure(self, reason: str) -> None:
        (self.stale_writes if reason == "stale" else self._failures.labels(reason)).inc()

    def count_commit(self, seconds: float, round_seconds: Sequence[float]) -> None:
        self._commit_seconds.observe(seconds)
        self._rounds.inc(len(round_seconds))
        for each in round_seconds:
            self._round_seconds.observe(each)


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
    "campaign_reached_share": ("gauge", "Under the goal once: the worst group's share so far."),
    "group_reached": ("gauge", "Under the goal once: a group's people reached so far."),
    "group_reached_share": ("gauge", "Under the goal once: a group's share reached so far."),
    "group_drifts": ("counter", "Drifts found in a group's reward, for the worst-off groups."),
    "experiment_decided": ("gauge", "Whether an experiment has a winner."),
}
Sample = tuple[str, dict[str, str], float]


class _Families(dict[str, Metric]):
    def collect(self) -> list[Metric]:
        return list(self.values())


def of_campaigns(database: Database) -> bytes:
    """Empty without the database."""
    try:
        with database.reading() as connection:
            summaries, waiting = campaigns.summaries(connection), outbox.waiting(connection)
    except StoreError:
        return b""
    samples: list[Sample] = [("campaigns", {}, len(summaries)), ("outbox_commits", {}, waiting)]
    for summary in summaries[:LABELLED_CAMPAIGNS]:
        samples += _samples_of(msgspec.json.decode(summary))
    families = _Families()
    for name, (kind, text) in _FAMILIES.items():
        families[name] = Metric(f"{PREFIX}_{name}", text, kind)
    for name, labels, value in samples:
        suffix = "_total" if families[name].type == "counter" else ""
        families[name].add_sample(families[name].name + suffix, labels, value)
    return generate_latest(families)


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
    if once := summary.get("once"):
        yield "campaign_reached_share", own, once["worst"]
        for group in sorted(once["shares"], key=once["shares"].get)[:LABELLED_GROUPS]:
            yield "group_reached", own | {"group": group}, once["counts"][group]
            yield "group_reached_share", own | {"group": group}, once["shares"][group]
    if summary["experiment"]:
        yield "experiment_decided", own, summary["experiment"]["winner"] is not None


def merged(pages: Sequence[bytes | None]) -> bytes:
    """What each process counts gets the label `worker`."""
    up = Metric(f"{PREFIX}_worker_up", "Whether it answered this scrape.", "gauge")
    families = _Families(up=up)
    for worker, page in enumerate(pages):
        up.add_sample(up.name, {"worker": str(worker)}, page is not None)
        for family in text_string_to_metric_families((page or b"").decode()):
            empty = Metric(family.name, family.documentation, family.type)
            joint = families.setdefault(family.name, empty)
            for sample in family.samples:
                joint.add_sample(sample.name, sample.labels | {"worker": str(worker)}, sample.value)
    return generate_latest(families)
