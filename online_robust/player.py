"""What an `Engine` and an `Experiment` both are, and the one loop that plays rounds."""

from abc import abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import nullcontext
from typing import Generic, TypeVar

from online_robust.accounting.figures import StoredLine
from online_robust.accounting.totals import Totals
from online_robust.constraints.kinds import Budget
from online_robust.items import Items
from online_robust.online.attributes import AttributeTable
from online_robust.online.explanation import Explanation
from online_robust.rounds.round import Round
from online_robust.rounds.round_json import Functions
from online_robust.state import Storable
from online_robust.validation import located

Pending = TypeVar("Pending", covariant=True)
Played = TypeVar("Played", covariant=True)


class Player(Storable, Generic[Pending, Played]):
    """Decides, is shown the round, learns from it, and keeps the totals of what was played.

    An engine gives a `Decision` and then an `Outcome`. An experiment gives an
    `Assignment` and a `Trial`.
    """

    @property
    @abstractmethod
    def items(self) -> Items: ...

    @property
    @abstractmethod
    def feedback(self) -> str: ...

    @property
    @abstractmethod
    def rounds(self) -> int:
        """How many have been played. Those of a history don't count."""

    @property
    @abstractmethod
    def totals(self) -> Totals:
        """What the items that were played have earned."""

    @abstractmethod
    def select(self) -> Pending:
        """What to play in this round: the same until the round is revealed or drawn again."""

    @abstractmethod
    def redraw(self) -> Pending:
        """Decide this round again, if the items or the rules have changed."""

    @abstractmethod
    def explain(self) -> Explanation: ...

    @abstractmethod
    def read(self, functions: Functions) -> Round:
        """The round as `update` takes it."""

    @abstractmethod
    def update(self, functions: Functions) -> Played:
        """Reveal this round. If it is refused, nothing changes."""

    def advance(self, functions: Functions) -> Played:
        """As `update`, but faster, for a caller that drops the player after an error."""
        return self.update(functions)

    @abstractmethod
    def repeat(self, functions: Functions, stored: StoredLine) -> tuple[Played, bool]:
        """Play a round again: its `stored` decision and rewards stand. True if they differ."""

    @abstractmethod
    def learn(self, history: Iterable[Functions]) -> None:
        """Learn from fully observed rounds of the past, which count in no figure."""

    @abstractmethod
    def add_items(self, names: Iterable[str], budget: Budget | None = None) -> None: ...

    @abstractmethod
    def describe(self, attributes: AttributeTable) -> None:
        """Add to the items' attributes, or change some. A decision already made stands."""

    @abstractmethod
    def set_available(self, names: Iterable[str], available: bool) -> None: ...

    @abstractmethod
    def set_rules(
        self,
        *,
        budget: Budget | None = None,
        pinned: Iterable[str] | None = None,
        cooldown: int | None = None,
        sizes: Mapping[str, float] | None = None,
    ) -> None: ...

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
