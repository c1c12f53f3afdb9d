"""The errors that this package raises on purpose."""

from online_robust.wording import mentions


def require(holds: object, name: str, witness: str) -> None:
    if not holds:
        raise AssertionError(f"{name}: {witness}")


class InputError(ValueError):
    """Input that can't be used. The message names the cause; nothing was changed.

    Attributes
    ----------
    option : str or None
        The keyword that is at fault or would settle it, such as "weight". Unless one is given, it
        is the first that the message mentions.
    """

    _option: str | None = None

    def __init__(self, *args: object, option: str | None = None) -> None:
        super().__init__(*args)
        self._option = option

    @property
    def option(self) -> str | None:
        return self._option or next((each.option for each in mentions(str(self))), None)


class TooLargeError(InputError):
    """A request that would take more memory or time than is allowed."""


class StateError(InputError):
    """Saved state that is damaged, or was written in a newer format."""


class UnknownItemError(InputError):
    """A name that is not among the items."""


class MemoryLimitError(TooLargeError):
    """An allocation that was refused before it was made."""


class NotFoundError(InputError):
    """There is no such campaign or round."""


class ConflictError(InputError):
    """The request contradicts what has already happened."""


class RoundConflictError(ConflictError):
    """A conflict about the round whose number is `round`."""

    def __init__(self, message: str, round: int = 0, *, option: str | None = None) -> None:
        super().__init__(message, option=option)
        self.round = round


class EarlyError(RoundConflictError):
    """A round that came before its turn."""


class PastRoundError(RoundConflictError):
    """Other rows for a round that has been revealed. An amendment would take them."""


class ExpiredError(InputError):
    """The round's rows, or its record, are no longer kept."""
