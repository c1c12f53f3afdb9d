"""Options in messages, so that each way in can put them in its own words.

A refusal or a warning mentions an option as a Python keyword between backticks, with or without a
value: `weight=` or `time='none'`. Python and HTTP show that as it is. The command line turns it
into a flag, and a page into one of its fields.
"""

import json
import re
import shlex
from ast import literal_eval
from collections.abc import Callable
from typing import Any, NamedTuple

_MENTION = re.compile(r"""`([a-z_]+)=('[^'\\]*'|"(?:[^"\\]|\\.)*"|True|False|\d{1,18})?`""")


class Mention(NamedTuple):
    """An option that a message names, with the value that it advises, if any."""

    option: str
    value: Any = None

    def __str__(self) -> str:
        shown = "" if self.value is None else repr(self.value)
        if "\\" in shown:
            shown = json.dumps(self.value, ensure_ascii=False)
        return f"`{self.option}={shown}`"

    def as_flag(self) -> str:
        """As a shell would take it.

        >>> [Mention("date_order", "dmy").as_flag(), Mention("quotes", False).as_flag()]
        ['--date-order dmy', '--no-quotes']
        """
        name = f"--{'no-' * (self.value is False)}{self.option.replace('_', '-')}"
        bare = self.value is None or isinstance(self.value, bool)
        return name if bare else f"{name} {shlex.quote(str(self.value))}"


def pieces(message: str) -> list[str | Mention]:
    """A message as its plain text and its mentions, in turn.

    >>> pieces("give `time='none'` or `every=`")
    ['give ', Mention(option='time', value='none'), ' or ', Mention(option='every', value=None), '']
    """
    found: list[str | Mention] = []
    end = 0
    for match in _MENTION.finditer(message):
        try:
            mention = Mention(match[1], literal_eval(match[2] or "None"))
        except (SyntaxError, ValueError):
            continue
        found += [message[end : match.start()], mention]
        end = match.end()
    return [*found, message[end:]]


def mentions(message: str) -> list[Mention]:
    return [piece for piece in pieces(message) if isinstance(piece, Mention)]


def reworded(message: str, words_for: Callable[[Mention], str] = Mention.as_flag) -> str:
    """The message with each option in other words, by default those of the command line.

    >>> reworded("`weight=` names no column; try `weight='Net sales'`")
    "--weight names no column; try --weight 'Net sales'"
    """
    return "".join(p if isinstance(p, str) else words_for(p) for p in pieces(message))
