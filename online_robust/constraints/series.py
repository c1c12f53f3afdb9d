"""The names that come with costs or parts in a pandas Series."""

from online_robust.items import Items


def index_names(given: object) -> Items | None:
    """Its index, if that is text with no repeats."""
    index = getattr(given, "index", None)
    if index is None or getattr(index, "inferred_type", None) != "string" or not index.is_unique:
        return None
    return Items(index)
