"""What a worker is not making progress on. Readiness, the log and the metrics all tell it."""

import logging
import threading
from collections.abc import Mapping
from time import monotonic
from typing import NamedTuple

from online_robust.adapters.service.metrics import Counters

logger = logging.getLogger(__name__)


class Stall(NamedTuple):
    """`text` is shown without a token, so it names no host and no campaign.

    It counts only once it has lasted `grace` seconds.
    """

    text: str
    grace: float = 0.0


class Stalls:
    """`patience` is how long a part may show no progress and no error, in seconds."""

    def __init__(self, counters: Counters, patience: float) -> None:
        self._counters, self.patience = counters, patience
        self.tick = min(1.0, patience / 5)
        """Seconds between two looks at anything that is watched."""
        self.stopping = threading.Event()
        """Ends all the loops that report here."""
        self._reported: dict[str, dict[str, tuple[Stall, float]]] = {}
        self._shown: dict[str, str] = {}
        self._lock = threading.Lock()

    def rest(self) -> bool:
        """Wait for a tick. False if it is time to stop."""
        return not self.stopping.wait(self.tick)

    def report(self, source: str, found: Mapping[str, Stall]) -> None:
        """All that `source` is stalled on now, by subject, such as "partition 3"."""
        with self._lock:
            before, now = self._reported.get(source, {}), monotonic()
            self._reported[source] = {
                subject: (each, before[subject][1] if before.get(subject, [0])[0] == each else now)
                for subject, each in found.items()
            }

    def expect(self, subject: str, text: str) -> None:
        """For a loop that may block: this is a stall unless it is called again in time."""
        with self._lock:
            stall = Stall(text, self.patience)
            self._reported[f"loop of {subject}"] = {subject: (stall, monotonic())}

    def review(self) -> str | None:
        """What is wrong now, if anything. Changes since the last review are logged."""
        with self._lock:
            now, shown = monotonic(), dict[str, str]()
            for found in self._reported.values():
                for subject, (stall, since) in found.items():
                    if now - since >= stall.grace:
                        shown.setdefault(subject, stall.text)
            for subject, text in shown.items():
                if self._shown.get(subject) != text:
                    logger.warning("no progress", extra={"on": subject, "error": text})
                    self._counters.stalled.labels(subject).set(1)
            for subject in self._shown.keys() - shown.keys():
                logger.info("progress again", extra={"on": subject})
                self._counters.stalled.remove(subject)
            self._shown = shown
            self._counters.up.labels("kafka").set(not shown)
        return "; ".join(f"{subject}: {text}" for subject, text in sorted(shown.items())) or None
