"""Keeps what compiled libraries print out of a command's output."""

from contextlib import AbstractContextManager

from online_robust.adapters.muting import STDOUT, muted


def muted_stdout() -> AbstractContextManager[None]:
    """Discard standard output for a while.

    HiGHS now and then prints a debugging line that no option turns off, which would spoil `--json`.
    """
    return muted(STDOUT)
