"""The errors that this package raises on purpose."""


class InputError(ValueError):
    """Input that can't be used. The message names the cause; nothing was changed."""


class TooLargeError(InputError):
    """A request that would take more memory or time than is allowed."""


class StateError(InputError):
    """Saved state that is damaged, or was written in a newer format."""


class UnknownItemError(InputError):
    """A name that is not among the items."""
