"""What one worker counts while it runs. Every label here has a bounded number of values."""

from collections.abc import Mapping, Sequence
from typing import Any

from prometheus_client import (
    CollectorRegistry,
    Counter,
    Gauge,
    GCCollector,
    Histogram,
    ProcessCollector,
)

from online_robust.release import VERSION

PREFIX = "online_robust"
_FAILURES = ("damaged", "disk-full", "unavailable", "internal", "replay-mismatch")
_DEAD_LETTERS = (
    "invalid",
    "over-limit",
    "not-found",
    "conflict",
    "expired",
    "internal",
    "lost",
    "damaged",
)
_SECONDS = (0.00025, 0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 1, 5, 30)


class Readings:
    """A gauge with one label, whose values come and go."""

    def __init__(self, gauge: Gauge) -> None:
        self._gauge, self._labels = gauge, set[str]()

    def replace(self, readings: Mapping[str, float]) -> None:
        for label, reading in readings.items():
            self._gauge.labels(label).set(reading)
        for label in self._labels - readings.keys():
            self._gauge.remove(label)
        self._labels = set(readings)


class Counters:
    def __init__(self) -> None:
        self.registry = CollectorRegistry()
        ProcessCollector(registry=self.registry)
        GCCollector(registry=self.registry)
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
        for reason in _DEAD_LETTERS:
            self._rejects.labels("kafka", reason)
        self.stale_writes = Counter(
            "stale_writes", "Writes that were refused because another worker was first.", **own
        )
        self.lag = Readings(
            Gauge(
                "consumer_lag", "Messages not yet stored, per partition held.", ["partition"], **own
            )
        )
        self.early = Readings(
            Gauge("rounds_waiting", "Rounds that wait for an earlier one.", ["campaign"], **own)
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
        self._failures.labels(reason).inc()

    def count_commit(self, seconds: float, round_seconds: Sequence[float]) -> None:
        self._commit_seconds.observe(seconds)
        self._rounds.inc(len(round_seconds))
        for each in round_seconds:
            self._round_seconds.observe(each)
