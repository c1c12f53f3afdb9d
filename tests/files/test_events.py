"""What rows mean, against a plain reading of the definition."""

import json
import re
from collections import defaultdict

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from online_robust.adapters.readers.events.links import distinct_rows
from online_robust.adapters.readers.log import Layout, open_log
from support.logs import bits, opened, refusal, rewards, saved

PEOPLE = st.sampled_from(["a", "b", "c", "10", "9", "É"])
ROWS = st.lists(
    st.tuples(st.integers(1, 3), PEOPLE, PEOPLE, st.sampled_from([0.0, 0.1, 0.7, 1.0])),
    min_size=1,
    max_size=20,
)
GROUPS = st.lists(st.tuples(PEOPLE, st.sampled_from(["x", "y", "z"])), max_size=8)


def as_json(rows, groups, undirected, include_self):
    arcs = rows + [(at, target, item, chance) for at, item, target, chance in rows if undirected]
    arcs += [(at, item, item, 1.0) for at, item, _, _ in arcs if include_self]
    rounds = {at: defaultdict(lambda: defaultdict(dict)) for at, *_ in arcs}
    for at, item, target, chance in arcs:
        for group in (group for member, group in groups if member == target):
            reached = rounds[at][group][item]
            reached[target] = max(chance, reached.get(target, 0))
    specs = (
        [{"name": name, "kind": "coverage", "covers": covers} for name, covers in own.items()]
        for own in rounds.values()
    )
    lines = (json.dumps({"round": at, "functions": s}) for at, s in zip(rounds, specs, strict=True))
    return "\n".join(lines), sorted({item for _, item, _, _ in arcs})


@settings(max_examples=60)
@given(ROWS, GROUPS, st.booleans(), st.booleans())
@pytest.mark.slow
def test_a_table_and_its_json_give_the_same_bits(tmp_path_factory, rows, groups, mutual, reflexive):
    groups = [*groups, (rows[0][2], "x")]
    text, items = as_json(rows, groups, mutual, reflexive)
    path = saved(tmp_path_factory.mktemp("log"), text)
    expected = open_log(path, Layout(items=pl.DataFrame({"item": items})))
    table = pl.DataFrame(rows, ["round", "item", "target", "probability"], orient="row")
    listed = pl.DataFrame(groups, ["target", "group"], orient="row")
    found = open_log(table, Layout(groups=listed, undirected=mutual, include_self=reflexive))
    assert list(map(len, found)) == list(map(len, expected))
    assert bits(found) == bits(expected)


def test_rounds_with_few_of_many_targets_give_the_same_bits(tmp_path):
    rows = [(at // 2, "ab"[at % 2], f"u{at}", 1.0) for at in range(200)]
    groups = [(f"u{at}", "xyz"[at % 3]) for at in range(200)]
    table = pl.DataFrame(rows, ["round", "item", "target", "probability"], orient="row")
    listed = pl.DataFrame(groups, ["target", "group"], orient="row")
    expected = opened(tmp_path, as_json(rows, groups, False, False)[0])
    assert bits(open_log(table, Layout(groups=listed))) == bits(expected)


@pytest.mark.parametrize("largest", [3, 2**10, 2**31 - 1])
@pytest.mark.parametrize("with_values", [False, True])
def test_distinct_rows_at_every_width(largest, with_values):
    rng = np.random.default_rng(0)
    columns = rng.choice([0, 1, largest], (4, 500)).astype(np.int32)
    values = rng.random(500)
    best = {}
    for row, value in sorted(zip(map(tuple, columns.T.tolist()), values, strict=True)):
        best[row] = value
    found, kept = distinct_rows(list(columns), values if with_values else None)
    assert list(zip(*found, strict=True)) == list(best)
    assert kept.tolist() == list(best.values()) if with_values else kept is None


def test_a_long_log_in_order_gives_the_rounds_of_a_shuffled_one():
    rounds, items, targets = np.random.default_rng(0).integers(40, size=(3, 80_000))
    table = pl.DataFrame({"round": rounds, "item": items, "target": targets})
    shuffled, ordered = open_log(table), open_log(table.sort("round"))
    assert (bits(ordered), ordered.notes) == (bits(shuffled), shuffled.notes)
    assert ordered.notes["repeated_rows"] == len(table) - table.n_unique()


def test_targets_with_no_group_several_or_a_group_to_themselves(tmp_path):
    log = opened(tmp_path, "item,target,group\na,u,x\nb,v,x\na,u,y\nc,w,\n")
    assert log.items.names == ("a", "b", "c")
    assert rewards(log, "a") == [{"x": 0.5, "y": 1.0}]
    assert log.notes == {
        "targets_with_no_group": 1,
        "targets_in_several_groups": 1,
        "groups_of_one_member": 1,
    }


def test_a_round_in_which_no_target_has_a_group_is_empty(tmp_path):
    assert rewards(opened(tmp_path, "1,a,u,x\n2,a,v,\n"), "a") == [{"x": 1.0}, {}]


def test_an_items_group_comes_from_its_column_or_from_where_it_is_a_target(tmp_path):
    text = "1 ann bo doctor nurse\n2 bo cy nurse nurse\n"
    options = {"time": 1, "item": 2, "target": 3, "group": 5, "undirected": True}
    both = opened(tmp_path, text, item_group=4, **options)
    assert rewards(both, "bo") == [{"doctor": 1.0, "nurse": 0.0}, {"nurse": 0.5}]
    one = opened(tmp_path, text, **options)
    assert rewards(one, "bo") == [{"nurse": 0.0}, {"nurse": 0.5}]
    assert one.notes["targets_with_no_group"] == 1


def test_groups_from_several_columns_and_from_lists_in_a_cell(tmp_path):
    people = saved(tmp_path, "node,sex,likes\nu,f,jazz|folk\nv,m,jazz\nw,m,\n", "people.csv")
    log = opened(tmp_path, "a u\nb v\n", groups=people, group="sex,likes", split="|")
    assert rewards(log, "a") == [{"likes=folk": 1, "likes=jazz": 0.5, "sex=f": 1, "sex=m": 0}]
    assert log.notes["listed_targets_not_in_the_log"] == 1
    assert "name the column of groups with --group" in refusal(tmp_path, "a u\n", groups=people)
    strangers = refusal(tmp_path, "a x\n", groups=people, group="sex")
    cause = "people.csv: none of the log's targets, such as 'x', is in node"
    assert re.fullmatch(f"{cause}, which has names such as '[uvw]'. .*", strangers)


def test_listed_items_need_no_rows_and_others_are_refused(tmp_path):
    items = saved(tmp_path, "New York\n# more\na\nLee, Ann\n", "items.txt")
    log = opened(tmp_path, "1,a,u\n", items=items)
    assert log.items.names == ("Lee, Ann", "New York", "a")
    assert log.notes["comment_lines_in_the_items_file"] == 1
    message = refusal(tmp_path, "1,a,u\n1,z,u\n", items=items)
    assert message.startswith("log.csv, line 2: column 2 'z' is an unknown item")


def test_a_first_row_that_only_looks_like_a_header_is_counted(tmp_path):
    log = opened(tmp_path, "ann,bo\n1,2\n", item=1, target=2)
    assert (log.items.names, log.notes) == (("1",), {"unfamiliar_header_rows": 1})


def test_a_graphs_listed_nodes_reach_themselves_without_an_edge(tmp_path):
    nodes = saved(tmp_path, "All the nodes\nitem\na\nb\nc\nd\n", "nodes.txt")
    log = opened(tmp_path, "a b\n", items=nodes, undirected=True, include_self=True)
    assert [rewards(log, node) for node in "ac"] == [[{"all": 0.5}], [{"all": 0.25}]]


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        ("# FromNodeId\tToNodeId\n1\t2\n3\t4\n", {"item": 1, "target": 2}, [{"all": 0.5}]),
        ("round,item,target\n1,1,2\n2,3,4\n", {"time": "none"}, [{"all": 0.5}]),
        ("Source,Target\n1,2\n3,4\n", {}, [{"all": 0.5}]),
        ("1 2 50\n3 4 60\n", {"item": 1, "target": 2}, [{"all": 0.5}]),
        ("1 2 50\n3 4 60\n", {"time": 3}, [{"all": 1.0}, {"all": 0.0}]),
        ("User Id,Page\n1,2\n3,4\n", {"item": "user_id", "target": "page"}, [{"all": 0.5}]),
        ("who,whom\n1,2\n3,4\n", {"item": 1, "target": 2}, [{"all": 0.5}]),
    ],
)
def test_which_column_is_which(tmp_path, text, options, expected):
    log = opened(tmp_path, text, **options)
    assert (log.items.names, rewards(log, "1")) == (("1", "3"), expected)
