import dataclasses
import json
from collections import Counter

import pytest

from online_robust.adapters.cli.log_options import LogOptions
from online_robust.adapters.cli.policy_options import BudgetOptions
from online_robust.adapters.readers.graphs import read_graph
from online_robust.adapters.readers.log import Layout, Upload, open_log
from online_robust.adapters.readers.side_files import read_costs
from online_robust.errors import InputError
from online_robust.items import Items
from support.command import run
from support.logs import EXAMPLES, opened, rewards, saved

ITEMS = Items(["a", "b", "c"])


@pytest.mark.parametrize(
    "content",
    [
        "item,cost\nc,3\na,1250.5\nb,0\n",
        "a 1250.5\nb 0\nc 3\nc 3.0\n",
        "Prices, 2024\nCost,Item,Note\n1250.5,a,\n0,b,\n3,c,\n",
        "sensor;price\r\na;1.250,50 €\r\nb;0\r\nc;3,00 €\r\n".encode("cp1252"),
        'item\tcost\na\t"$1,250.50"\nb\t0\nc\t3\n'.encode("utf-16"),
        json.dumps([{"item": i, "cost": c} for i, c in zip("abc", [1250.5, 0, 3], strict=True)]),
    ],
)
def test_costs_in_any_form(tmp_path, content):
    assert read_costs(saved(tmp_path, content), ITEMS, Counter()).tolist() == [1250.5, 0, 3]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("a,1\nb,2\n", "item 'c' has no cost"),
        ("a,1\nb,-2\nc,1\n", "line 2: column 2 '-2' must be at least 0"),
        ("a,1\nb,2\nc,1\na,5\n", "line 4: item 'a' has another cost on line 1"),
        ('a,1\nb,"1,250"\nc,1\n', "line 2: column 2 '1,250' could have a decimal mark or a"),
        ("a;1\nb;1.250\nc;1\n", "line 2: column 2 '1.250' could have a decimal mark or a"),
        ("a\nb\nc\n", "expected the columns item and cost"),
    ],
)
def test_faulty_costs(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        read_costs(saved(tmp_path, content), ITEMS, Counter())


def test_a_set_cover_file_is_both_the_log_and_the_costs(tmp_path):
    log = opened(tmp_path, " 3 4\n 5 6 7 8\n 2 1 2\n 1\n 2\n 1 3\n")
    assert rewards(log, "2") == [{"all": 2 / 3}]
    assert read_costs(tmp_path / "log.csv", log.items, Counter()).tolist() == [5, 6, 7, 8]


def test_graphs(tmp_path):
    path = saved(tmp_path, "% edges\nb  a 0.3\nb  c 0.1\nb  a 0.3\n")
    directed, mutual = read_graph(path), read_graph(path, undirected=True)
    assert directed.nodes.names == ("a", "b", "c")
    assert list(zip(*directed[1:3], strict=True)) == [(1, 0), (1, 2)]
    assert list(zip(*mutual[1:3], strict=True)) == [(0, 1), (1, 0), (1, 2), (2, 1)]


@pytest.mark.parametrize("text", ["target,source\na,b\n", "id,source,target\n1,b,a\n"])
def test_a_graph_s_ends_go_by_their_names(tmp_path, text):
    nodes, sources, targets, _ = read_graph(saved(tmp_path, text))
    assert (nodes.names, list(sources), list(targets)) == (("a", "b"), [1], [0])


def feasible(constraint):
    sets = ["a", "ab", "ac", "bc", "abc"]
    return [chosen for chosen in sets if constraint.is_feasible(ITEMS.indices(chosen))]


def test_each_way_to_give_a_budget(tmp_path, capsys):
    parts = str(saved(tmp_path, "a,x\nb,x\nc,y\nd,z\n", "parts.csv"))
    costs = str(saved(tmp_path, "a,1\nb,1.5\nc,2\n", "costs.csv"))
    spec = {"kind": "partition", "parts": {"x": ["a", "c"], "y": ["b"]}, "budget": 1}
    rule = str(saved(tmp_path, json.dumps(spec, indent=1).encode("utf-16"), "rule.json"))
    assert feasible(BudgetOptions(2.0).constraint_for(ITEMS)) == ["a", "ab", "ac", "bc"]
    assert feasible(BudgetOptions(1, parts=parts).constraint_for(ITEMS)) == ["a", "ac", "bc"]
    assert feasible(BudgetOptions(2.5, costs=costs).constraint_for(ITEMS)) == ["a", "ab"]
    assert feasible(BudgetOptions(constraint=rule).constraint_for(ITEMS)) == ["a", "ab", "bc"]
    assert capsys.readouterr() == ("", f"note: {parts}: items not in the log: 1\n")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ([], "say how many items to pick"),
        (["--budget", 0], "--budget must be a whole number, at least 1; got 0"),
        (["--budget", 1.5], "--budget must be a whole number"),
        (["--budget", "nan"], "--budget must be a whole number"),
        (["--budget", 6], "at most the number of items, 5"),
        (["--budget", 1, "--constraint", "x"], "--constraint takes the place of"),
        (["--budget", 1, "--parts", "x", "--costs", "y"], "not both"),
        (["--budget", 1, "--parts", "nowhere.csv"], "nowhere.csv: No such file"),
        (["--constraint", EXAMPLES / "buses.csv"], "buses.csv, line 1: not valid JSON"),
        (["--budget", 1, "--item", "bus"], "there is no column 'bus'"),
    ],
)
def test_the_command_refuses_in_one_line(options, message):
    code, out, err = run("replay", EXAMPLES / "buses.csv", *options)
    assert (code, out, err.count("\n")) == (2, "", 1)
    assert message in err


def test_the_samples_give_the_same_decisions(tmp_path):
    for kind in ("csv", "jsonl"):
        options = ["--budget", 2, "--policy", "greedy", "--decisions", tmp_path / kind, "--json"]
        assert run("replay", EXAMPLES / f"buses.{kind}", *options).json()["rounds"] == 6
    assert (tmp_path / "csv").read_text() == (tmp_path / "jsonl").read_text()


def test_every_field_of_a_layout_is_an_option():
    assert dataclasses.asdict(LogOptions()) == dataclasses.asdict(Layout())


@pytest.mark.parametrize(
    "command",
    [
        "solve maximin",
        "solve exact",
        "solve deletion --remove 0",
        "ab --arm greedy --arm random",
        "replay --policy greedy",
    ],
)
@pytest.mark.parametrize(
    ("options", "content"),
    [
        ("--budget 1 --parts", "item,part\nюг,1\nсевер,1\n"),
        ("--budget 1 --costs", "item,cost\nюг,1\nсевер,1\n"),
        ("--constraint", '{"kind": "partition", "parts": {"1": ["юг", "север"]}, "budget": 1}'),
    ],
)
def test_the_encoding_covers_the_files_of_a_budget(tmp_path, command, options, content):
    log = saved(tmp_path, "item,target\nюг,u\nюг,v\nсевер,w\n".encode("cp1251"))
    side = saved(tmp_path, content.encode("cp1251"), "side")
    arguments = [*command.split(), log, *options.split(), side, "--json"]
    code, _, err = run(*arguments, "--encoding", "cp1251")
    assert (code, err) == (0, "")


@pytest.mark.parametrize(
    ("command", "options", "content", "chosen"),
    [
        ("knapsacks", "--budget 1 --costs", "item,cost\nюг,1\nсевер,1\n", "юг"),
        ("minimax", "--structure vertex-cover --graph", "source,target\nюг,север\n", "север"),
        (
            "minimax",
            "--structure matching --graph",
            "item,source,target\nюг,1,2\nсевер,1,2\n",
            "север",
        ),
    ],
)
def test_the_encoding_covers_knapsacks_and_graphs(tmp_path, command, options, content, chosen):
    log = saved(tmp_path, "item,target\nюг,u\nюг,v\nсевер,w\n".encode("cp1251"))
    side = saved(tmp_path, content.encode("cp1251"), "side")
    found = run("solve", command, log, *options.split(), side, "--encoding", "cp1251", "--json")
    assert found.json()["items"] == [chosen]


def test_groups_that_match_no_target_show_one_of_their_names():
    groups = Upload(b"target,group\n1.0,north\n2.0,south\n")
    with pytest.raises(InputError, match=r"such as '1', .* such as '2\.0'"):
        open_log(Upload(b"item,target\na,1\nb,2\n"), Layout(groups=groups))


@pytest.mark.parametrize("command", ["solve maximin", "replay", "ab --arm random --arm greedy"])
@pytest.mark.parametrize("column", ["part", "cost"])
def test_parts_and_costs_are_spelled_as_the_log_is(tmp_path, command, column):
    log = saved(tmp_path, "item,target\n#a,u\nb,v\n")
    side = saved(tmp_path, f"item,{column}\n#a,1\nb,1\nc,1,too,long\n", "side.csv")
    options = "--budget", 1, f"--{column}s", side, "--no-comments", "--json"
    assert "line 4" in run(*command.split(), log, *options).err
    result = run(*command.split(), log, *options, "--skip-bad-rows").json()
    assert any("1 bad row skipped" in each for each in result["warnings"])


def test_a_rounds_warning_is_told_once(tmp_path):
    line = '{"mxi": 0.5, "events": [{"item": "a", "target": "u"}]}'
    result = run("replay", saved(tmp_path, line, "log.jsonl"), "--budget", 1, "--json").json()
    assert sum("mxi" in each for each in result["warnings"]) == 1
