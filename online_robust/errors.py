"""The errors that this package raises on purpose."""


def require(holds: object, name: str, witness: str) -> None:
    if not holds:
        raise AssertionError(f"{name}: {witness}")


class InputError(ValueError):
    """Input that can't be used. The message names the cause; nothing was changed."""


class TooLargeError(InputError):
    """A request that would take more memory or time than is allowed."""


class StateError(InputError):
    """Saved state that is damaged, or was written in a newer format."""


class UnknownItemError(InputError):
    """A name that is not among the items."""
