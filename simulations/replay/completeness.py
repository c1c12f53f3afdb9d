"""Whether a log shows what every item did, which hindsight and baselines take for granted."""

from collections.abc import Iterable

from online_robust.rounds.round import Round


def partial_history(history: Iterable[Round]) -> list[str]:
    """A warning, if rounds that are learned from as complete say that they are not."""
    if not (count := sum(map(_lists_its_items, history))):
        return []
    return [
        f"In {count:,} of the history's rounds the log lists the played or observed items, but a"
        " history counts as fully observed: all other items were taken to have reached no one."
        " Replay such rounds with feedback 'played' instead."
    ]


def _lists_its_items(revealed: Round) -> bool:
    listed = revealed.played is not None or revealed.observed is not None
    return listed and not isinstance(revealed.observed, str)


def as_logged(revealed: Round, feedback: str) -> Round:
    """Under played feedback, a round that lists its played or observed items has no others."""
    partial = feedback == "played" and _lists_its_items(revealed)
    return revealed.replaced(whole=False) if partial else revealed
