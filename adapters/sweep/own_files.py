"""A class or function in a user's file, in a form that can be sent to a worker."""

import inspect
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from online_robust.adapters.own_code import load_own, split_own_code


@dataclass(frozen=True)
class FromFile:
    """Stands for `FILE.py:NAME`. Each process that calls it loads the file itself."""

    text: str

    def __call__(self, *arguments: Any, **settings: Any) -> Any:
        return self._loaded(*arguments, **settings)

    def __getstate__(self) -> dict[str, str]:
        return {"text": self.text}

    @property
    def __name__(self) -> str:
        return split_own_code(self.text)[1]

    @property
    def __signature__(self) -> inspect.Signature:
        return inspect.signature(self._loaded)

    @cached_property
    def _loaded(self) -> Any:
        return load_own(self.text)
