"""Every command's `--help` explains its options, and shows those of a first run first."""

import re

import pytest

from online_robust.adapters.cli.main import command_line
from support.command import run

MOST_IN_ONE_LIST = 15


def leaves(command, *words):
    if not hasattr(command, "commands"):
        yield " ".join(words), command
    for name, below in getattr(command, "commands", {}).items():
        yield from leaves(below, *words, name)


COMMANDS = dict(leaves(command_line()))


def sections(words):
    """The first flag of each option, by its heading."""
    parts = re.split(r"(?m)^(\S.*):$", run(*words.split(), "--help").out)
    flags = (re.findall(r"(?m)^  (--[\w-]+)", body) for body in parts[2::2])
    return {heading: own for heading, own in zip(parts[1::2], flags, strict=True) if own}


@pytest.mark.parametrize("words", COMMANDS)
def test_every_option_has_help_and_a_long_list_has_sections(words):
    assert not [each.name for each in COMMANDS[words].params if not each.help]
    shown = sections(words)
    if sum(map(len, shown.values())) > MOST_IN_ONE_LIST:
        assert len(next(iter(shown.values()))) <= MOST_IN_ONE_LIST
        assert shown.get("Other options", ["--help"]) == ["--help"]


def test_what_a_newcomer_needs_comes_first():
    assert next(iter(sections("campaign create").values()))[:3] == [
        "--budget",
        "--items",
        "--history",
    ]
    assert re.findall(r"(?m)^  ([a-z]+)  ", run("--help").out)[:2] == ["demo", "campaign"]
    assert "Other commands" not in run("--help").out + run("campaign", "--help").out
