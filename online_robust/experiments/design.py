"""What is fixed before an experiment starts."""

import hashlib
import secrets
from bisect import bisect
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from itertools import accumulate
from numbers import Integral
from typing import Self

import numpy as np

from online_robust.arrays import FloatArray
from online_robust.errors import InputError
from online_robust.validation import number, one_of, whole_number

MODES = ("shadow", "live", "split")
_MODES_OF = {
    "block": ["live"],
    "shares": ["live", "split"],
    "reported": ["live"],
    "reward_bound": ["shadow", "live"],
    "user_spread": ["split"],
}
_LARGEST = 1e100


@dataclass(frozen=True, kw_only=True)
class ExperimentDesign:
    """How arms are played and judged.

    Parameters
    ----------
    mode
        "shadow" plays the first arm and scores all; "live" draws the arm to play in each round;
        "split" plays every arm in every round, each for its own users.
    level
        The chance of ever naming a wrong winner.
    margin
        The lead that a winner must be shown to exceed, in the outcome's units.
    reward_bound
        A round in which an arm earns more is scaled down to it, for all arms.
    block
        Rounds for which a drawn arm is played.
    shares
        Each arm's part of the draws or of the users, in proportion; equal by default.
    seed
        Of the draws or the split. Without one, each experiment draws its own and keeps it.
    reported
        The least and greatest value of a figure that is reported for each round, such as
        conversions, and is judged in place of the reward.
    patience
        Rounds for which a report is awaited. In live mode it then counts as the least value.
    user_spread
        In a split, how much the rates of users who come back may differ: their standard deviation,
        over p(1 - p) for a mean rate p. Set 0 if no user has two trials.

    Examples
    --------
    >>> ExperimentDesign(mode="live", shares={"old": 9, "new": 1}).chances(["old", "new"]).tolist()
    [0.9, 0.1]
    """

    mode: str = "shadow"
    level: float = 0.05
    margin: float = 0.0
    reward_bound: float = 1.0
    block: int = 1
    shares: Mapping[str, float] | None = None
    seed: int | None = None
    reported: tuple[float, float] | None = None
    patience: int = 100
    user_spread: float = 1.4

    def __post_init__(self) -> None:
        one_of("mode", self.mode, MODES)
        number("level", self.level, 1e-12, 1, ends="[)")
        number("margin", self.margin)
        number("reward_bound", self.reward_bound, 1 / _LARGEST, _LARGEST)
        whole_number("block", self.block, 1, 10**9)
        whole_number("seed", self.seed or 0, 0, 2**63 - 1)
        whole_number("patience", self.patience, 1, 10**6)
        number("user_spread", self.user_spread, 0, 1000)
        if self.shares is not None:
            object.__setattr__(self, "shares", _checked_shares(self.shares))
        if self.reported is not None:
            object.__setattr__(self, "reported", _checked_range(self.reported))
        changed = [each.name for each in fields(self) if getattr(self, each.name) != each.default]
        for name in changed:
            if self.mode not in (modes := _MODES_OF.get(name, MODES)):
                raise InputError(
                    f"{name} is for {' mode or '.join(modes)} mode, and this is {self.mode}"
                )
        if "patience" in changed and self.reported is None and not self.split:
            raise InputError("patience is for reported outcomes; give their range as well")

    @property
    def live(self) -> bool:
        return self.mode == "live"

    @property
    def shadow(self) -> bool:
        return self.mode == "shadow"

    @property
    def split(self) -> bool:
        return self.mode == "split"

    def seeded(self) -> Self:
        """With a seed. Tests that shared one would draw in step, and mix their effects."""
        if self.seed is not None:
            return self
        # No more bits than a reader of JSON keeps.
        return replace(self, seed=0 if self.shadow else secrets.randbits(53))

    def chances(self, arms: Sequence[str]) -> FloatArray:
        """The probability that each arm is played."""
        if self.shadow:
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


def arm_of_unit(unit: str | int, seed: int, chances: Mapping[str, float]) -> str:
    """A user's arm, from a hash of the seed and the name. It must be the same in every release.

    >>> arm_of_unit("u42", 7, {"old": 0.5, "new": 0.5})
    'new'
    """
    if isinstance(unit, bool) or not isinstance(unit, str | Integral) or unit == "":
        raise InputError(f"unit must be a user's name or number; got {unit!r}")
    digest = hashlib.sha256(f"{seed}:{unit}".encode(errors="surrogatepass")).digest()
    ends = list(accumulate(chances.values()))[:-1]
    return list(chances)[bisect(ends, int.from_bytes(digest[:8], "big") / 2**64)]


def _checked_shares(shares: object) -> dict[str, float]:
    if not isinstance(shares, Mapping):
        raise InputError(f"shares must map each arm to a number; got {shares!r}")
    return {arm: number(f"the share of {arm!r}", share, 1e-6, 1e6) for arm, share in shares.items()}


def _checked_range(ends: object) -> tuple[float, float]:
    if not isinstance(ends, list | tuple) or len(ends) != 2:
        raise InputError(f"reported must be a least and a greatest value; got {ends!r}")
    low = number("the least reported value", ends[0], -_LARGEST, _LARGEST)
    return low, number("the greatest reported value", ends[1], low, _LARGEST, ends="(]")
