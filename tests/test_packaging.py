"""Installs the package as users do, outside the checkout, and runs it. Nothing is downloaded."""

import json
import os
import shutil
import site
import subprocess
import sys
import zipfile
from functools import partial
from pathlib import Path

import pytest

from support.replay_logs import best_reward, event_rows, write_log

ROOT = Path(__file__).parents[1]
PLACES = {
    "online_robust": "online_robust",
    "adapters": "online_robust/adapters",
    "simulations": "online_robust/simulations",
}
ROWS = event_rows(rounds=3)
pytestmark = pytest.mark.slow
copy_tree = partial(shutil.copytree, symlinks=True)


def call(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done


def pip(*arguments):
    offline = "--no-deps", "--no-index", "--no-build-isolation", "--no-cache-dir"
    call(sys.executable, "-m", "pip", *arguments, *offline)


def installed_in(folder):
    paths = os.pathsep.join([str(folder / "site"), *site.getsitepackages()])
    return os.environ | {"PYTHONPATH": paths, "NUMBA_CACHE_DIR": str(folder / "kernels")}


def replay(folder, **variables):
    """Runs the installed script. With -S, the editable install of the checkout is not seen."""
    write_log(folder / "log.csv", ROWS)
    script = sys.executable, "-S", folder / "site" / "bin" / "online-robust"
    # This policy has the fewest kernels to compile.
    arguments = "replay", "log.csv", "--budget", "2", "--json", "--policy", "random"
    done = call(*script, *arguments, cwd=folder, env=installed_in(folder) | variables)
    assert json.loads(done.stdout)["hindsight"]["lower"] == pytest.approx(best_reward(ROWS, 2))
    return done.stderr


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    """A copy, since a build leaves files behind."""
    copy = tmp_path_factory.mktemp("source")
    for name in (*PLACES, "tests"):
        copy_tree(ROOT / name, copy / name, ignore=shutil.ignore_patterns("__pycache__", ".*"))
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, copy)
    return copy


def test_the_wheel_holds_every_source_file_under_one_name_and_runs(source, tmp_path):
    pip("wheel", copy_tree(source, tmp_path / "source"), "--wheel-dir", tmp_path)
    (wheel,) = tmp_path.glob("*.whl")
    with zipfile.ZipFile(wheel) as archive:
        held = {name for name in archive.namelist() if ".dist-info/" not in name}
    assert held == {
        f"{place}/{path.relative_to(source / folder).as_posix()}"
        for folder, place in PLACES.items()
        for path in (source / folder).rglob("*")
        if path.is_file()
    }
    pip("install", wheel, "--no-compile", "--target", tmp_path / "site")
    assert "compiling" in replay(tmp_path)
    assert replay(tmp_path) == ""


def test_python_that_is_started_in_a_clone_finds_the_whole_package(source, tmp_path):
    code = "from online_robust import Campaign; import inspect; print(inspect.getfile(Campaign))"
    found = call(sys.executable, "-S", "-c", code, cwd=source, env=installed_in(tmp_path))
    assert Path(found.stdout.strip()).resolve().is_relative_to(source / "adapters")


ROW_OF = "def row_of(support: IntArray, item: int) -> int:"
# The kernel behind `reach` calls `row_of`, which is in another file.
REACH = """
import numpy as np
from online_robust import Coverage, Round
groups, targets = np.array([0, 2]), ("uv", np.arange(2))
print(Round.from_coverage(["all"], Coverage([[1, 1]]), groups, targets=targets).reach([0]))
"""


def python(folder, code, **variables):
    return call(sys.executable, "-S", "-c", code, cwd=folder, env=installed_in(folder) | variables)


def test_an_install_over_an_older_one_runs_the_new_shared_kernel(source, tmp_path):
    older = copy_tree(source, tmp_path / "older")
    shared = older / "online_robust" / "objectives" / "base.py"
    assert ROW_OF in shared.read_text("utf-8")
    shared.write_text(
        shared.read_text("utf-8").replace(ROW_OF, f"{ROW_OF}\n    return -1"), "utf-8"
    )
    results = []
    for version in (older, copy_tree(source, tmp_path / "newer")):
        pip("install", version, "--no-compile", "--upgrade", "--target", tmp_path / "site")
        found = python(tmp_path, REACH)
        assert list(tmp_path.rglob("targets._reach-*.nbc"))
        results.append(float(found.stdout))
    assert results == [0, 2]


def test_an_install_with_no_writable_folder_runs_and_warns_once(source, tmp_path):
    shutil.copytree(source / "online_robust", tmp_path / "site" / "online_robust")
    # A file in each folder's place stops even root from writing there.
    for folder in list((tmp_path / "site").rglob("__init__.py")):
        folder.with_name("__pycache__").touch()
    (tmp_path / "file").touch()
    nowhere = dict.fromkeys(("HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"), str(tmp_path / "file"))
    code = "from online_robust import Modular, maximin; print(Modular([1, 2]).value([1]))"
    done = python(tmp_path, code, **nowhere)
    assert float(done.stdout) == 2
    [warning] = done.stderr.splitlines()
    assert "NUMBA_CACHE_DIR" in warning


@pytest.mark.skipif(not shutil.which("git"), reason="git is not installed")
def test_an_install_from_a_git_url_has_one_name_and_runs(source, tmp_path):
    repository = copy_tree(source, tmp_path / "repository")
    author = "-c", "user.name=test", "-c", "user.email=test@localhost", "-c", "commit.gpgsign=false"
    for command in (["init"], ["add", "."], [*author, "commit", "-m", "Source"]):
        call("git", "-C", repository, *command)
    pip("install", f"git+{repository.as_uri()}", "--no-compile", "--target", tmp_path / "site")
    names = {path.name for path in (tmp_path / "site").iterdir() if path.suffix != ".dist-info"}
    assert names == {"bin", "online_robust"}
    # The wheel's test has compiled these same kernels.
    replay(tmp_path, NUMBA_DISABLE_JIT="1")
