"""From text to cells: separators, headers, sheets, numbers and dates."""

import sys

from online_robust.errors import TooLargeError
from online_robust.memory import left_of_limits

# Polars and its threads reserve this much address space, and it ends the process if they can't.
_ROOM_FOR_POLARS = 400 << 20

if "polars" not in sys.modules and left_of_limits() < _ROOM_FOR_POLARS:
    raise TooLargeError("the limit on memory leaves no room to read a table; raise it by 1 GB")
