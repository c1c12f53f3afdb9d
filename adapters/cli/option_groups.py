"""Lets commands share a group of options, written once as a dataclass."""

import dataclasses
import functools
import inspect
from collections.abc import Callable
from typing import Annotated, Any, get_args, get_type_hints

from online_robust.adapters.cli.log_options import LogArgument
from online_robust.adapters.readers.layout import LogPaths


def with_option_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Show Typer each dataclass parameter as its fields, and hand the command the dataclass.

    A `LogArgument` takes any number of paths, and the command gets them as one `LogPaths`.
    """
    hints = get_type_hints(command, include_extras=True)
    groups = {
        name: hint
        for name, hint in hints.items()
        if isinstance(hint, type) and dataclasses.is_dataclass(hint)
    }
    logs = [name for name, hint in hints.items() if hint == LogArgument]
    parameters: list[inspect.Parameter] = []
    for name, parameter in inspect.signature(command).parameters.items():
        own = inspect.signature(groups[name]).parameters.values() if name in groups else [parameter]
        if name in logs:
            own = [parameter.replace(annotation=Annotated[list[str], *get_args(LogArgument)[1:]])]
        parameters += [each.replace(kind=each.KEYWORD_ONLY) for each in own]

    @functools.wraps(command)
    def expanded(**given: Any) -> None:
        built = {
            name: group(
                **{field.name: given.pop(field.name) for field in dataclasses.fields(group)}
            )
            for name, group in groups.items()
        }
        paths = {name: LogPaths(list(given.pop(name))) for name in logs}
        command(**given, **built, **paths)

    vars(expanded)["__signature__"] = inspect.Signature(parameters)
    expanded.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return expanded
