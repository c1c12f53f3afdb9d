"""What an `Engine` and an `Experiment` both are, and the one loop that plays rounds."""

from abc import abstractmethod
from collections.abc import Callable, Iterable, Iterator
from contextlib import nullcontext
from typing import Generic, TypeVar

from online_robust.rounds.round import Round
from online_robust.rounds.round_json import Functions
from online_robust.state import Storable
from online_robust.validation import located

Pending = TypeVar("Pending", covariant=True)
Played = TypeVar("Played", covariant=True)


class Player(Storable, Generic[Pending, Played]):
    """Decides, is shown the round, learns from it, and keeps the totals of what was played.

    An engine gives a `Decision` and an `Outcome`; an experiment, an `Assignment` and a `Trial`.
    """

    @property
    @abstractmethod
    def rounds(self) -> int:
        """How many have been played. Those of a history don't count."""

    @abstractmethod
    def select(self) -> Pending:
        """What to play in this round: the same until the round is revealed or drawn again."""

    @abstractmethod
    def update(self, functions: Functions) -> Played:
        """Reveal this round, and learn from it. If it is refused, nothing changes.

        Parameters
        ----------
        functions
            A `Round`, a list of events, a JSON round, or each group's objective.
        """

    def advance(self, functions: Functions) -> Played:
        """As `update`, but faster, for a caller that drops the player after an error."""
        return self.update(functions)

    def play(self, rounds: Iterable[Round], source: str = "") -> Iterator[tuple[Round, Played]]:
        """Decide, reveal and learn, a round at a time. Replays, A/B tests and sweeps all run this.

        Parameters
        ----------
        rounds
            Each is taken only once the one before has been played, so it may depend on that one.
        source
            Where they come from. If it is given, an error names it and the round.

        Yields
        ------
        Each round, with what came of it. After an error, drop the player.
        """
        for revealed in rounds:
            with located(f"{source}, round {revealed.label}") if source else nullcontext():
                played = self.advance(revealed)
            yield revealed, played


def read_history(history: Iterable[Functions], read: Callable[[Functions], Round]) -> list[Round]:
    """All its rounds, or an error that says which can't be read."""
    past = []
    for at, functions in enumerate(history, 1):
        with located(f"round {at} of the history"):
            past.append(read(functions))
    return past
