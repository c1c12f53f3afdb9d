"""Why a request was refused, in the one word that HTTP answers, dead letters and metrics share."""

from online_robust.adapters.storage.errors import FullError, StoreError
from online_robust.errors import InputError, TooLargeError


class NotFoundError(InputError):
    """There is no such campaign or round."""


def no_campaign(name: str) -> NotFoundError:
    return NotFoundError(f"there is no campaign {name!r}; check the name, or create it first")


class ConflictError(InputError):
    """The request contradicts what has already happened."""


class EarlyError(ConflictError):
    """Round `number` came before its turn, for the campaign whose id is `campaign`."""

    def __init__(self, message: str, number: int, campaign: int) -> None:
        super().__init__(message)
        self.number, self.campaign = number, campaign


class ExpiredError(InputError):
    """The round is older than the retention."""


class DamagedError(StoreError):
    """A campaign can't be rebuilt from what is stored. Its rows are left as they are."""


_REASONS: dict[type[Exception], str] = {
    NotFoundError: "not-found",
    ConflictError: "conflict",
    ExpiredError: "expired",
    TooLargeError: "over-limit",
    InputError: "invalid",
    DamagedError: "damaged",
    FullError: "disk-full",
    StoreError: "unavailable",
}


def reason_for(error: Exception) -> str:
    return next((word for kind, word in _REASONS.items() if isinstance(error, kind)), "internal")


def error_for(reason: str, message: str) -> Exception | None:
    """The error that another process had, if the service has one for that reason."""
    return next((kind(message) for kind, word in _REASONS.items() if word == reason), None)


def message_for(error: Exception) -> str:
    """Short, since it may quote the input, and silent about faults of our own."""
    if reason_for(error) == "internal":
        return "the service failed on this input; see its log"
    text = str(error)
    return text if len(text) <= 500 else f"{text[:350]} … {text[-140:]}"
