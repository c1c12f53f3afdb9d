import pytest

from support.command import run
from support.replay_logs import event_rows, write_log

HEADER = "round,item,target,probability\n1,a,u,1\n1,b,v,0.5\n"
ROUND = '{"round": 1, "functions": [{"kind": "modular", "values": {"a": 1, "b": 2}}]}\n'


def second_round(values):
    return ROUND + f'{{"round": 2, "functions": [{{"kind": "modular", "values": {values}}}]}}\n'


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_log(tmp_path / "log.csv", event_rows(rounds=2))
    (tmp_path / "items.csv").write_text("item\na\nb\n")
    return tmp_path


def refusal(*arguments):
    done = run("replay", *arguments)
    lines = [line for line in done.err.splitlines() if "compiling" not in line]
    assert (done.code, done.out, len(lines)) == (2, "", 1), done
    return lines[0]


@pytest.mark.parametrize(
    ("name", "text", "words"),
    [
        ("bad.csv", "", ["empty"]),
        ("bad.csv", "round,item,target\n", ["no rows"]),
        ("bad.csv", HEADER + "2,a,u,1,extra\n", ["line 4"]),
        ("bad.csv", HEADER + "2,a,u,-0.5\n", ["line 4", "-0.5"]),
        ("bad.csv", HEADER + "2,a,u,inf\n", ["line 4", "inf"]),
        ("bad.csv", HEADER + "2,a,u,nan\n", ["line 4", "nan"]),
        ("bad.csv", HEADER + "2,stray,u,1\n", ["line 4", "stray"]),
        ("bad.csv", "when,who\n1,a\n", ["column"]),
        ("bad.jsonl", "", ["empty"]),
        ("bad.jsonl", ROUND + "{oops\n", ["line 2"]),
        ("bad.jsonl", second_round('{"a": -1}'), ["line 2", "-1"]),
        ("bad.jsonl", second_round('{"a": 1e999}'), ["line 2"]),
        ("bad.jsonl", second_round('{"a": NaN}'), ["line 2"]),
        ("bad.jsonl", second_round('{"stray": 1}'), ["line 2", "stray"]),
        ("bad.jsonl", ROUND.replace('1, "b": 2', "0"), ["every round is empty"]),
    ],
)
def test_a_bad_log_gives_one_line_and_leaves_earlier_output(folder, name, text, words):
    (folder / name).write_text(text)
    for output in ("out.jsonl", "out.html"):
        (folder / output).write_text("earlier")
    before = sorted(folder.iterdir())
    outputs = "--decisions", "out.jsonl", "--report", "out.html"
    message = refusal(name, "--budget", 1, "--items", "items.csv", "--json", *outputs)
    assert all(word in message for word in [name, *words]), message
    assert (folder / "out.jsonl").read_text() == (folder / "out.html").read_text() == "earlier"
    assert sorted(folder.iterdir()) == before


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("", "--budget"),
        ("--budget 0", "at least 1"),
        ("--budget 1.5", "whole number"),
        ("--budget 9", "at most the number of items, 8"),
        ("--budget 2 --policy best", "policy must be one of"),
        ("--budget 2 --epsilon 1", "epsilon"),
        ("--budget 2 --epsilon nan", "epsilon"),
        ("--budget 2 --steps 0", "steps"),
        ("--budget 2 --steps 100000000000000", "steps"),
        ("--budget 2 --seed -1", "seed"),
        ("--budget 2 --policy random --steps 4", "no option steps"),
        ("--budget 2 --benchmark ext-a,best", "benchmark must be one of"),
        ("--budget 2 --benchmark pro --remove 2", "less than the 2 items"),
        ("--budget 2 --benchmark pro --remove -1", "remove must be"),
        ("--budget 2 --remove 1", "pro and algr"),
        ("--budget 2 --benchmark exact --time-limit 0", "time limit must be"),
        ("--budget 2 --time-limit 5", "benchmark exact"),
        ("--budget 2 --decisions log.csv", "would overwrite log.csv"),
        ("--budget 2 --items items.csv --report ./items.csv", "would overwrite items.csv"),
        ("--budget 2 --decisions out --resume out", "the file of --decisions"),
        ("--budget 2 --report missing/out.html", "missing/out.html"),
        ("--budget 2 --resume missing/state", "missing/state"),
        ("--budget 2 --decisions .", "directory"),
    ],
)
def test_a_bad_option_gives_one_line(folder, options, words):
    before = (folder / "log.csv").read_bytes()
    assert words in refusal("log.csv", *options.split())
    assert (folder / "log.csv").read_bytes() == before


def test_a_missing_log_is_named():
    assert "nowhere.csv" in refusal("nowhere.csv", "--budget", 1)
