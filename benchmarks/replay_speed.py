"""The whole `replay` command beside another install, such as release 1.0.

    ONLINE_ROBUST_DATA=DIR python benchmarks/replay_speed.py OTHER/.venv [--repeats 3]

The two take turns, and each one's best time counts. Wall time is what a user waits for, and needs
two idle cores. It fails if a hindsight interval is wider than the other install's.
"""

import argparse
import json
import os
import subprocess
import sys
from pathlib import Path
from time import perf_counter

CONTACTS = "--time 1 --item 2 --target 3 --item-group 4 --group 5 --every 15min --undirected"
CASES = {
    "flights": ("streams/flights.csv.gz", "--budget 30"),
    "hospital-ic": (
        "raw/detailed_list_of_contacts_Hospital.dat.gz",
        f"--budget 4 {CONTACTS} --model ic",
    ),
}


def timed(program, arguments):
    """Wall seconds, CPU seconds, and what it printed."""
    began = perf_counter()
    with subprocess.Popen([program, "replay", *arguments], stdout=subprocess.PIPE) as child:
        printed = child.stdout.read()
        _, status, usage = os.wait4(child.pid, 0)
    if status:
        sys.exit(f"{program} failed")
    return perf_counter() - began, usage.ru_utime + usage.ru_stime, printed


def measure(name, other, repeats):
    file, options = CASES[name]
    arguments = [Path(os.environ["ONLINE_ROBUST_DATA"], file), *options.split()]
    own = Path(sys.executable).with_name("online-robust")
    # Text also plays the simple rules and other seeds, which release 1.0 did only for a report.
    commands = {"other": (other, ["--json"]), "--json": (own, ["--json"]), "text": (own, [])}
    runs = {label: [] for label in commands}
    for _ in range(repeats):
        for label, (program, flags) in commands.items():
            runs[label].append(timed(program, [*arguments, *flags]))
    best = {label: [min(run[at] for run in each) for at in (0, 1)] for label, each in runs.items()}
    found = {label: json.loads(runs[label][0][2])["hindsight"] for label in ("other", "--json")}
    for label, (wall, cpu) in best.items():
        ratios = f"{best['other'][0] / wall:7.2f} {best['other'][1] / cpu:7.2f}"
        interval = "{lower:.6f} .. {upper:.6f}".format(**found[label]) if label in found else ""
        print(f"{name:12} {label:7} {wall:6.2f} {cpu:6.2f} {ratios}   {interval}", flush=True)
    before, now = (each["upper"] - each["lower"] for each in found.values())
    return now <= before + 1e-9


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("other", type=Path, help="the virtual environment of the other install")
    parser.add_argument("--repeats", type=int, default=3, help="the first may compile kernels")
    parser.add_argument("--case", choices=CASES, action="append")
    given = parser.parse_args()
    if "ONLINE_ROBUST_DATA" not in os.environ:
        sys.exit("set ONLINE_ROBUST_DATA to the public data folder; see docs/data.md")
    # pip compiles an install's bytecode, and a checkout must be allowed to keep its own.
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
    print("case         run     wall s  CPU s  × wall   × CPU   hindsight")
    program = given.other / "bin" / "online-robust"
    no_wider = [measure(name, program, given.repeats) for name in given.case or CASES]
    sys.exit(0 if all(no_wider) else "a hindsight interval is wider than before")


if __name__ == "__main__":
    main()
