"""The command reads and compares in copies of its process, which must change no result."""

import json
import os
import select
import signal
import subprocess
import sys
import time

import numpy as np
import pytest

from online_robust.adapters.replay.forked import forked
from online_robust.adapters.workflows.replay import replay

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks")

COUNTING = """
import atexit, os, sys
forks = []
os.register_at_fork(before=lambda: forks.append(1))
atexit.register(lambda: print(len(forks), "polars" in sys.modules, file=sys.stderr))
from online_robust.adapters.cli.main import main
main()
"""


def command(*arguments, code=COUNTING, **more):
    words = [sys.executable, "-c", code, "replay", *map(str, arguments)]
    return subprocess.run(words, capture_output=True, text=True, check=False, **more)


@pytest.fixture
def log(tmp_path):
    rows = np.random.default_rng(0).integers([20, 60, 300], size=(24_000, 3)).tolist()
    lines = [f"{day},i{item},t{target},g{target % 3}\n" for day, item, target in rows]
    (path := tmp_path / "log.csv").write_text("round,item,target,group\n" + "".join(lines))
    return path


def figures(summary):
    return json.loads(json.dumps(summary | {"seconds_per_round": None}))


@pytest.mark.slow
def test_the_command_gives_the_summary_of_the_library(log):
    expected = figures(replay(log, 3, history=2, mix=0.2, baselines=True).summary)
    ran = command(log, "--budget", 3, "--history", 2, "--mix", 0.2, "--baselines", "--json")
    assert figures(json.loads(ran.stdout)) == expected
    assert ran.stderr.endswith("3 False\n")


@pytest.mark.slow
def test_a_graph_is_read_in_the_copy_too_which_has_no_kernels(tmp_path):
    (path := tmp_path / "log.csv").write_text("round,item,target\n1,a,b\n1,b,c\n2,c,a\n")
    ran = command(path, "--budget", 1, "--model", "ic", "--json")
    assert figures(json.loads(ran.stdout)) == figures(replay(path, 1, model="ic").summary)
    assert ran.stderr.endswith("1 False\n")


@pytest.mark.slow
def test_it_does_the_work_itself_if_it_cannot_fork(log):
    expected = figures(replay(log, 3, baselines=True).summary)
    refusing = "import os\ndef fork(): raise BlockingIOError\nos.fork = fork\n" + COUNTING
    ran = command(log, "--budget", 3, "--baselines", "--json", code=refusing)
    assert figures(json.loads(ran.stdout)) == expected


@pytest.mark.slow
def test_a_pipe_is_read_once(log):
    ran = command("/dev/stdin", "--budget", 3, "--json", input=log.read_text())
    assert json.loads(ran.stdout)["reading"]["rows"] == 24_000


@pytest.mark.slow
def test_a_bad_log_gives_its_error_and_compiles_nothing(log, tmp_path):
    cold = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "kernels")}
    ran = command(log, "--budget", 3, "--item", "nobody", env=cold)
    assert ran.returncode == 2 and ran.stderr.startswith("error: ") and "nobody" in ran.stderr
    assert not list(tmp_path.rglob("*.nbc"))


@pytest.mark.parametrize(
    "fails", [lambda: 1 / 0, lambda: os.kill(os.getpid(), signal.SIGKILL), lambda: lambda: 0]
)
def test_a_copy_that_fails_gives_nothing(fails):
    with forked(fails) as result:
        assert result() is None


def test_a_copy_holds_no_file_open_and_ends_with_its_block():
    reader, writer = os.pipe()
    with forked(lambda: time.sleep(600)), forked(os.getpid) as result:
        os.close(writer)
        assert select.select([reader], [], [], 60)[0]
        child = result()
    os.close(reader)
    with pytest.raises(ProcessLookupError):
        os.kill(child, 0)


def test_a_copy_ends_when_its_parent_is_killed(tmp_path):
    os.mkfifo(alive := tmp_path / "alive")
    code = f"""
import time
from online_robust.adapters.replay.forked import forked
with forked(lambda: [open({str(alive)!r}, "w"), time.sleep(600)]) as result:
    result()
"""
    with subprocess.Popen([sys.executable, "-c", code]) as parent, alive.open() as held:
        parent.kill()
        assert select.select([held], [], [], 60)[0]
