"""Explains the pause of a first run."""

import sys
from contextlib import AbstractContextManager
from functools import cache


def compile_notice() -> AbstractContextManager[object]:
    """If a kernel is compiled inside the block, say so on standard error, once."""
    from online_robust.jit_events import on_compile

    @cache
    def announce() -> None:
        print("First run: compiling kernels, which are then kept on disk.", file=sys.stderr)

    return on_compile(announce)
