"""The `online-robust study` commands for ext-A's variants."""

from typing import TYPE_CHECKING, Annotated

import typer

from online_robust.adapters.cli.apps import study
from online_robust.adapters.cli.option_groups import with_option_groups
from online_robust.adapters.cli.output import progress_bar
from online_robust.adapters.cli.studying import StudyOptions

if TYPE_CHECKING:
    from online_robust.objectives.base import Objective
    from online_robust.simulations.studies.maximin import Design

_Repeats = Annotated[int, typer.Option(min=1, help="How many random instances to solve.")]
_FEW_MOVIES = 3000


@study.command("maximin-parkinsons")
@with_option_groups
def maximin_parkinsons(options: StudyOptions, repeats: _Repeats = 20) -> None:
    """ext-A's variants on information gain (Torrico et al. 2020)."""
    from online_robust.adapters.studies import maximin as page
    from online_robust.simulations.studies.maximin import PARKINSONS, information_gain

    function = information_gain(page.read_measurements(options.raw(page.PARKINSONS_FILE)))
    _compare("parkinsons", function, PARKINSONS, repeats, options, page.PARKINSONS_CREDIT)


@study.command("maximin-exemplars")
@with_option_groups
def maximin_exemplars(
    options: StudyOptions,
    repeats: _Repeats = 20,
    large: Annotated[
        bool, typer.Option("--large", help="All movies and small quotas, not 3,000 and large ones.")
    ] = False,
) -> None:
    """ext-A's variants on exemplar clustering (Torrico et al. 2020)."""
    from online_robust.adapters.studies import maximin as page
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
    from online_robust.adapters.studies.maximin import rows, sections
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
