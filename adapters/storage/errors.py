"""What the database may raise. This file imports without the `service` extra."""


class StoreError(Exception):
    """The database can't be used now. A write may or may not have been made; repeating is safe."""


class FullError(StoreError):
    """The database has no room."""


class StaleError(Exception):
    """Another worker wrote first, so this write was refused whole."""
