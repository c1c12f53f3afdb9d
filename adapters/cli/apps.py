"""The command and its groups of subcommands."""

import typer


def _group(description: str) -> typer.Typer:
    return typer.Typer(
        help=description,
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
    )


app = _group("Pick a few items each round so that the worst-off group does best.")
solve = _group("Choose one set for functions that are known in advance.")
study = _group("Repeat a study from the papers, with plots.")
app.add_typer(solve, name="solve")
app.add_typer(study, name="study")
