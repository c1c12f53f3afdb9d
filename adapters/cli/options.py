"""How a command declares its options: one by one, or as a dataclass that commands share."""

import functools
from collections.abc import Callable, Iterator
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


def _flattened(taker: Any) -> Iterator[Parameter]:
    declared = {each.name: each for each in fields(taker)} if is_dataclass(taker) else {}
    for name, parameter in signature(taker).parameters.items():
        if is_dataclass(parameter.annotation):
            yield from _flattened(parameter.annotation)
        else:
            yield _for_typer(parameter, declared.get(name, parameter.default))


def _call(taker: Any, given: dict[str, Any]) -> Any:
    def argument(name: str, kind: Any) -> Any:
        if is_dataclass(kind):
            return _call(kind, given)
        return LogPaths(list(given[name])) if kind == LogArgument else given[name]

    own = signature(taker).parameters.values()
    return taker(**{each.name: argument(each.name, each.annotation) for each in own})


def expanded(command: Callable[..., None]) -> Callable[..., None]:
    """Show Typer each dataclass parameter as its fields, and hand the command the dataclass.

    A `LogArgument` takes any number of paths, and the command gets them as one `LogPaths`.
    """
    parameters = list(_flattened(command))

    @functools.wraps(command)
    def run(**given: Any) -> None:
        _call(command, given)

    vars(run)["__signature__"] = Signature(parameters)
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return run
