"""How a command declares its options: one by one, or as a dataclass that commands share."""

import functools
from collections.abc import Callable
from dataclasses import MISSING, Field, fields, is_dataclass
from inspect import Parameter, Signature, signature
from typing import Annotated, Any, get_args

import typer

from online_robust.adapters.cli.log_options import LogArgument
from online_robust.adapters.option import option as option
from online_robust.adapters.readers.layout import LogPaths, flag


def _for_typer(parameter: Parameter, declared: object) -> Parameter:
    parameter = parameter.replace(kind=Parameter.KEYWORD_ONLY)
    if parameter.annotation == LogArgument:
        return parameter.replace(annotation=Annotated[list[str], *get_args(LogArgument)[1:]])
    if not isinstance(declared, Field) or "option" not in declared.metadata:
        return parameter
    kind, default = parameter.annotation, declared.default
    # Left to itself, Typer would make --URL of `url` if it takes a URL.
    two_forms = bool in get_args(kind) or default is True
    names = [] if two_forms else [flag(parameter.name)]
    return parameter.replace(
        annotation=Annotated[kind, typer.Option(*names, **declared.metadata["option"])],
        default=Parameter.empty if default is MISSING else default,
    )


def expanded(command: Callable[..., None]) -> Callable[..., None]:
    """Show Typer each dataclass parameter as its fields, and hand the command the dataclass.

    A `LogArgument` takes any number of paths, and the command gets them as one `LogPaths`.
    """
    own = signature(command).parameters
    groups: dict[str, Any] = {
        name: each.annotation for name, each in own.items() if is_dataclass(each.annotation)
    }
    parameters = []
    for name, parameter in own.items():
        if name in groups:
            declared = {each.name: each for each in fields(groups[name])}
            members = signature(groups[name]).parameters.values()
            parameters += [_for_typer(each, declared[each.name]) for each in members]
        else:
            parameters.append(_for_typer(parameter, parameter.default))

    @functools.wraps(command)
    def run(**given: Any) -> None:
        built = {
            name: group(**{each.name: given.pop(each.name) for each in fields(group)})
            for name, group in groups.items()
        }
        logs = [name for name, each in own.items() if each.annotation == LogArgument]
        command(**given | built | {name: LogPaths(list(given[name])) for name in logs})

    vars(run)["__signature__"] = Signature(parameters)
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return run
