"""What is fixed before an experiment starts."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields

import numpy as np

from online_robust.arrays import FloatArray
from online_robust.errors import InputError
from online_robust.validation import number, one_of, whole_number

MODES = ("shadow", "live")
_LIVE_ONLY = ("block", "shares", "reported")
_LARGEST = 1e100


@dataclass(frozen=True, kw_only=True)
class ExperimentDesign:
    """How arms are played and judged.

    - `mode`: "shadow" plays the first arm and scores all; "live" draws the arm to play.
    - `level`: the chance of ever naming a wrong winner.
    - `margin`: the lead that a winner must be shown to exceed, in the outcome's units.
    - `reward_bound`: a round in which an arm earns more is scaled down to it, for all arms.
    - `block`: rounds for which a drawn arm is played.
    - `shares`: how often each arm is drawn, in proportion; equally by default.
    - `seed`: of the draws.
    - `reported`: the least and greatest value of a figure that is reported for each round, such
      as conversions, and is judged in place of the reward.
    - `patience`: rounds to wait for that figure before it counts as the least value.

    >>> ExperimentDesign(mode="live", shares={"old": 9, "new": 1}).chances(["old", "new"]).tolist()
    [0.9, 0.1]
    """

    mode: str = "shadow"
    level: float = 0.05
    margin: float = 0.0
    reward_bound: float = 1.0
    block: int = 1
    shares: Mapping[str, float] | None = None
    seed: int = 0
    reported: tuple[float, float] | None = None
    patience: int = 100

    def __post_init__(self) -> None:
        one_of("mode", self.mode, MODES)
        number("level", self.level, 1e-12, 1, ends="[)")
        number("margin", self.margin)
        number("reward_bound", self.reward_bound, 1 / _LARGEST, _LARGEST)
        whole_number("block", self.block, 1, 10**9)
        whole_number("seed", self.seed, 0, 2**63 - 1)
        whole_number("patience", self.patience, 1, 10**6)
        if self.shares is not None:
            object.__setattr__(self, "shares", _checked_shares(self.shares))
        if self.reported is not None:
            object.__setattr__(self, "reported", _checked_range(self.reported))
        changed = [each.name for each in fields(self) if getattr(self, each.name) != each.default]
        if not self.live and (idle := [name for name in changed if name in _LIVE_ONLY]):
            raise InputError(f"{idle[0]} is for live mode; shadow mode always plays the first arm")
        if "patience" in changed and self.reported is None:
            raise InputError("patience is for reported outcomes; give their range as well")

    @property
    def live(self) -> bool:
        return self.mode == "live"

    def chances(self, arms: Sequence[str]) -> FloatArray:
        """The probability that each arm is played."""
        if not self.live:
            return np.eye(1, len(arms)).ravel()
        shares = dict.fromkeys(arms, 1.0) if self.shares is None else self.shares
        if set(shares) != set(arms):
            raise InputError(f"shares must name the arms, {list(arms)}; got {list(shares)}")
        weights = np.array([shares[name] for name in arms])
        return np.asarray(weights / weights.sum())

    def draw(self, chances: FloatArray, round_number: int) -> int:
        """The arm of a round. It depends on the seed and the block alone."""
        if not self.live:
            return 0
        # The spawn key keeps these draws apart from those of a policy with the same seed.
        entropy = np.random.SeedSequence(self.seed, spawn_key=((round_number - 1) // self.block,))
        return int(np.searchsorted(chances.cumsum()[:-1], np.random.default_rng(entropy).random()))


def _checked_shares(shares: object) -> dict[str, float]:
    if not isinstance(shares, Mapping):
        raise InputError(f"shares must map each arm to a number; got {shares!r}")
    return {arm: number(f"the share of {arm!r}", share, 1e-6, 1e6) for arm, share in shares.items()}


def _checked_range(ends: object) -> tuple[float, float]:
    if not isinstance(ends, list | tuple) or len(ends) != 2:
        raise InputError(f"reported must be a least and a greatest value; got {ends!r}")
    low = number("the least reported value", ends[0], -_LARGEST, _LARGEST)
    return low, number("the greatest reported value", ends[1], low, _LARGEST, ends="(]")
