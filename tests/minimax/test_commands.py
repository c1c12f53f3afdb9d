import json
from contextlib import nullcontext

import pytest

from support.command import run

# A square a-b-c-d with the diagonal a-c. Rain is dear on a-b, and tolls on b-c.
ROADS = {
    "rain": {"a-b": 9, "b-c": 1, "c-d": 2, "d-a": 2, "a-c": 6},
    "tolls": {"a-b": 1, "b-c": 8, "c-d": 2, "d-a": 3, "a-c": 1},
}
SHOP = {
    "cost:money": {"x": 4, "y": 1, "z": 2},
    "cost:time": {"x": 1, "y": 2, "z": 2},
    "north": {"x": 3, "y": 2},
    "south": {"x": 3, "z": 2},
}


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    towns = {"rent": {"a": 1, "b": 1, "c": 2, "d": 5}}
    for name, groups in (("roads", ROADS), ("shop", SHOP), ("towns", towns)):
        functions = [
            {"name": group, "kind": "modular", "values": values, "scale": 1}
            for group, values in groups.items()
        ]
        (tmp_path / f"{name}.jsonl").write_text(json.dumps({"round": 1, "functions": functions}))
    (tmp_path / "edges.txt").write_text("a b\nb c\nc d\nd a\na c\n")
    return tmp_path


def solve(command):
    return run("solve", *command.split(), "--json")


def test_at_least_on_an_event_table(files):
    rows = ["1,a,u,g", "1,b,u,g", "1,c,v,g", "1,c,w,h", "1,a,x,h", "1,b,x,h", "1,d,y,h", "1,d,z,g"]
    (files / "log.csv").write_text("\n".join(["round,item,target,group", *rows]))
    found = solve("minimax log.csv --at-least 2").json()
    assert (found["items"], found["sets"]) == (["a", "b"], [["a", "b"]])
    assert found["value"] == found["bound"] == pytest.approx(1 / 3)
    assert (found["status"], found["curvature"]) == ("optimal", 1)
    assert found["queries"] > 0
    assert "No feasible set costs less" in run("solve", "minimax", "log.csv", "--at-least", 2).out
    assert solve("minimax log.csv --at-least 5").json()["status"] == "infeasible"


@pytest.mark.parametrize(
    ("options", "items", "value"),
    [
        ("spanning-tree", ["a-c", "b-c", "c-d"], 11),
        ("matching", ["a-b", "c-d"], 11),
        ("path --source a --sink c", ["c-d", "d-a"], 5),
        ("path --source a --sink c --directed", ["a-c"], 6),
        ("path --source a --sink c --mix 1", ["a-c"], 3.5),
        ("cut --source d --sink b", ["c-d", "d-a"], 5),
        ("edge-cover", ["a-b", "c-d"], 11),
    ],
)
def test_structures_from_an_edge_list(options, items, value):
    found = solve(
        f"minimax roads.jsonl --graph edges.txt --step exact --structure {options}"
    ).json()
    assert (found["value"], found["status"]) == (value, "optimal")
    # Matchings and edge covers have a second optimum.
    assert found["items"] in (items, ["b-c", "d-a"] if value == 11 else items)
    assert found["costs"]["rain"] == sum(ROADS["rain"][item] for item in found["items"])


def test_a_vertex_cover_chooses_nodes():
    found = solve("minimax towns.jsonl --graph edges.txt --structure vertex-cover").json()
    assert (found["items"], found["value"]) == (["a", "c"], 3)


def test_named_edges_and_edges_that_the_log_lacks(files):
    (files / "named.csv").write_text("item,source,target\na,1,2\nb,2,3\nc,1,3\nd,3,4\nferry,3,4\n")
    done = solve("minimax towns.jsonl --graph named.csv --structure spanning-tree")
    assert done.json()["items"] == ["a", "b", "ferry"]
    assert "edges that cost nothing: 1" in done.err


def test_an_edge_listed_both_ways_is_one_edge(files):
    (files / "twice.txt").write_text((files / "edges.txt").read_text() + "c a\nb a\n")
    done = solve("minimax roads.jsonl --graph twice.txt --structure path --source a --sink c")
    assert (done.json()["value"], done.err) == (5, "")


def test_a_graph_without_the_structure(files):
    (files / "apart.txt").write_text((files / "edges.txt").read_text() + "e f\n")
    found = solve("minimax roads.jsonl --graph apart.txt --structure spanning-tree").json()
    assert (found["status"], found["items"]) == ("infeasible", [])
    assert "no path joins 'a' to 'e'" in found["guarantee"]


def test_scsc():
    found = solve("scsc shop.jsonl --cost cost:* --threshold 2 --threshold north=3").json()
    assert (found["items"], found["value"], found["shortfall"]) == (["x"], 4, 0)
    assert found["utilities"] == {"north": 3, "south": 3}
    searched = solve("scsc shop.jsonl --cost cost:* --threshold 3 --epsilon 0.1 --via-scsk").json()
    assert searched["items"] == ["x"]
    assert solve("scsc shop.jsonl --cost cost:* --threshold 6").json()["status"] == "infeasible"


@pytest.mark.parametrize("options", ["", "--algorithm ea", "--via-scsc", "--step continuous"])
def test_scsk(options):
    found = solve(
        f"scsk shop.jsonl --cost cost:* --budget 4 --budget cost:money=3 {options}"
    ).json()
    assert (found["items"], found["value"], found["overrun"]) == (["y", "z"], 2, 0)
    assert found["costs"] == {"cost:money": 3, "cost:time": 4}


def test_each_mix_goes_to_its_own_side():
    tight = "scsk shop.jsonl --cost cost:* --budget 2.5"
    assert solve(tight).json()["value"] == 0
    assert solve(f"{tight} --utility-mix 1").json()["value"] == 1
    assert solve(f"{tight} --cost-mix 1").json()["items"] == ["x"]
    assert solve("scsc shop.jsonl --cost cost:* --threshold 1 --cost-mix 1").json()["value"] == 2.5
    assert solve("scsc shop.jsonl --cost cost:* --threshold 1 --utility-mix 1").json()["value"] == 2


def test_knapsacks(files):
    (files / "money.csv").write_text("item,cost\na,1\nb,1\nc,1\nd,3\n")
    (files / "time.csv").write_text("item,cost\na,1\nb,5\nc,5\nd,1\n")
    both = "knapsacks towns.jsonl --costs money.csv --budget 4 --costs time.csv --budget 4"
    for options in ("", "--algorithm continuous --epsilon 0.1"):
        found = solve(f"{both} {options}").json()
        assert (found["items"], found["value"], found["overrun"]) == (["a", "d"], 6, 0)


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("minimax roads.jsonl", "give either --at-least"),
        ("minimax roads.jsonl --at-least 0", "at least 1"),
        ("minimax roads.jsonl --at-least 1 --graph edges.txt", "go together"),
        ("minimax roads.jsonl --at-least 1 --sink a", "for a path or a cut"),
        ("minimax roads.jsonl --at-least 1 --mix 3", "mix must be"),
        ("minimax roads.jsonl --graph edges.txt --structure cut", "needs --source and --sink"),
        (
            "minimax roads.jsonl --graph edges.txt --structure cut --source a --sink q",
            "'q', is not",
        ),
        ("minimax roads.jsonl --graph none.txt --structure matching", "none.txt"),
        ("minimax towns.jsonl --graph edges.txt --structure matching", "'a' is not an edge of"),
        ("minimax roads.jsonl --graph edges.txt --structure vertex-cover", "is not a node of"),
        ("scsc shop.jsonl --cost price --threshold 1", "matches no group; the groups are 'cost:"),
        ("scsc shop.jsonl --cost * --threshold 1", "leaves no utility"),
        ("scsc shop.jsonl --cost cost:* --threshold 1 --mix 1", "--cost-mix and --utility-mix"),
        ("scsc shop.jsonl --cost cost:* --threshold north=1", "'south' has no threshold"),
        ("scsk shop.jsonl --cost cost:* --budget much", "NUMBER or GROUP=NUMBER"),
        ("scsk shop.jsonl --cost cost:* --budget 1 --budget 2", "given twice for all groups"),
        ("knapsacks towns.jsonl --costs a --costs b --budget 1", "needs one --budget"),
    ],
)
def test_bad_input_exits_with_2(command, message):
    done = solve(command)
    assert (done.code, done.out) == (2, "")
    assert message in done.err


@pytest.mark.parametrize(
    "command",
    [
        "minimax roads.jsonl --at-least 2",
        "scsc shop.jsonl --cost cost:* --threshold 1",
        "scsk shop.jsonl --cost cost:* --budget 4",
        "knapsacks shop.jsonl --costs prices.csv --budget 2",
    ],
)
def test_progress_follows_the_queries(files, monkeypatch, command):
    (files / "prices.csv").write_text("item,cost\nx,2\ny,1\nz,1\n")
    counts = []
    bar = nullcontext(lambda stage, done, total: counts.append(done))
    monkeypatch.setattr("online_robust.adapters.cli.solving.progress_bar", lambda: bar)
    queries = solve(command).json()["queries"]
    assert counts == sorted(counts) and 0 < counts[0] < counts[-1] and queries <= counts[-1]
