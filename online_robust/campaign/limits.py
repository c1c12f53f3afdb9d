"""The limits that hold for every campaign, wherever it is kept."""

from collections.abc import Collection, Mapping
from typing import Any

from online_robust.errors import InputError, TooLargeError
from online_robust.validation import is_stored, number

MOST_ITEMS = 100_000
MOST_PEOPLE = 1_000_000
MOST_GROUPS = 256
LONGEST_NAME = 200
KEEP_ROUNDS = 52
"""For how many rounds a campaign keeps the rows, unless it is told otherwise."""
RETENTION = 10_000
"""For how many rounds a storage keeps the records, unless it is told otherwise."""
_OPTION_RANGES = {"steps": (1, 1024), "memory": (1, 1000), "epsilon": (1e-6, 1), "delta": (1e-6, 1)}


def is_campaign_name(name: str) -> bool:
    """Any printable text that can be one segment of a URL's path."""
    fits = 0 < len(name) <= LONGEST_NAME and name.isprintable()
    return fits and "/" not in name and name not in (".", "..")


def check_campaign_name(name: str) -> None:
    if not is_campaign_name(name):
        raise InputError(
            f"a campaign's name is 1 to {LONGEST_NAME} printable characters without /; got {name!r}"
        )


def check_count(what: str, count: int, most: int, advice: str = "") -> None:
    if count > most and not is_stored():
        message = f"the limit is {most:,} {what}, and this would make {count:,}"
        raise TooLargeError(f"{message}; {advice}" if advice else message)


def check_names(what: str, names: Collection[str], most: int) -> None:
    check_count(what, len(names), most)
    if len(longest := max(names, key=len, default="")) > LONGEST_NAME and not is_stored():
        raise TooLargeError(f"names of {what} may have {LONGEST_NAME} characters; got {longest!r}")


def check_options(options: Mapping[str, Any]) -> None:
    for name, (low, high) in _OPTION_RANGES.items():
        if options.get(name) is not None and not is_stored():
            number(name, options[name], low, high)
