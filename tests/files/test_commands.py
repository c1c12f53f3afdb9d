"""What every command says of its files, on any terminal and under a limit on memory."""

import io
import json
import shlex
import sys
from contextlib import redirect_stdout

import pytest

from online_robust import memory
from online_robust.adapters.cli.main import main
from online_robust.errors import TooLargeError
from online_robust.validation import require_memory
from support.command import run
from support.logs import EXAMPLES, lines, saved

BUSES = EXAMPLES / "buses.csv"
COMMANDS = [
    "inspect",
    "solve maximin --budget 1",
    "replay --budget 1 --policy greedy",
    "ab --budget 1 --arm greedy --arm random",
]


@pytest.mark.parametrize("command", COMMANDS)
def test_every_command_says_how_it_read_the_file(tmp_path, command):
    text = "item,target,probability,region / a,u,,n / a,v,,n / a,w,,s / b,x,0.5,s / c,y,1,s"
    arguments = *command.split(), saved(tmp_path, lines(text))
    out, result = run(*arguments).out, run(*arguments, "--json").json()
    for words in ("target = target", "Not used   region", "--group region", "2 of 5 rows"):
        assert out.count(words) == 1
    assert "rows with an empty cell: 3" in out
    assert result["notes"]["rows_with_an_empty_cell"] == 3
    assert (result["reading"]["unused"], result["reading"]["groups"]) == (["region"], ["all"])
    assert sum("--group region" in sentence for sentence in result["warnings"]) == 1


def test_side_files_are_told_too(tmp_path):
    log = saved(tmp_path, lines("item,target / a,u / b,v"))
    parts = saved(tmp_path, lines("bus,shift / a,day / b,Day"), "parts.csv")
    done = run("solve", "maximin", log, "--budget", 1, "--parts", parts, "--json")
    assert "names that differ only in case: 1" in done.err
    assert "'Day' and 'day'" in done.json()["warnings"][0]
    assert done.json()["reading"]["side_files"][0]["columns"] == {"item": "1", "part": "2"}


def test_several_logs_and_a_folder(tmp_path):
    head, *rows = BUSES.read_text(encoding="utf-8").splitlines(keepends=True)
    paths = [saved(tmp_path, "".join([head, *rows[at::2]]), f"{at}.csv") for at in (0, 1)]
    replay = "replay", "--budget", 2, "--policy", "greedy", "--json"
    found = [run(*replay, *logs).json()["mean_reward"] for logs in ([BUSES], paths, [tmp_path])]
    assert found == found[:1] * 3
    assert "would overwrite" in run(*replay, *paths, "--decisions", paths[1]).err
    assert "into a folder" in run(*replay, tmp_path, "--decisions", tmp_path / "new.jsonl").err


def test_an_option_that_is_given_twice(tmp_path):
    log = saved(tmp_path, lines("a,b,color,payment / x,y,green,cash"))
    options = "--item a --item b --target row --group color --group payment --json".split()  # noqa: SIM905
    reading = run("inspect", log, *options).json()["reading"]
    assert (reading["items"], reading["groups"]) == (2, ["color=green", "payment=cash"])
    for twice in ("--time a --time=b", "--sheet a --sheet b", "--chosen a --chosen b"):
        code, out, err = run("replay", log, "--budget", 1, *twice.split())
        assert (code, out) == (2, "") and "is given 2 times" in err and "'a' and 'b'" in err
    solve = "solve", "maximin", BUSES, "--json", "--budget", 1, "--budget"
    assert run(*solve, 1).json()["warnings"] == []
    assert run(*solve, 2).json()["warnings"] == [
        "--budget is given 2 times, and only the last was used."
    ]


@pytest.mark.parametrize(
    ("head", "row", "options", "rounds"),
    [
        ("round,item,target", "{day},i{item},u{at}", "", 4),
        ("", "{item} {at} {time}", "--time 3 --item 1 --target 2 --every 1h", 84),
        (
            "Sent At;Sender;Friend",
            "2024-01-0{day};i{item};u{at}",
            "--time 'Sent At' --item Sender --target Friend",
            4,
        ),
    ],
)
def test_inspect_prints_a_command_that_runs(tmp_path, head, row, options, rounds):
    rows = (
        row.format(at=at, day=1 + at // 75, item=at % 7, time=1700000000 + 1000 * at)
        for at in range(300)
    )
    path = saved(tmp_path, "\n".join([head, *rows]), "my log.csv")
    shown = run("inspect", path, "--json").json()
    assert shown["command"] == f"online-robust replay '{path}' --budget 1 {options}".strip()
    assert len(shown["first_rows"]["rows"]) == 5
    assert run("inspect", path).out.splitlines()[-1] == shown["command"]
    replayed = run(*shlex.split(shown["command"])[1:], "--policy", "random", "--json").json()
    assert (replayed["rounds"], replayed["reading"]["warnings"]) == (rounds, [])


def test_inspect_shows_rounds_as_json_and_the_rows_of_a_refused_table(tmp_path):
    assert run("inspect", EXAMPLES / "buses.jsonl", "--json").json()["reading"]["rounds"] == 6
    code, out, err = run("inspect", saved(tmp_path, "date,item,target\n03/04/2024,a\x1b,u\n"))
    assert (code, out.split()) == (2, ["date", "item", "target", "03/04/2024", "a\\x1b", "u"])
    assert "--date-order" in err


def printed(monkeypatch, encoding, *arguments):
    out = io.TextIOWrapper(io.BytesIO(), encoding=encoding)
    monkeypatch.setattr(sys, "argv", ["online-robust", *map(str, arguments)])
    with redirect_stdout(out), pytest.raises(SystemExit) as stop:
        main()
    assert not stop.value.code
    out.flush()
    return out.buffer.getvalue().decode(encoding)


@pytest.mark.parametrize("encoding", ["ascii", "cp1252"])
@pytest.mark.parametrize("command", COMMANDS)
def test_any_terminal(tmp_path, monkeypatch, encoding, command):
    log = saved(tmp_path, lines("round,item,target,group / 1,Ёж,u,北😀 / 2,Ёж,v,北😀 / 2,b,u,αβ"))
    text = printed(monkeypatch, encoding, *command.split(), log)
    assert "\\u5317" in text and "\\u03b1\\u03b2" in text and "\\u03b5" not in text
    result = json.loads(printed(monkeypatch, encoding, *command.split(), log, "--json"))
    assert result["reading"]["groups"] == ["αβ", "北😀"]


@pytest.mark.parametrize("encoding", ["ascii", "cp1252"])
def test_help_on_any_terminal(monkeypatch, encoding):
    assert "--mix lambda" in printed(monkeypatch, encoding, "inspect", "--help")
    assert "--mix lambda" in printed(monkeypatch, encoding, "solve", "maximin", "--help")


def test_a_reader_that_stops_early_is_no_error(monkeypatch, capsys):
    class Head(io.StringIO):
        def write(self, text):
            if text.startswith("Read "):
                raise BrokenPipeError
            return len(text)

    monkeypatch.setattr(
        sys, "argv", ["online-robust", "solve", "maximin", str(BUSES), "--budget=1"]
    )
    with redirect_stdout(Head()), pytest.raises(SystemExit, match="1"):
        main()
    assert "error" not in capsys.readouterr().err


def test_a_job_beyond_the_processs_limit_gets_one_line(tmp_path):
    resource, psutil = pytest.importorskip("resource"), pytest.importorskip("psutil")
    log = saved(tmp_path, "x,y\n" + "".join(f"{at},{at % 97}\n" for at in range(20_000)))
    options = "--budget", 2, "--model", "facility-location", "--features", "x,y"
    before = resource.getrlimit(resource.RLIMIT_AS)
    resource.setrlimit(resource.RLIMIT_AS, (psutil.Process().memory_info().vms + 10**9, before[1]))
    try:
        code, out, err = run("solve", "maximin", log, *options)
    finally:
        resource.setrlimit(resource.RLIMIT_AS, before)
    assert (code, out, err.count("\n")) == (2, "", 1)
    assert "of memory" in err and "--neighbours" in err


def test_an_allocation_that_fails_gets_one_line(monkeypatch):
    monkeypatch.setattr("online_robust.adapters.readers.log.open_log", lambda *_: bytes(2**62))
    code, out, err = run("solve", "maximin", BUSES, "--budget", 1)
    assert (code, out, err.count("\n")) == (2, "", 1) and "more memory" in err


@pytest.mark.parametrize(
    ("own", "folder", "files"),
    [
        ("0::/pod/job", "pod", ("memory.max", "memory.current", "inactive_file")),
        (
            "4:memory:/docker/1f",
            "memory",
            ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_inactive_file"),
        ),
    ],
)
def test_a_containers_limit(tmp_path, monkeypatch, own, folder, files):
    (tmp_path / folder).mkdir()
    saved(tmp_path / folder, "100000000\n", files[0])
    saved(tmp_path / folder, "80000000\n", files[1])
    saved(tmp_path / folder, f"anon 5\n{files[2]} 30000000\n", "memory.stat")
    monkeypatch.setattr(memory, "CGROUPS", tmp_path)
    monkeypatch.setattr(memory, "OWN_CGROUPS", saved(tmp_path, f"{own}\n", "cgroup"))
    require_memory(49e6, "this")
    with pytest.raises(TooLargeError, match=r"50\.0 MB is available"):
        require_memory(51e6, "this")
