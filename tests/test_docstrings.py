"""What `help()` tells of every public name."""

import inspect
import re
from enum import Enum

import pytest
from test_public_names import MEMBER_TABLE, keys, rows

import online_robust

SECTION = re.compile(r"^(\w[\w ]*)\n-{3,}$", re.MULTILINE)
DESCRIBING = ("Parameters", "Other Parameters", "Attributes")
# An entry starts at the margin, and its description is indented below it.
ENTRY = re.compile(r"^([\w*, ]+?)(?: : .*)?\n +\S", re.MULTILINE)
MAIN = [
    "Campaign",
    "Engine",
    "Experiment",
    "Round",
    "Auto",
    "SoftMin",
    "NetworkLearner",
    "Coverage",
    "Influence",
    "replay",
    "ab",
    "simulate",
    "tradeoff",
    "open_log",
    "maximin",
    "maximize",
    "cover",
    "deletion",
    "minimax",
]


def public_callables():
    found = {name: getattr(online_robust, name) for name in online_robust.__all__}
    for (owner,), members in ((o, m) for o, m in rows(MEMBER_TABLE) if o):
        found |= {f"{owner}.{member}": getattr(found[owner], member) for member in members}
    return {
        name: value
        for name, value in found.items()
        if inspect.isclass(value) or inspect.isfunction(value) or inspect.ismethod(value)
    }


def described_parameters(docstring):
    _, *parts = SECTION.split(docstring)
    sections = dict(zip(parts[::2], parts[1::2], strict=True))
    entries = [entry for name in DESCRIBING for entry in ENTRY.findall(sections.get(name, ""))]
    return {name.strip("* ") for entry in entries for name in entry.split(",")}


CALLABLES = public_callables()


@pytest.mark.parametrize("name", CALLABLES)
def test_the_docstring_describes_each_parameter_and_no_other(name):
    value = CALLABLES[name]
    docstring = value.__doc__ if inspect.isclass(value) else inspect.getdoc(value)
    # A dataclass with no docstring gets its signature as one.
    assert docstring and not docstring.startswith(f"{name}(")
    if inspect.isclass(value) and issubclass(value, Exception | Enum):
        return
    taken = {each for each in inspect.signature(value).parameters if each[0] != "_"} - {"self"}
    described = described_parameters(inspect.cleandoc(docstring))
    assert not taken - described
    attributes = set(dir(value)) if inspect.isclass(value) else set()
    if "\nAttributes\n" not in inspect.cleandoc(docstring):
        assert not described - taken - set(keys(value)) - attributes


@pytest.mark.parametrize("name", MAIN)
def test_the_main_names_have_an_example(name):
    # test_manual.py runs them.
    assert re.search(r"^Examples\n-+\n.*>>> ", inspect.getdoc(CALLABLES[name]), re.M | re.S)
