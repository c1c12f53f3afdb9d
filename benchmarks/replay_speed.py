"""The whole `replay` command beside another install, such as release 1.1.

    ONLINE_ROBUST_DATA=DIR python benchmarks/replay_speed.py OTHER/.venv [--case hospital-ic]

The two take turns, and each one's best time counts. A ratio is this install's time over the
other's, and CPU time includes child processes. Wall time needs two idle cores. It fails if a
hindsight interval is wider than the other install's.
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
    programs = [(other, "--json"), (other, ""), (own, "--json"), (own, ""), (own, "--seeds 1")]
    runs = {command: [] for command in programs}
    for _ in range(repeats):
        for program, flags in programs:
            runs[program, flags].append(timed(program, [*arguments, *flags.split()]))
    best = {key: [min(run[at] for run in each) for at in (0, 1)] for key, each in runs.items()}
    # The text also plays the policy with four more seeds, which release 1.1 did not.
    for flags, theirs in (("--json", "--json"), ("", ""), ("--seeds 1", "")):
        (wall, cpu), (other_wall, other_cpu) = best[own, flags], best[other, theirs]
        ratios = f"{wall / other_wall:10.2f} {cpu / other_cpu:9.2f}"
        print(f"{name:12} {flags or 'text':9} {wall:6.2f} {cpu:6.2f} {ratios}", flush=True)
    ends = [json.loads(runs[program, "--json"][0][2])["hindsight"] for program in (other, own)]
    before, now = (each["upper"] - each["lower"] for each in ends)
    print(f"{name:12} the hindsight interval is {now:.6f} wide, and was {before:.6f}")
    return now <= before + 1e-9


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("other", type=Path, help="the virtual environment of the other install")
    parser.add_argument("--repeats", type=int, default=2, help="the first may compile kernels")
    parser.add_argument("--case", choices=CASES, action="append")
    given = parser.parse_args()
    if "ONLINE_ROBUST_DATA" not in os.environ:
        sys.exit("set ONLINE_ROBUST_DATA to the public data folder; see docs/data.md")
    # pip compiles an install's bytecode, and a checkout must be allowed to keep its own.
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
    print("case         run       wall s  CPU s wall ratio CPU ratio")
    program = given.other / "bin" / "online-robust"
    no_wider = [measure(name, program, given.repeats) for name in given.case or ["flights"]]
    sys.exit(0 if all(no_wider) else "a hindsight interval is wider than before")


if __name__ == "__main__":
    main()
