"""One line of advice when an optional dependency is missing."""

from importlib.util import find_spec

from online_robust.errors import InputError


def require_extra(extra: str, *modules: str) -> None:
    for module in modules:
        if find_spec(module) is None:
            raise InputError(
                f"{module} is not installed; in the project's folder, run: pip install '.[{extra}]'"
            )
