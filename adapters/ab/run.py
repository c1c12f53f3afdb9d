"""Plays a log's rounds through an experiment."""

from collections.abc import Callable, Iterable, Sequence
from itertools import chain, islice
from typing import TYPE_CHECKING, Any

from online_robust.accounting.caveats import Caveats
from online_robust.adapters.readers.log import Log
from online_robust.errors import InputError
from online_robust.experiments.experiment import Experiment
from online_robust.progress import Progress
from online_robust.rounds.round import Round
from online_robust.simulations.replay.completeness import as_logged, partial_history
from online_robust.validation import located

if TYPE_CHECKING:
    from online_robust.adapters.ab.past_picks import PastPicks

STOPS: dict[str, Callable[[Experiment], str | None]] = {
    "mean": lambda experiment: experiment.winner,
    "rounds-won": lambda experiment: experiment.rounds_winner,
}


def play_log(
    experiment: Experiment,
    log: Log,
    past_picks: Sequence["PastPicks"],
    stop: str | None,
    records: Sequence[Callable[[dict[str, Any]], object]],
    progress: Progress,
    history: Iterable[Round] = (),
    first: int = 0,
) -> None:
    """Learn the `history`, and test the log's rounds from the `first`, counted from 0.

    With past picks among the arms, only the rounds that they span are tested.
    """
    span, rounds = _span(range(first, len(log)), past_picks), islice(log, first, None)
    for past in past_picks:
        past.start_at(span.start)
    if history:
        progress("Learning from the history", 0, None)
        experiment.learn(history)
    before = span.start - first
    learns = before > 0 and experiment.feedback == "full"
    if learns:
        experiment.learn(islice(rounds, before))
    completeness = Caveats()
    for revealed in islice(rounds, 0 if learns else before, None):
        with located(f"{log.name}, round {revealed.label}"):
            trial = experiment.update(_complete(revealed, experiment.feedback), atomic=False)
        picks = trial.outcome.decision.indices
        completeness.note_log(revealed, picks, picks, experiment.arms[trial.assignment.arm].policy)
        progress("Testing", experiment.rounds, len(span))
        for record in records:
            record(trial.to_json())
        if experiment.rounds == len(span) or (stop and STOPS[stop](experiment)):
            break
    if experiment.verdict().reach is None:
        raise InputError(f"{log.name}: there is nothing to compare, since every round is empty")
    if len(span) < len(log) - first:
        experiment.warn(
            f"The past picks span only rounds {span.start + 1:,} to {span.stop:,} of the log's"
            f" {len(log):,}, so only those were tested."
            + " The arms learned from the rounds before them."
            * learns
        )
    for warning in partial_history(history):
        experiment.warn(warning)
    # Whatever the feedback, the arms are scored as if the log had every item's rows.
    for warning in chain(
        completeness.log_warnings("full"), *(each.warnings() for each in past_picks)
    ):
        experiment.warn(warning)


def _span(played: range, past_picks: Sequence["PastPicks"]) -> range:
    if any(picks.span.stop <= played.start for picks in past_picks):
        raise InputError("the past picks end within the history; give a shorter history")
    spans = [played, *(picks.span for picks in past_picks)]
    if not (shared := range(max(s.start for s in spans), min(s.stop for s in spans))):
        raise InputError("the files of past picks have no round in common")
    return shared


def _complete(revealed: Round, feedback: str) -> Round:
    """The round with no word of what was played when it was logged: the arms play it anew."""
    if revealed.whole and not as_logged(revealed, feedback).whole:
        raise InputError(
            "it has rows only for the items that were played or observed, so what other picks"
            " would have reached is unknown. Compare the arms in a live test; or, if the log is"
            ' complete, give its rounds "observed": "all"'
        )
    return revealed.replaced(played=None, observed=None)
