"""What all `study` commands share: where the data is, and how the findings are written."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from online_robust.adapters.cli.output import JsonFlag, SeedOption, print_json
from online_robust.adapters.printing import printable
from online_robust.errors import InputError

if TYPE_CHECKING:
    from online_robust.adapters.report.page import Section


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
        from online_robust.adapters.files.output import replacing, write_csv
        from online_robust.adapters.report.page import Page, Section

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
