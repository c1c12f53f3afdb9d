import json
import subprocess
import sys
import tracemalloc

import pytest

from support.logs import EXAMPLES, labels, opened, rewards, saved


def lines(*rounds, items=1):
    values = {f"item {at}": 1 for at in range(items)}
    functions = [{"kind": "modular", "values": values}]
    return "\n".join(json.dumps({"round": label, "functions": functions}) for label in rounds)


@pytest.mark.parametrize(
    ("given", "expected", "notes"),
    [
        ([10, 9, 9.5], [9, 9.5, 10], {}),
        (["10", "9"], ["9", "10"], {}),
        (["2024-02", "2024-01"], ["2024-01", "2024-02"], {}),
        (["2024-01-01T01:00Z", "2024-01-01T02:00+03:00"], slice(None, None, -1), {}),
        ([None, None], [1, 2], {}),
        ([2, 1, 2], [1, 2], {"repeated_rounds": 1}),
        (["spring", "autumn"], ["spring", "autumn"], {"rounds_kept_in_file_order": 2}),
    ],
)
def test_order(tmp_path, given, expected, notes):
    log = opened(tmp_path, lines(*given))
    assert labels(log) == (given[expected] if isinstance(expected, slice) else expected)
    assert (len(log), log.notes) == (2 + (9.5 in given), notes)


def test_one_round_may_be_spread_over_lines(tmp_path):
    text = """{"round": 1, "functions": [
      {"name": "north", "kind": "coverage", "covers": {"a": ["u1"], "b": ["u2", "[[{"]}},
      {"name": "south", "kind": "modular", "values": {"a": 1, "c": 3}}]}"""
    assert rewards(opened(tmp_path, text), "a") == [{"north": 1 / 3, "south": 0.25}]


@pytest.mark.parametrize("step", [1, -1])
@pytest.mark.slow
def test_lines_are_streamed(tmp_path, monkeypatch, step):
    monkeypatch.setattr("online_robust.adapters.readers.files.CHUNK", 1 << 14)
    monkeypatch.setattr("online_robust.adapters.readers.json_log.SPOOL_IN_MEMORY", 1 << 14)
    content = lines(*range(200)[::step]).replace("item 0", "x" * 20_000).encode()
    list(opened(tmp_path, lines(1)))
    tracemalloc.start()
    found = labels(opened(tmp_path, content))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert found == list(range(200))
    assert peak < len(content) / 4


def test_a_file_that_shrinks_is_noticed(tmp_path):
    log = opened(tmp_path, lines(1, 2))
    saved(tmp_path, lines(1))
    with pytest.raises(ValueError, match="changed while it was being read"):
        list(log)


@pytest.mark.slow
def test_json_does_without_polars():
    script = (
        "import sys; from online_robust.adapters.readers.log import open_log;"
        "print(len(open_log(sys.argv[1])), 'polars' in sys.modules)"
    )
    command = [sys.executable, "-c", script, EXAMPLES / "buses.jsonl"]
    assert subprocess.check_output(command, text=True) == "6 False\n"
