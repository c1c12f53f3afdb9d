"""Published files run as they are, with options alone."""

import pytest

from online_robust.adapters.files.log import Layout, open_log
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
