"""Loads a user's own code, written as `FILE.py:NAME`. The service never uses this."""

import hashlib
import re
import sys
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING, Any

from online_robust.adapters.option_text import option_value, split_policy
from online_robust.errors import InputError

if TYPE_CHECKING:
    from online_robust.constraints.kinds import Budget
    from online_robust.online.policy import ItemNames, Policy

_SPEC = re.compile(r"(.+?\.py)(?::([^:]*)(?::(.*))?)?", re.IGNORECASE)


def is_own_code(text: str) -> bool:
    """Whether the text names a Python file, and not a built-in policy or scenario."""
    return _SPEC.fullmatch(text) is not None


def split_own_code(text: str) -> tuple[str, str, str]:
    """The file, the name in it, and any options that follow.

    >>> split_own_code("rules/today.py:Busiest:share=2")
    ('rules/today.py', 'Busiest', 'share=2')
    """
    found = _SPEC.fullmatch(text)
    if found is None or not (found[2] or "").isidentifier():
        raise InputError(f"expected FILE.py:NAME, naming a class or function in it; got {text!r}")
    return found[1], found[2], found[3] or ""


def with_options(text: str) -> tuple[str, dict[str, Any]]:
    """`FILE.py:NAME`, and the values of any options that follow it.

    >>> with_options("today.py:Busiest:depth=2")
    ('today.py:Busiest', {'depth': 2})
    """
    file, name, listed = split_own_code(text)
    written = split_policy(f":{listed}")[1]
    return f"{file}:{name}", {key: option_value(value) for key, value in written.items()}


def load_own(text: str) -> Any:
    """The class or function that `FILE.py:NAME` names. Each call runs the file afresh."""
    file, name, options = split_own_code(text)
    if options:
        raise InputError(f"{file}:{name} takes no options; got {options!r}")
    module = _run(Path(file).expanduser())
    if not callable(found := getattr(module, name, None)):
        own = [
            key
            for key, value in vars(module).items()
            if callable(value) and getattr(value, "__module__", None) == module.__name__
        ]
        raise InputError(
            f"{file} has no class or function {name}; it has {', '.join(own) or 'none'}"
        )
    return found


def own_policy(text: str, items: "ItemNames", budget: "Budget", **options: Any) -> "Policy":
    """The policy that `NAME(items, budget, **options)` gives. The text may add options."""
    from online_robust.online.own import policy_made_by

    code, written = with_options(text)
    return policy_made_by(load_own(code), items, budget, label=code, **options | written)


def _run(path: Path) -> ModuleType:
    from online_robust.online.own import own_errors

    try:
        source = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    whole = path.resolve()
    # A name of its own keeps a file such as random.py from replacing a real module.
    module = ModuleType(f"_own_{hashlib.sha256(bytes(whole)).hexdigest()[:12]}")
    module.__file__ = str(whole)
    sys.modules[module.__name__] = module
    # As a script can, it may import the files beside it.
    if str(whole.parent) not in sys.path:
        sys.path.append(str(whole.parent))
    with own_errors(f"loading {path}"):
        exec(compile(source, whole, "exec", dont_inherit=True), vars(module))
    return module
