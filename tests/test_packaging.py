"""Installs the package as users do, outside the checkout, and runs it. Nothing is downloaded."""

import json
import os
import shutil
import site
import subprocess
import sys
import zipfile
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


def call(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done


def pip(*arguments):
    offline = "--no-deps", "--no-index", "--no-build-isolation", "--no-cache-dir"
    call(sys.executable, "-m", "pip", *arguments, *offline)


def replay(folder, **variables):
    """Runs the installed script. With -S, the editable install of the checkout is not seen."""
    paths = os.pathsep.join([str(folder / "site"), *site.getsitepackages()])
    environment = os.environ | {"PYTHONPATH": paths, "NUMBA_CACHE_DIR": str(folder / "kernels")}
    write_log(folder / "log.csv", ROWS)
    script = sys.executable, "-S", folder / "site" / "bin" / "online-robust"
    # This policy has the fewest kernels to compile.
    arguments = "replay", "log.csv", "--budget", "2", "--json", "--policy", "random"
    done = call(*script, *arguments, cwd=folder, env=environment | variables)
    assert json.loads(done.stdout)["hindsight"]["lower"] == pytest.approx(best_reward(ROWS, 2))
    return done.stderr


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    """A copy, since a build leaves files behind."""
    copy = tmp_path_factory.mktemp("source")
    for name in (*PLACES, "tests"):
        shutil.copytree(
            ROOT / name, copy / name, ignore=shutil.ignore_patterns("__pycache__", ".*")
        )
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, copy)
    return copy


def test_the_wheel_holds_every_source_file_under_one_name_and_runs(source, tmp_path):
    pip("wheel", shutil.copytree(source, tmp_path / "source"), "--wheel-dir", tmp_path)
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


@pytest.mark.skipif(not shutil.which("git"), reason="git is not installed")
def test_an_install_from_a_git_url_has_one_name_and_runs(source, tmp_path):
    repository = shutil.copytree(source, tmp_path / "repository")
    author = "-c", "user.name=test", "-c", "user.email=test@localhost", "-c", "commit.gpgsign=false"
    for command in (["init"], ["add", "."], [*author, "commit", "-m", "Source"]):
        call("git", "-C", repository, *command)
    pip("install", f"git+{repository.as_uri()}", "--no-compile", "--target", tmp_path / "site")
    names = {path.name for path in (tmp_path / "site").iterdir() if path.suffix != ".dist-info"}
    assert names == {"bin", "online_robust"}
    # The wheel's test has compiled these same kernels.
    replay(tmp_path, NUMBA_DISABLE_JIT="1")
