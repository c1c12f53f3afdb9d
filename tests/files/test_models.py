"""Influence, facility location, features and criteria, against figures worked out apart."""

import numpy as np
import pytest

from online_robust.adapters.readers.log import Layout, open_log
from support.logs import as_csv, bits, opened, refusal, rewards, saved

PATH = "round,item,target,probability\n1,a,b,0.5\n1,b,c,0.5\n1,d,c,0.25\n2,c,a,1\n"
POINTS = np.array([[0.0, 1], [2, 5], [3, 3], [7, 2], [4, 4]])
KINDS = np.array(list("xxyyy"))
FEATURES = as_csv([["u", "v", "kind"], *zip(*POINTS.T, KINDS, strict=True)])


@pytest.mark.parametrize(
    ("options", "first", "second"),
    [
        ({"model": "ic"}, 1 - 0.75 * 0.75, 0),
        ({"model": "lt"}, 0.25 + 0.25, 0),
        ({"model": "ic", "edge_probability": 0.2}, 1 - 0.96 * 0.8, 0),
        ({"model": "ic", "undirected": True}, 1 - 0.75 * 0.75, 1),
    ],
)
def test_influence_passes_through_nodes_of_no_group(tmp_path, options, first, second):
    groups = saved(tmp_path, "a,near\nc,far\n", "groups.csv")
    found = rewards(opened(tmp_path, PATH, groups=groups, **options), "a", "d")
    assert found[0] == pytest.approx({"near": 1, "far": first}, abs=0.02)
    assert found[1] == pytest.approx({"near": 1, "far": second})


def test_influence_depends_on_the_seed_alone(tmp_path):
    header, *rows = PATH.splitlines()
    paths = saved(tmp_path, PATH), saved(tmp_path, "\n".join([header, *rows[::-1]]), "back.csv")
    layout = Layout(model="ic", samples=50)
    log = open_log(paths[0], layout, seed=1)
    assert bits(log) == bits(log) == bits(open_log(paths[1], layout, seed=1))
    assert bits(log) != bits(open_log(paths[0], layout, seed=2))
    assert all(revealed.estimated for revealed in log)


def test_thresholds_above_one_are_refused_by_name(tmp_path):
    message = refusal(tmp_path, PATH, model="lt", edge_probability=0.6)
    assert message.startswith("log.csv, round 1: linear-threshold") and "'c'" in message


def test_facility_location_from_ratings(tmp_path):
    text = "film,user,stars,group\nf,ann,4,x\ng,ann,5,x\nf,bo,3,x\ng,cy,2,y\n"
    options = {"item": "film", "target": "user", "similarity": "stars"}
    log = opened(tmp_path, text, model="facility-location", **options)
    assert rewards(log, "f") == [pytest.approx({"x": 7 / 8, "y": 0})]


def by_definition(model, points, members, chosen):
    squares = ((points[:, None] - points) ** 2).sum(axis=2)
    kernel = np.exp(-squares / squares.mean())
    if model == "facility-location":
        return kernel[np.ix_(chosen, members)].max(axis=0).sum()
    if model == "exemplar":
        lengths = np.linalg.norm(points[members], axis=1)
        return np.maximum(lengths - np.sqrt(squares[np.ix_(chosen, members)]).min(axis=0), 0).sum()
    own = np.intersect1d(chosen, members)
    return np.linalg.slogdet(np.eye(len(own)) + kernel[np.ix_(own, own)])[1]


@pytest.mark.parametrize("scaling", [None, "unit", "none"])
@pytest.mark.parametrize("model", ["facility-location", "exemplar", "log-det"])
def test_features(tmp_path, model, scaling):
    centred = POINTS - POINTS.mean(axis=0)
    points = {
        None: centred / centred.std(axis=0),
        "unit": centred / np.linalg.norm(centred, axis=1)[:, None],
        "none": POINTS,
    }[scaling]
    expected = {}
    for kind in "xy":
        members = np.flatnonzero(kind == KINDS)
        part, whole = (by_definition(model, points, members, s) for s in ([1, 2], range(5)))
        expected[kind] = part / whole
    log = opened(tmp_path, FEATURES, model=model, features="u,v", group="kind", scaling=scaling)
    assert rewards(log, "2", "3") == [pytest.approx(expected)]


def test_one_neighbour_is_the_row_itself(tmp_path):
    log = opened(tmp_path, FEATURES, model="facility-location", features="1-2", neighbours=1)
    assert rewards(log, "2", "3") == [pytest.approx({"all": 2 / 5})]


def test_features_by_round(tmp_path):
    text = "time,item,x\n2,c,1\n1,b,1\n1,a,0\n2,b,3\n2,b,3\n"
    options = {"model": "facility-location", "features": "x", "scaling": "none", "bandwidth": 2}
    log = opened(tmp_path, text, **options)
    expected = [(1 + np.exp(-1 / 2)) / 2, (1 + np.exp(-4 / 2)) / 2]
    assert [each["all"] for each in rewards(log, "b")] == pytest.approx(expected)
    assert log.notes["repeated_rows"] == 1
    moved = refusal(tmp_path, text + "1,a,9\n", **options)
    assert moved.startswith("log.csv, line 7: this item has other features on line 4")


TWO_GROUPS = "1,a,u,x\n1,b,v,y\n2,a,u,x\n"


def test_mix_applies_to_every_round(tmp_path):
    log = opened(tmp_path, TWO_GROUPS, mix=0.5)
    assert (len(log), rewards(log, "a")) == (2, [{"x": 0.75, "y": 0.25}, {"x": 1.0}])


def test_vertices_apply_to_every_round(tmp_path):
    vertices = saved(tmp_path, "y;x\n0,75;0,25\n0,5;0,5\n", "vertices.csv")
    assert rewards(opened(tmp_path, TWO_GROUPS, vertices=vertices), "a") == [
        {"vertex 1": 0.25, "vertex 2": 0.5},
        {"vertex 1": 1.0, "vertex 2": 1.0},
    ]
    saved(tmp_path, "vertex,x,y\neven,0.5,0.5\nodd,0.5,0.6\n", "vertices.csv")
    message = refusal(tmp_path, TWO_GROUPS, vertices=vertices)
    assert message == "vertices.csv, line 3: a vertex's weights must add up to 1; got 1.1"
