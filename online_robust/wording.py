"""Options in messages, so that each way in can put them in its own words.

A refusal or a warning mentions an option as a Python keyword between backticks, with or without a
value: `weight=` or `time='none'`. Python and HTTP show that as it is. The command line turns it
into a flag, and a page into one of its fields.
"""

import json
import re
import shlex
from ast import literal_eval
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


def _mention(found: re.Match[str]) -> Mention | None:
    try:
        return Mention(found[1], literal_eval(found[2] or "None"))
    except (SyntaxError, ValueError):
        return None


def mentions(message: str) -> list[Mention]:
    return list(filter(None, map(_mention, _MENTION.finditer(message))))


def reworded(message: str) -> str:
    """The message with each option as the command line has it.

    >>> reworded("`weight=` names no column; try `weight='Net sales'`")
    "--weight names no column; try --weight 'Net sales'"
    """
    return _MENTION.sub(lambda at: own.as_flag() if (own := _mention(at)) else at[0], message)
