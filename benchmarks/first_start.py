"""CPU time of a weekly `campaign create` with no compiled kernel, beside an earlier release.

python benchmarks/first_start.py EARLIER_VENV

The releases take turns, and the quicker of two runs counts, since a machine's speed drifts.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

EXAMPLE = Path(__file__).parents[1].absolute() / "examples" / "referrals"
OPTIONS = "--every", "1w", "--budget", "6", "--feedback", "played"
TABLES = "--history", EXAMPLE / "history.csv", "--sizes", EXAMPLE / "sizes.csv"


def seconds(venv):
    command = Path(venv, "bin", "online-robust").absolute(), "campaign", "create", "shops.state"
    with tempfile.TemporaryDirectory() as folder:
        before, own = sum(os.times()[2:4]), os.environ | {"NUMBA_CACHE_DIR": folder}
        subprocess.run(
            [*command, *OPTIONS, *TABLES], cwd=folder, env=own, check=True, capture_output=True
        )
        return sum(os.times()[2:4]) - before


if __name__ == "__main__":
    runs = [(seconds(sys.argv[1]), seconds(sys.prefix)) for _ in range(2)]
    earlier, now = map(min, zip(*runs, strict=True))
    print(f"{now:.1f} s, against {earlier:.1f} s: {now / earlier:.2f} of the earlier time")
