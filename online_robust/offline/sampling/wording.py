"""What a result says about figures that come from samples or from a thinned function."""

from typing import Any

from online_robust.arrays import IntArray
from online_robust.offline.sampling.scoring import Score
from online_robust.offline.sampling.stages import LOOSE
from online_robust.offline.sampling.truth import CONFIDENCE
from online_robust.offline.verdict import share_of


def promise(subject: str, value: float, interval: tuple[float, float] | None, bound: float) -> str:
    """`subject` has a place for the share of the best that is proven."""
    if interval is None:
        return f"{subject[0].upper()}{subject[1:]}.".format(share_of(value, bound))
    return f"With {CONFIDENCE:.0%} confidence, {subject}.".format(share_of(interval[0], bound))


def remark(score: Score, searched: float | None = None, found: float = 0.0) -> str:
    """Where the figures come from. The search thought its answer worth `searched`, not `found`."""
    text = ""
    if score.truth.thinned:
        text += (
            " The search was on the thinned function, in which a target has only its nearest"
            " neighbours; the figures are for the whole one, and more neighbours may do better."
        )
    if score.truth.every:
        count = int(score.tally.counts.sum())
        text += f" The figures are estimates, from {count:,} samples that no search saw."
        if searched is not None and searched > found * (1 + LOOSE) > 0:
            text += (
                f" The search's own samples overrated its answer by {searched / found - 1:.0%}, so"
                " more samples (--samples) may find a better one."
            )
    return text


def sample_counts(score: Score, counts: IntArray) -> dict[str, Any]:
    if not score.truth.every:
        return {}
    by_group = dict(zip(score.truth.names, counts.tolist(), strict=False))
    return {"samples": int(counts.sum()), "group_samples": by_group}
