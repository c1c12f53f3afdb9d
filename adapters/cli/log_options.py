"""The LOG argument, and the options that say how to read it."""

from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Annotated, Any

import typer

from online_robust.adapters.readers.layout import (
    FILE_FIELDS,
    DateOrder,
    Layout,
    Model,
    Scaling,
    Spelling,
)

if TYPE_CHECKING:
    from online_robust.adapters.readers.rounds.base import Log

LogArgument = Annotated[
    str,
    typer.Argument(
        metavar="LOG...",
        help="A table of round, item, target and group, or rounds as JSON Lines. Several files, or"
        " a folder, are read as one; - reads a pipe.",
        show_default=False,
    ),
]


def _option(value: str, text: str) -> Any:
    return typer.Option(metavar=value, help=text, show_default=False)


@dataclass(frozen=True)
class LogOptions:
    """The fields of `Layout`, as options."""

    time: Annotated[
        str | None,
        _option(
            "COLUMNS",
            "Rounds or times, by name or number, or in parts as in date,time; or file or none.",
        ),
    ] = None
    item: Annotated[
        list[str] | None, _option("COLUMNS", "What can be chosen; several, as in start,end.")
    ] = None
    target: Annotated[
        list[str] | None,
        _option("COLUMNS", "What an item reaches; with row, each row is a target of its own."),
    ] = None
    group: Annotated[
        list[str] | None,
        _option("COLUMNS", "The target's group, in the log or in the --groups file; or none."),
    ] = None
    item_group: Annotated[
        list[str] | None,
        _option("COLUMNS", "The item's own group, for when it is reached in turn."),
    ] = None
    probability: Annotated[
        str | None, _option("COLUMN", "The chance that the item reaches the target; or none.")
    ] = None
    weight: Annotated[
        str | None, _option("COLUMN", "How much a target counts, in the log or the --groups file.")
    ] = None
    where: Annotated[
        list[str] | None,
        _option("TEST", "Keep the log's or --groups' rows that match, as in 'rating>=4'."),
    ] = None
    every: Annotated[
        str | None, _option("SPAN", "Gather times into rounds of this length: 15min, 1d, 1mo.")
    ] = None
    time_unit: Annotated[
        str | None, _option("SPAN", "What numeric times count, if not seconds: ms, 20s, or excel.")
    ] = None
    date_order: Annotated[
        DateOrder | None, typer.Option(help="How to read a date such as 03/04/2024.")
    ] = None
    zone: Annotated[
        str | None, _option("NAME", "Where days and weeks begin, if not in UTC: Europe/London.")
    ] = None
    undirected: Annotated[
        bool, typer.Option("--undirected", help="Each target also reaches its item.")
    ] = False
    include_self: Annotated[
        bool, typer.Option("--include-self", help="Each item also reaches itself.")
    ] = False
    items: Annotated[str | None, _option("FILE", "All the items, those with no rows included.")] = (
        None
    )
    groups: Annotated[str | None, _option("FILE", "A table of target and group.")] = None
    sizes: Annotated[
        str | None, _option("FILE", "A table of group and size: what each reach is a share of.")
    ] = None
    split: Annotated[
        str | None, _option("TEXT", "What stands between several groups in one cell.")
    ] = None
    model: Annotated[
        Model,
        _option(
            "NAME",
            "What a set of items is worth: coverage (the default); influence by independent"
            " cascade (ic) or linear threshold (lt); facility-location, exemplar or log-det.",
        ),
    ] = "coverage"
    edge_probability: Annotated[
        float | None, _option("P", "For ic and lt: one chance or weight for every edge.")
    ] = None
    samples: Annotated[
        int | None, _option("N", "For ic and lt: how many samples stand in for the cascade.")
    ] = None
    similarity: Annotated[
        str | None, _option("COLUMN", "For facility-location: how well the item serves the target.")
    ] = None
    features: Annotated[
        list[str] | None,
        _option("COLUMNS", "Each row is an item at this point, as in x,y or 7-22."),
    ] = None
    neighbours: Annotated[
        int | None, _option("N", "With --features: a row is served only by its N nearest.")
    ] = None
    scaling: Annotated[
        Scaling | None,
        typer.Option(help="With --features: standard scores (the default), unit length, or none."),
    ] = None
    bandwidth: Annotated[
        float | None, _option("H", "With --features: similarity is exp(-distance² / H).")
    ] = None
    mix: Annotated[
        float | None, _option("λ", "Score (1-λ) × the worst group + λ × the mean of the groups.")
    ] = None
    vertices: Annotated[
        str | None, _option("FILE", "Score the worst of these weightings of the groups.")
    ] = None
    header: Annotated[
        bool | None, typer.Option(help="Whether the log has a header, if the guess is wrong.")
    ] = None
    separator: Annotated[
        str | None, _option("CHAR", "What separates cells, if the guess is wrong; or tab, space.")
    ] = None
    encoding: Annotated[
        str | None, _option("NAME", "The text encoding, if not UTF-8, UTF-16 or Windows-1252.")
    ] = None
    sheet: Annotated[str | None, _option("NAME", "The workbook's sheet, if not the first.")] = None
    quotes: Annotated[
        bool | None, typer.Option(help="Whether quotes wrap cells, or are plain text.")
    ] = None
    comments: Annotated[
        bool | None, typer.Option(help="Whether a line that begins with # or % is a comment.")
    ] = None
    skip_bad_rows: Annotated[
        bool, typer.Option("--skip-bad-rows", help="Count rows that can't be read, and go on.")
    ] = False

    @property
    def files(self) -> list[str | None]:
        """The side files that these options name."""
        return [getattr(self, name) for name in FILE_FIELDS]

    @property
    def side_spelling(self) -> Spelling:
        return self.layout().side_spelling

    def layout(self) -> Layout:
        return Layout(**asdict(self))

    def open(self, path: str, seed: int = 0) -> "Log":
        from online_robust.adapters.readers.log import open_log

        return open_log(path, self.layout(), seed)
