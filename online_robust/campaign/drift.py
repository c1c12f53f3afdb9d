"""Notices when a group's reward changes level, with ADWIN (Bifet and Gavaldà 2007)."""

from array import array
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from online_robust.campaign.records import Drift
from online_robust.state import State

_CALIBRATION = 32
_WINDOW = 2048


class _Detector:
    """ADWIN over a group's rewards since its last drift.

    River's detector can only be pickled, so the rewards are the state, and rebuild it exactly.
    ADWIN's threshold assumes values near 1, so they are divided by the largest of the first few.
    """

    def __init__(self, rewards: Iterable[float] = ()) -> None:
        self.rewards = array("d", rewards)
        self._adwin: Any = None
        self._scale = 1.0

    def drifted(self, reward: float) -> bool:
        self.rewards.append(reward)
        if len(self.rewards) < _CALIBRATION:
            return False
        if len(self.rewards) == _WINDOW:
            self.rewards, self._adwin = self.rewards[_WINDOW // 2 :], None
        if self._adwin is not None:
            return self._detects(reward)
        # The import takes seconds, which a command that only shows the picks should not pay.
        from river.drift import ADWIN

        self._adwin, self._scale = ADWIN(), max(self.rewards[:_CALIBRATION]) or 1e-9
        return any(map(self._detects, self.rewards))

    def _detects(self, reward: float) -> bool:
        self._adwin.update(min(reward / self._scale, 2.0))
        return bool(self._adwin.drift_detected)


class DriftWatch:
    """A detector for each group, and the count and last round of the drifts that it found."""

    def __init__(self) -> None:
        self._detectors: dict[str, _Detector] = {}
        self.found: dict[str, Drift] = {}

    def observe(self, round_number: int, rewards: Mapping[str, float]) -> list[str]:
        """The groups whose reward has just been found to have moved."""
        self._detectors |= {group: _Detector() for group in rewards.keys() - self._detectors}
        drifted = [group for group in rewards if self._detectors[group].drifted(rewards[group])]
        for group in drifted:
            count = self.found[group]["count"] if group in self.found else 0
            self.found[group] = {"count": count + 1, "round": round_number}
            # Starting afresh also keeps one shift from being reported twice.
            self._detectors[group] = _Detector()
        return drifted

    def state(self) -> State:
        rewards = {group: np.array(each.rewards) for group, each in sorted(self._detectors.items())}
        return {"found": self.found, "rewards": rewards}

    def restore(self, state: Mapping[str, Any]) -> None:
        self.found = state["found"]
        self._detectors = {group: _Detector(own) for group, own in state["rewards"].items()}
