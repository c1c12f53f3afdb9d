"""The `online-robust study` commands for the papers on drop-outs."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated

import typer

from online_robust.adapters.cli.apps import study
from online_robust.adapters.cli.option_groups import with_option_groups
from online_robust.adapters.cli.output import progress_bar
from online_robust.adapters.cli.studying import StudyOptions

if TYPE_CHECKING:
    from online_robust.simulations.studies.cover import Instance

_Repeats = Annotated[int, typer.Option(min=1, help="How many random instances to average over.")]


@study.command("deletion-facebook")
@with_option_groups
def deletion_facebook(options: StudyOptions) -> None:
    """PRO, OSU and greedy on ego-Facebook (Bogunovic et al. 2017)."""
    from online_robust.adapters.studies import facebook
    from online_robust.adapters.studies.deletion import headline, sections
    from online_robust.objectives.dominating import DominatingSet
    from online_robust.simulations.studies.deletion import SWEEPS, findings, run_sweeps

    reach = DominatingSet(facebook.read_friendships(options.raw(facebook.FILE)))
    with progress_bar() as progress:
        runs = list(run_sweeps(reach, SWEEPS, options.seed, progress))
    options.publish(
        "deletion-facebook",
        "Sets that survive drop-outs, on ego-Facebook",
        rows=[run._asdict() for run in runs],
        findings=findings(runs),
        sections=sections(runs),
        summary={"kept": {method: run.after for method, run in headline(runs).items()}},
        credit=facebook.CREDIT,
    )


@study.command("cover-facebook")
@with_option_groups
def cover_facebook(
    options: StudyOptions,
    repeats: _Repeats = 3,
    samples: Annotated[int, typer.Option(min=1, help="Cascades drawn for each person.")] = 10,
) -> None:
    """Robust covers for influence on five groups of ego-Facebook (Nguyen and Thai 2021)."""
    from online_robust.adapters.studies import facebook
    from online_robust.simulations.studies.cover import influence_groups

    instance = influence_groups(facebook.read_friendships(options.raw(facebook.FILE)), samples)
    thresholds = (0.3, 0.4, 0.5, 0.6)
    _study_covers(
        "ego-Facebook", "facebook", instance, thresholds, repeats, options, facebook.CREDIT
    )


@study.command("cover-movielens")
@with_option_groups
def cover_movielens(options: StudyOptions, repeats: _Repeats = 3) -> None:
    """Robust covers for recommending to four users of MovieLens (Nguyen and Thai 2021)."""
    from online_robust.adapters.studies.cover import MOVIELENS_CREDIT, RATINGS, read_ratings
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
    from online_robust.adapters.studies.cover import means, sections
    from online_robust.simulations.studies.cover import findings, run_sweeps

    seeds = range(options.seed, options.seed + repeats)
    with progress_bar() as progress:
        runs = list(run_sweeps(instance, thresholds, seeds, progress))
    options.publish(
        f"cover-{suffix}",
        f"The smallest robust covers, on {data_set}",
        rows=[run._asdict() for run in runs],
        findings=findings(runs),
        sections=sections(runs),
        summary={"means": means(runs)},
        credit=credit,
    )
