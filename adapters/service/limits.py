"""What input from a network may ask for."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

from online_robust.errors import InputError, TooLargeError
from online_robust.validation import is_stored, number, whole_number

MOST_ITEMS = 100_000
MOST_GROUPS = 256
LONGEST_NAME = 200
MOST_MEMORY = 256 << 20
"""For a campaign's policies when it is created or grows, and for one round's functions."""
_UPLOADS = "history", "state"
_OPTION_RANGES = {"steps": (1, 1024), "memory": (1, 1000), "epsilon": (1e-6, 1)}


@dataclass(frozen=True)
class Limits:
    """The limits that an operator may move."""

    campaigns: int
    body_bytes: int
    retention: int
    snapshot_every: int
    upload_bytes: int | None = None
    """For a history or a state, if not `body_bytes`."""
    memory_bytes: int = MOST_MEMORY

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if value is not None:
                most = 2**53 if name == "memory_bytes" else 2**31 - 1
                whole_number(name.replace("_", " "), value, 1, most)

    def most_bytes(self, kind: str) -> int:
        return (kind in _UPLOADS and self.upload_bytes) or self.body_bytes

    def body_limit(self, kind: str) -> str:
        """What to tell the sender of a body that is too large."""
        option = "--max-upload" if kind in _UPLOADS else "--max-body"
        return f"a body may have {self.most_bytes(kind):,} bytes; `serve {option}` sets that"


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
        if options.get(name) is not None:
            number(name, options[name], low, high)
