"""Lets a record of any layer declare its fields as options of a command."""

from dataclasses import field
from typing import Any


def option(text: str, takes: str | None = None, default: Any = None, **settings: Any) -> Any:
    """The default of a command's parameter, or of a dataclass's field, that makes it an option.

    A `bool` is a switch with no --no- form, and a `bool | None` has both forms.

    Parameters
    ----------
    text
        Its help.
    takes
        A word for its value, such as FILE.
    default
        Its value when it is not given. With `dataclasses.MISSING`, it must be given.
    **settings
        For `typer.Option`, such as `min`.
    """
    return field(default=default, metadata={"option": {"help": text, "metavar": takes, **settings}})
