"""The `online-robust study` commands for Iyer's paper."""

from collections.abc import Callable, Iterable, Sequence
from typing import TYPE_CHECKING, Annotated, Any

import typer

from online_robust.adapters.cli.apps import study
from online_robust.adapters.cli.option_groups import with_option_groups
from online_robust.adapters.cli.output import progress_bar
from online_robust.adapters.cli.studying import StudyOptions

if TYPE_CHECKING:
    from online_robust.adapters.report.plots import Plot

_Instances = Annotated[int, typer.Option(min=1, help="How many random instances to draw.")]


@study.command("minimax-synthetic")
@with_option_groups
def minimax_synthetic(options: StudyOptions, repeats: _Instances = 20) -> None:
    """Surrogates, MMin, EA and the relaxation on random costs (Iyer)."""
    from online_robust.adapters.studies.minimax import synthetic_plot
    from online_robust.simulations.studies.minimax_synthetic import findings, run_all

    with progress_bar() as progress:
        runs = list(run_all(range(options.seed, options.seed + repeats), progress))
    title, credit = "Robust minimization on random costs", "Generated data."
    _publish(options, "synthetic", title, runs, findings(runs), synthetic_plot(runs), credit)


@study.command("minimax-house")
@with_option_groups
def minimax_house(options: StudyOptions) -> None:
    """Cooperative matching against linear assignment, on CMU House (Iyer)."""
    from online_robust.adapters.studies import minimax as page
    from online_robust.simulations.studies.minimax_house import findings, run_all

    points = page.read_landmarks(options.raw(page.HOUSE))
    with progress_bar() as progress:
        runs = list(run_all(points, options.seed, progress))
    title, plot = "Cooperative matching on CMU House", page.house_plot(runs)
    _publish(options, "house", title, runs, findings(runs), plot, page.HOUSE_CREDIT)


@study.command("minimax-vocabulary")
@with_option_groups
def minimax_vocabulary(options: StudyOptions, repeats: _Instances = 5) -> None:
    """Selection with a limited vocabulary, on movies as a stand-in (Iyer)."""
    from online_robust.adapters.studies import minimax as page
    from online_robust.adapters.studies.cover import MOVIELENS_CREDIT
    from online_robust.simulations.studies.minimax_vocabulary import findings, run_all

    runs = _on_movies(run_all, options, repeats)
    title = "A limited vocabulary: movie titles as a stand-in for the paper's speech corpus"
    plot = page.vocabulary_plot(runs)
    _publish(options, "vocabulary", title, runs, findings(runs), plot, MOVIELENS_CREDIT)


@study.command("minimax-queries")
@with_option_groups
def minimax_queries(options: StudyOptions, repeats: _Instances = 20) -> None:
    """One summary for four queries, on movies as a stand-in (Iyer)."""
    from online_robust.adapters.studies import minimax as page
    from online_robust.adapters.studies.cover import MOVIELENS_CREDIT
    from online_robust.simulations.studies.minimax_queries import findings, run_all

    runs = _on_movies(run_all, options, repeats)
    title = "A summary for several queries: movie genres as a stand-in for the paper's images"
    plot = page.queries_plot(runs)
    _publish(options, "queries", title, runs, findings(runs), plot, MOVIELENS_CREDIT)


def _on_movies(
    run_all: Callable[..., Iterable[Any]], options: StudyOptions, repeats: int
) -> list[Any]:
    from online_robust.adapters.studies.minimax import MOVIES, read_movies

    movies = read_movies(options.raw(MOVIES))
    with progress_bar() as progress:
        return list(run_all(movies, range(options.seed, options.seed + repeats), progress))


def _publish(
    options: StudyOptions,
    suffix: str,
    title: str,
    runs: Sequence[Any],
    claims: Sequence[tuple[str, bool, str]],
    plot: "Plot",
    credit: str,
) -> None:
    from online_robust.adapters.report.page import Section

    options.publish(
        f"minimax-{suffix}",
        title,
        rows=[run._asdict() for run in runs],
        findings=[
            f"{'Reproduced' if held else 'Not reproduced'}: {claim} ({figures})."
            for claim, held, figures in claims
        ],
        sections=[Section("Results", [plot])],
        summary={"reproduced": {claim: held for claim, held, _ in claims}},
        credit=credit,
    )
