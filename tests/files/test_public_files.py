"""Published files run as they are, with options alone."""

from dataclasses import replace

import polars as pl
import pytest

from online_robust.adapters.readers.log import Layout, open_log
from online_robust.rounds.events import events_of_round
from support.logs import bits

CONTACTS = {"undirected": True, "include_self": True}
MOVIES = {"groups": "ml-latest-small/movies.csv", "group": "genres", "split": "|"}
NODES = dict.fromkeys(["items", "groups"], "graph_spa_500_0.nodes.csv")
WORKPLACE = {"groups": "metadata_InVS13.dat", "items": "metadata_InVS13.dat", "time_unit": "20s"}


def test_the_raw_hospital_contacts_are_the_hospital_stream(data):
    layout = Layout(time=1, item=2, target=3, item_group=4, group=5, every="15min", **CONTACTS)
    raw = open_log(data / "raw" / "detailed_list_of_contacts_Hospital.dat.gz", layout)
    assert bits(raw) == bits(open_log(data / "streams" / "hospital.csv.gz"))


@pytest.mark.parametrize(
    ("name", "options", "rounds", "items", "groups"),
    [
        ("facebook_combined.txt", CONTACTS, 1, 4039, 1),
        ("tij_InVS13.dat.gz", WORKPLACE | CONTACTS | {"every": "1d"}, 10, 100, 5),
        ("graph_spa_500_0.edges.txt", NODES | {"group": "ethnicity", "model": "ic"}, 1, 500, 5),
        ("scp41.txt", {}, 1, 1000, 1),
        ("scp42.txt", {}, 1, 1000, 1),
        ("scpe1.txt", {}, 1, 500, 1),
        (
            "ml-latest-small/ratings.csv",
            MOVIES | {"item": 1, "target": 2, "every": "1y"},
            23,
            610,
            20,
        ),
        (
            "cmu-house.csv",
            {"time": "frame", "item": "landmark", "features": "x,y", "model": "log-det"},
            *(111, 30, 1),
        ),
        (
            "parkinsons_updrs.data",
            {"features": "7-22", "group": "sex", "model": "exemplar", "neighbours": 5},
            *(1, 5875, 2),
        ),
    ],
)
def test_published_files(data, monkeypatch, name, options, rounds, items, groups):
    monkeypatch.chdir(data / "raw")
    log = open_log(name, Layout(**options))
    found = {group for revealed in log for group in revealed.names}
    assert (len(log), len(log.items), len(found)) == (rounds, items, groups)


def pairs(log):
    """Each round's pairs of an item and a target, whatever their groups."""
    rounds = (events_of_round(revealed, log.items) for revealed in log)
    return [{(event["item"], event["target"]) for event in events} for events in rounds]


def test_the_raw_trips_are_the_taxis_stream(data):
    ends = {"item": "pickup_zone,dropoff_zone", "target": "row"}
    raw = open_log(
        data / "raw/taxis.csv.gz", Layout(time="pickup", every="4h", group="color", **ends)
    )
    (items, rounds), stream = bits(raw), bits(open_log(data / "streams/taxis.csv.gz"))
    assert (items, [each[1:] for each in rounds]) == (stream[0], [each[1:] for each in stream[1]])


@pytest.mark.parametrize(
    ("name", "options", "stream"),
    [
        ("CollegeMsg.txt.gz", {"every": "1d"}, "college"),
        (
            "iofrol.csv.gz",
            {"time": "Cycle", "item": "Name", "target": "Name", "where": "Verdict=1"},
            "ci-tests",
        ),
    ],
)
def test_raw_files_have_the_events_of_their_streams(data, name, options, stream):
    raw = open_log(data / "raw" / name, Layout(**options))
    assert list(filter(None, pairs(raw))) == pairs(open_log(data / "streams" / f"{stream}.csv.gz"))


def test_ratings_of_four_or_more(data):
    path, layout = data / "raw/ml-latest-small/ratings.csv", Layout(item=1, target=2, every="1y")
    liked = open_log(path, replace(layout, where="rating>=4"))
    rows = pl.read_csv(path).filter(pl.col("rating") >= 4)
    assert len(liked.items) == 610
    assert bits(liked) == bits(open_log(rows, replace(layout, items=liked.items)))
    assert liked.reading.rows_used == 48_580
