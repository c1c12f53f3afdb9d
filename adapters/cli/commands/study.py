"""`online-robust study`: the papers' experiments, run again."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import typer

from online_robust.adapters.cli.apps import study
from online_robust.adapters.cli.options import option
from online_robust.adapters.cli.output import JsonFlag, SeedOption, print_json, progress_bar
from online_robust.adapters.printing import printable
from online_robust.errors import InputError

_Repeats = Annotated[int, typer.Option(min=1, help="How many random instances to solve.")]


@dataclass(frozen=True)
class StudyOptions:
    data: Path | None = option("The folder that holds raw/.", "DIR", envvar="ONLINE_ROBUST_DATA")
    out: Path = option("Where the page and the table are written.", "DIR", Path("studies"))
    seed: SeedOption = 0
    as_json: JsonFlag = False

    def __post_init__(self) -> None:
        # A study runs for minutes, so these are better found before it than after.
        if self.seed < 0:
            raise InputError(f"seed must be a whole number, at least 0; got {self.seed}")
        if self.out.exists() and not self.out.is_dir():
            raise InputError(f"--out must be a folder, and {self.out} is a file")

    def publish(self, name: str, repeats: int = 1, **options: Any) -> None:
        """Run a study, write NAME.html and NAME.csv, and print the findings."""
        from online_robust.adapters.reports.page import Page, Section
        from online_robust.adapters.workflows.studies.pages import STUDIES, Setting
        from online_robust.adapters.writing import replacing, write_csv

        with progress_bar() as progress:
            setting = Setting(self.data, range(self.seed, self.seed + repeats), progress)
            (runs, findings, summary), title, sections, credit = STUDIES[name](setting, **options)
        name += "-large" if options.get("large") else ""
        self.out.mkdir(parents=True, exist_ok=True)
        page, table = self.out / f"{name}.html", self.out / f"{name}.csv"
        # A list of figures is for a plot.
        header = [key for key, cell in runs[0]._asdict().items() if not isinstance(cell, list)]
        write_csv(table, header, [[getattr(run, key) for key in header] for run in runs])
        with replacing(page) as file:
            file.write(Page(title, [Section("Findings", findings), *sections], credit).html())
        if self.as_json:
            paths = {"page": str(page), "table": str(table)}
            print_json({"study": name, **summary, "findings": findings, **paths})
            return
        for line in (title, *(f"- {finding}" for finding in findings), f"Wrote {page} and {table}"):
            print(printable(line))


@study.command()
def maximin_parkinsons(options: StudyOptions, repeats: _Repeats = 20) -> None:
    """ext-A's variants on information gain (Torrico et al. 2020)."""
    options.publish("maximin-parkinsons", repeats)


@study.command()
def maximin_exemplars(
    options: StudyOptions,
    repeats: _Repeats = 20,
    large: bool = option("All movies and small quotas, not 3,000 and large ones.", default=False),
) -> None:
    """ext-A's variants on exemplar clustering (Torrico et al. 2020)."""
    options.publish("maximin-exemplars", repeats, large=large)


@study.command()
def minimax_synthetic(options: StudyOptions, repeats: _Repeats = 20) -> None:
    """Surrogates, MMin, EA and the relaxation on random costs (Iyer)."""
    options.publish("minimax-synthetic", repeats)


@study.command()
def minimax_house(options: StudyOptions) -> None:
    """Cooperative matching against linear assignment, on CMU House (Iyer)."""
    options.publish("minimax-house")


@study.command()
def minimax_vocabulary(options: StudyOptions, repeats: _Repeats = 5) -> None:
    """Selection with a limited vocabulary, on movies as a stand-in (Iyer)."""
    options.publish("minimax-vocabulary", repeats)


@study.command()
def minimax_queries(options: StudyOptions, repeats: _Repeats = 20) -> None:
    """One summary for four queries, on movies as a stand-in (Iyer)."""
    options.publish("minimax-queries", repeats)


@study.command()
def deletion_facebook(options: StudyOptions) -> None:
    """PRO, OSU and greedy on ego-Facebook (Bogunovic et al. 2017)."""
    options.publish("deletion-facebook")


@study.command()
def cover_facebook(
    options: StudyOptions,
    repeats: _Repeats = 3,
    samples: int = option("Cascades drawn for each person.", default=10, min=1),
) -> None:
    """Robust covers for influence on five groups of ego-Facebook (Nguyen and Thai 2021)."""
    options.publish("cover-facebook", repeats, samples=samples)


@study.command()
def cover_movielens(options: StudyOptions, repeats: _Repeats = 3) -> None:
    """Robust covers for recommending to four users of MovieLens (Nguyen and Thai 2021)."""
    options.publish("cover-movielens", repeats)
