"""The names of the service's topics and of its consumer group."""

import re
from dataclasses import dataclass

from online_robust.errors import InputError


@dataclass(frozen=True)
class Topics:
    rounds: str = "online-robust.rounds"
    decisions: str = "online-robust.decisions"
    dead_letters: str = "online-robust.dead-letters"
    group: str = "online-robust"

    def __post_init__(self) -> None:
        names = [self.rounds, self.decisions, self.dead_letters]
        for name in names:
            check_topic(name)
        if len(set(names)) < len(names):
            raise InputError("rounds, decisions and dead letters each need a topic of their own")


def check_topic(name: str) -> None:
    if not re.fullmatch(r"[A-Za-z0-9._-]{1,249}", name):
        raise InputError(f"a topic's name has only letters, digits and . _ -; got {name!r}")
