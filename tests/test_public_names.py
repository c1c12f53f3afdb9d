"""Pins what users rely on against `public_names.txt`: a line may be added, but never lost."""

import inspect
import re
from enum import Enum
from inspect import Parameter
from pathlib import Path
from typing import get_args
from unittest.mock import Mock

import pytest

import online_robust
from online_robust.adapters.cli.main import command_line
from online_robust.adapters.service.http import pages
from online_robust.adapters.service.http.app import make_app

LISTING = Path(__file__).with_name("public_names.txt")
PAGE = (Path(__file__).parent.parent / "docs" / "api.md").read_text(encoding="utf-8")
NAME_TABLES, MEMBER_TABLE = PAGE[PAGE.index("\n## ") :].split("## Methods and properties")


def rows(tables):
    """For each row, the names in its first cell and those in its second."""
    for cells in re.findall(r"^\|(.*?)\|(.*)\|$", tables, re.MULTILINE):
        yield [re.findall(r"`(\w+)`", cell) for cell in cells]


def parameters(function):
    """As in the signature, without types, and with a bare = for any default."""
    bare = [
        each.replace(annotation=each.empty, default=each.empty if each.default is each.empty else 0)
        for each in inspect.signature(function).parameters.values()
        if each.name != "self"
    ]
    named = [each for each in bare if each.kind != each.VAR_KEYWORD]
    typed = [Parameter(key, Parameter.KEYWORD_ONLY, default=0) for key in keys(function)]
    return str(inspect.Signature([*named, *typed, *bare[len(named) :]])).replace("=0", "=")


def keys(function):
    """Those of the typed dict that its `**` parameter unpacks."""
    for each in inspect.signature(function).parameters.values():
        if each.kind == each.VAR_KEYWORD and "Keywords" in str(hint := each.annotation):
            hint = eval(hint, vars(inspect.getmodule(function))) if isinstance(hint, str) else hint
            yield from sorted(get_args(hint)[0].__optional_keys__)


def described(name, value):
    if not (inspect.isclass(value) or inspect.isfunction(value) or inspect.ismethod(value)):
        return name
    if inspect.isclass(value) and issubclass(value, Exception):
        return f"{name}: {value.__base__.__name__}"
    if inspect.isclass(value) and issubclass(value, Enum):
        return f"{name}: {', '.join(f'{each.name}={each.value}' for each in value)}"
    return name + parameters(value)


def python_lines():
    for name in online_robust.__all__:
        yield described(name, getattr(online_robust, name))
    for owners, members in rows(MEMBER_TABLE):
        for member in members:
            owner = getattr(online_robust, *owners)
            yield described(f"{owner.__name__}.{member}", getattr(owner, member))


def command_lines(words, command):
    for name, below in getattr(command, "commands", {}).items():
        yield from command_lines(f"{words} {name}", below)
    arguments = [each.name.upper() for each in command.params if each.opts[0][0] != "-"]
    flags = [flag for each in command.params for flag in each.opts + each.secondary_opts]
    yield " ".join([words, *arguments, *sorted(flag for flag in flags if flag[0] == "-")])


def route_lines():
    # Pages are not in the schema. The one route with parameters only serves what they load.
    yield from (f"GET {route.path}" for route in pages.router.routes if "{" not in route.path)
    for path, methods in make_app(Mock(), None, {}).openapi()["paths"].items():
        for method, operation in methods.items():
            queries = [p["name"] for p in operation.get("parameters", ()) if p["in"] == "query"]
            yield f"{method.upper()} {path}?{'&'.join(sorted(queries))}".rstrip("?")


def public_lines():
    commands = command_lines("online-robust", command_line())
    return [*sorted(python_lines()), *sorted(commands), *sorted(route_lines())]


def test_the_names_flags_and_routes_are_those_listed():
    assert public_lines() == LISTING.read_text(encoding="utf-8").splitlines()


def test_the_manual_has_every_name_once():
    named = [name for names, _ in rows(NAME_TABLES) for name in names]
    assert sorted(named) == sorted(online_robust.__all__)


def test_type_checkers_see_the_same_names():
    stub = Path(online_robust.__file__).with_suffix(".pyi").read_text(encoding="utf-8")
    assert sorted(re.findall(r'"(\w+)",', stub)) == sorted(online_robust.__all__)


def test_no_flag_has_a_capital_letter():
    # Some versions of Typer turn a metavar that is the option's name into the flag itself.
    lines = command_lines("online-robust", command_line())
    assert not [line for line in lines if re.search(r" --\S*[A-Z]", line)]


def is_extended_by(old, new):
    """Whether every call or command that fits the `old` line fits the `new` one."""
    (name, *words), (other, *more) = (re.findall(r"[^\s(),?&]+", line) for line in (old, new))
    if "(" not in old:
        return name == other and set(words) <= set(more)
    if any(word.startswith("**") for word in words[-1:]):
        # No call can name this parameter, so any other of its kind will do.
        words, more = words[:-1], more[:-1] if more and more[-1].startswith("**") else ["?"]
    positional = [each[: each.index("*")] if "*" in each else each for each in (words, more)]
    bare = [[word.rstrip("=") for word in each] for each in positional]
    kept = all(word in more or f"{word}=" in more for word in words)
    optional = all(word.endswith("=") or word[0] in "*/" for word in set(more) - set(words))
    return name == other and kept and optional and bare[0] == bare[1][: len(bare[0])]


@pytest.mark.parametrize(
    "listed", sorted(LISTING.parent.glob("upgrades/*/*_names.txt")), ids=lambda it: it.parent.name
)
def test_whatever_was_public_in_a_release_still_is(listed):
    now = public_lines()
    for old in listed.read_text(encoding="utf-8").splitlines():
        # This result was built from a private object, so no program has called its class.
        if not old.startswith("ReplayResult("):
            assert any(is_extended_by(old, new) for new in now), old
