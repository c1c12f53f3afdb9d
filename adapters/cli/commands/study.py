"""`online-robust study`: the papers' experiments, run again."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from online_robust.adapters.cli.apps import study
from online_robust.adapters.cli.output import JsonFlag, SeedOption, print_json, progress_bar
from online_robust.adapters.printing import printable
from online_robust.errors import InputError

if TYPE_CHECKING:
    from online_robust.adapters.reports.page import Section


@dataclass(frozen=True)
class StudyOptions:
    data: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR", envvar="ONLINE_ROBUST_DATA", help="The folder that holds raw/."
        ),
    ] = None
    out: Annotated[
        Path, typer.Option(metavar="DIR", help="Where the page and the table are written.")
    ] = Path("studies")
    seed: SeedOption = 0
    as_json: JsonFlag = False

    def __post_init__(self) -> None:
        # A study runs for minutes, so these are better found before it than after.
        if self.seed < 0:
            raise InputError(f"seed must be a whole number, at least 0; got {self.seed}")
        if self.out.exists() and not self.out.is_dir():
            raise InputError(f"--out must be a folder, and {self.out} is a file")

    def raw(self, name: str) -> Path:
        """A published file, or an error that says how to get it."""
        if self.data is None:
            raise InputError(
                f"this study needs raw/{name}: give its folder as --data or ONLINE_ROBUST_DATA"
                " (see docs/data.md)"
            )
        path = self.data / "raw" / name
        if not path.exists():
            raise InputError(f"{path} is missing; docs/data.md says where it is published")
        return path

    def publish(
        self,
        name: str,
        title: str,
        *,
        rows: Sequence[Mapping[str, Any]],
        findings: Sequence[str],
        sections: Sequence["Section"],
        summary: Mapping[str, Any],
        credit: str,
    ) -> None:
        """Write NAME.html and NAME.csv, and print the findings, or `summary` with them as JSON."""
        from online_robust.adapters.reports.page import Page, Section
        from online_robust.adapters.writing import replacing, write_csv

        self.out.mkdir(parents=True, exist_ok=True)
        page, table = self.out / f"{name}.html", self.out / f"{name}.csv"
        header = list(dict.fromkeys(column for row in rows for column in row))
        write_csv(table, header, [[row.get(column) for column in header] for row in rows])
        with replacing(page) as file:
            file.write(Page(title, [Section("Findings", findings), *sections], credit).html())
        if self.as_json:
            paths = {"page": str(page), "table": str(table)}
            print_json({"study": name, **summary, "findings": list(findings), **paths})
            return
        for line in (title, *(f"- {finding}" for finding in findings), f"Wrote {page} and {table}"):
            print(printable(line))


if TYPE_CHECKING:
    from online_robust.objectives.base import Objective
    from online_robust.simulations.studies.maximin import Design

_Repeats = Annotated[int, typer.Option(min=1, help="How many random instances to solve.")]
_FEW_MOVIES = 3000


@study.command("maximin-parkinsons")
def maximin_parkinsons(options: StudyOptions, repeats: _Repeats = 20) -> None:
    """ext-A's variants on information gain (Torrico et al. 2020)."""
    from online_robust.adapters.workflows.studies import maximin as page
    from online_robust.simulations.studies.maximin import PARKINSONS, information_gain

    function = information_gain(page.read_measurements(options.raw(page.PARKINSONS_FILE)))
    _compare("parkinsons", function, PARKINSONS, repeats, options, page.PARKINSONS_CREDIT)


@study.command("maximin-exemplars")
def maximin_exemplars(
    options: StudyOptions,
    repeats: _Repeats = 20,
    large: Annotated[
        bool, typer.Option("--large", help="All movies and small quotas, not 3,000 and large ones.")
    ] = False,
) -> None:
    """ext-A's variants on exemplar clustering (Torrico et al. 2020)."""
    from online_robust.adapters.workflows.studies import maximin as page
    from online_robust.simulations.studies.maximin import EXEMPLARS, MANY_EXEMPLARS, exemplar_gain

    genres = page.read_genres(options.raw(page.MOVIES_FILE))
    function = exemplar_gain(genres if large else genres[:_FEW_MOVIES])
    name, design = ("exemplars-large", MANY_EXEMPLARS) if large else ("exemplars", EXEMPLARS)
    _compare(name, function, design, repeats, options, page.MOVIES_CREDIT)


def _compare(
    name: str,
    function: "Objective",
    design: "Design",
    repeats: int,
    options: StudyOptions,
    credit: str,
) -> None:
    from online_robust.adapters.workflows.studies.maximin import rows, sections
    from online_robust.simulations.studies.maximin import compare, findings, summarize

    with progress_bar() as progress:
        runs = compare(function, design, repeats, options.seed, progress)
    options.publish(
        f"maximin-{name}",
        f"ext-A's variants: {design.title}, {function.size:,} items",
        rows=rows(runs),
        findings=findings(runs),
        sections=sections(runs),
        summary={"medians": summarize(runs)},
        credit=credit,
    )


if TYPE_CHECKING:
    from online_robust.adapters.reports.plots import Plot

_Instances = Annotated[int, typer.Option(min=1, help="How many random instances to draw.")]


@study.command("minimax-synthetic")
def minimax_synthetic(options: StudyOptions, repeats: _Instances = 20) -> None:
    """Surrogates, MMin, EA and the relaxation on random costs (Iyer)."""
    from online_robust.adapters.workflows.studies.minimax import synthetic_plot
    from online_robust.simulations.studies.minimax_synthetic import findings, run_all

    with progress_bar() as progress:
        runs = list(run_all(range(options.seed, options.seed + repeats), progress))
    title, credit = "Robust minimization on random costs", "Generated data."
    _publish(options, "synthetic", title, runs, findings(runs), synthetic_plot(runs), credit)


@study.command("minimax-house")
def minimax_house(options: StudyOptions) -> None:
    """Cooperative matching against linear assignment, on CMU House (Iyer)."""
    from online_robust.adapters.workflows.studies import minimax as page
    from online_robust.simulations.studies.minimax_house import findings, run_all

    points = page.read_landmarks(options.raw(page.HOUSE))
    with progress_bar() as progress:
        runs = list(run_all(points, options.seed, progress))
    title, plot = "Cooperative matching on CMU House", page.house_plot(runs)
    _publish(options, "house", title, runs, findings(runs), plot, page.HOUSE_CREDIT)


@study.command("minimax-vocabulary")
def minimax_vocabulary(options: StudyOptions, repeats: _Instances = 5) -> None:
    """Selection with a limited vocabulary, on movies as a stand-in (Iyer)."""
    from online_robust.adapters.workflows.studies import minimax as page
    from online_robust.adapters.workflows.studies.removals import MOVIELENS_CREDIT
    from online_robust.simulations.studies.minimax_vocabulary import findings, run_all

    runs = _on_movies(run_all, options, repeats)
    title = "A limited vocabulary: movie titles as a stand-in for the paper's speech corpus"
    plot = page.vocabulary_plot(runs)
    _publish(options, "vocabulary", title, runs, findings(runs), plot, MOVIELENS_CREDIT)


@study.command("minimax-queries")
def minimax_queries(options: StudyOptions, repeats: _Instances = 20) -> None:
    """One summary for four queries, on movies as a stand-in (Iyer)."""
    from online_robust.adapters.workflows.studies import minimax as page
    from online_robust.adapters.workflows.studies.removals import MOVIELENS_CREDIT
    from online_robust.simulations.studies.minimax_queries import findings, run_all

    runs = _on_movies(run_all, options, repeats)
    title = "A summary for several queries: movie genres as a stand-in for the paper's images"
    plot = page.queries_plot(runs)
    _publish(options, "queries", title, runs, findings(runs), plot, MOVIELENS_CREDIT)


def _on_movies(
    run_all: Callable[..., Iterable[Any]], options: StudyOptions, repeats: int
) -> list[Any]:
    from online_robust.adapters.workflows.studies.minimax import MOVIES, read_movies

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
    from online_robust.adapters.reports.page import Section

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


if TYPE_CHECKING:
    from online_robust.simulations.studies.cover import Instance


@study.command("deletion-facebook")
def deletion_facebook(options: StudyOptions) -> None:
    """PRO, OSU and greedy on ego-Facebook (Bogunovic et al. 2017)."""
    from online_robust.adapters.workflows.studies import removals
    from online_robust.adapters.workflows.studies.removals import deletion_sections, headline
    from online_robust.objectives.dominating import DominatingSet
    from online_robust.simulations.studies.deletion import SWEEPS, findings, run_sweeps

    reach = DominatingSet(removals.read_friendships(options.raw(removals.FILE)))
    with progress_bar() as progress:
        runs = list(run_sweeps(reach, SWEEPS, options.seed, progress))
    options.publish(
        "deletion-facebook",
        "Sets that survive drop-outs, on ego-Facebook",
        rows=[run._asdict() for run in runs],
        findings=findings(runs),
        sections=deletion_sections(runs),
        summary={"kept": {method: run.after for method, run in headline(runs).items()}},
        credit=removals.CREDIT,
    )


@study.command("cover-facebook")
def cover_facebook(
    options: StudyOptions,
    repeats: _Repeats = 3,
    samples: Annotated[int, typer.Option(min=1, help="Cascades drawn for each person.")] = 10,
) -> None:
    """Robust covers for influence on five groups of ego-Facebook (Nguyen and Thai 2021)."""
    from online_robust.adapters.workflows.studies import removals
    from online_robust.simulations.studies.cover import influence_groups

    instance = influence_groups(removals.read_friendships(options.raw(removals.FILE)), samples)
    thresholds = (0.3, 0.4, 0.5, 0.6)
    _study_covers(
        "ego-Facebook", "facebook", instance, thresholds, repeats, options, removals.CREDIT
    )


@study.command("cover-movielens")
def cover_movielens(options: StudyOptions, repeats: _Repeats = 3) -> None:
    """Robust covers for recommending to four users of MovieLens (Nguyen and Thai 2021)."""
    from online_robust.adapters.workflows.studies.removals import (
        MOVIELENS_CREDIT,
        RATINGS,
        read_ratings,
    )
    from online_robust.simulations.studies.cover import movie_groups

    instance = movie_groups(*read_ratings(options.raw(RATINGS)))
    thresholds = (0.004, 0.008, 0.012, 0.016)
    _study_covers(
        "MovieLens", "movielens", instance, thresholds, repeats, options, MOVIELENS_CREDIT
    )


def _study_covers(
    data_set: str,
    suffix: str,
    instance: "Instance",
    thresholds: Sequence[float],
    repeats: int,
    options: StudyOptions,
    credit: str,
) -> None:
    from online_robust.adapters.workflows.studies.removals import cover_sections, means
    from online_robust.simulations.studies.cover import findings, run_sweeps

    seeds = range(options.seed, options.seed + repeats)
    with progress_bar() as progress:
        runs = list(run_sweeps(instance, thresholds, seeds, progress))
    options.publish(
        f"cover-{suffix}",
        f"The smallest robust covers, on {data_set}",
        rows=[run._asdict() for run in runs],
        findings=findings(runs),
        sections=cover_sections(runs),
        summary={"means": means(runs)},
        credit=credit,
    )
