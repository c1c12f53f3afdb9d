"""Notices when a group's reward changes level, with ADWIN (Bifet and Gavaldà 2007)."""

from array import array
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from online_robust.arrays import FloatArray
from online_robust.campaign.records import Drift
from online_robust.state import State

_CALIBRATION = 32
_WINDOW = 2048


class _Detector:
    """ADWIN over a group's rewards since its last drift.

    River's detector can only be pickled, so the rewards are the state, and rebuild it exactly.
    ADWIN's threshold assumes values near 1, so they are divided by the largest of the first few.
    """

    def __init__(self) -> None:
        self._restart()

    def _restart(self) -> None:
        self.rewards = array("d")
        self._adwin: Any = None
        self._scale = 1.0

    def drifted(self, reward: float) -> bool:
        self.rewards.append(reward)
        if len(self.rewards) < _CALIBRATION:
            return False
        if len(self.rewards) == _WINDOW:
            recent = self.rewards[_WINDOW // 2 :]
            self._restart()
            return self.replay(recent)
        if len(self.rewards) == _CALIBRATION:
            # The import takes seconds, which a command that only shows the picks should not pay.
            from river.drift import ADWIN

            self._adwin, self._scale = ADWIN(), max(self.rewards) or 1e-9
            for earlier in self.rewards[:-1]:
                self._adwin.update(earlier / self._scale)
        self._adwin.update(min(reward / self._scale, 2.0))
        if found := self._adwin.drift_detected:
            # Starting afresh also keeps one shift from being reported twice.
            self._restart()
        return bool(found)

    def replay(self, rewards: Iterable[float]) -> bool:
        return sum(map(self.drifted, rewards)) > 0


class DriftWatch:
    """A detector for each group, and the count and last round of the drifts that it found."""

    def __init__(self) -> None:
        self._detectors: dict[str, _Detector] = {}
        self._saved: dict[str, FloatArray] = {}
        """The rewards of detectors that have not been needed since they were restored."""
        self.found: dict[str, Drift] = {}

    def observe(self, round_number: int, rewards: Mapping[str, float]) -> list[str]:
        """The groups whose reward has just been found to have moved."""
        drifted = []
        for group, reward in rewards.items():
            if group not in self._detectors:
                self._detectors[group] = _Detector()
                self._detectors[group].replay(self._saved.pop(group, np.empty(0)).tolist())
            if self._detectors[group].drifted(reward):
                count = self.found[group]["count"] if group in self.found else 0
                self.found[group] = {"count": count + 1, "round": round_number}
                drifted.append(group)
        return drifted

    def state(self) -> State:
        rewards = {group: np.array(each.rewards) for group, each in self._detectors.items()}
        return {"found": self.found, "rewards": dict(sorted((self._saved | rewards).items()))}

    def restore(self, state: Mapping[str, Any]) -> None:
        self.found, self._saved = state["found"], dict(state["rewards"])
