"""One campaign from CSV files through Python, the command line and HTTP; and beside `replay`."""

import csv
import gzip
import json
from itertools import chain, groupby

import pytest

from support.campaign_weeks import (
    COLUMNS,
    HEADER,
    InPython,
    OnTheCommandLine,
    OverHttp,
    post_table,
    referrals,
    sizes_in,
    table,
)
from support.command import run


def assert_three_ways_agree(rounds, past, budget, reading, header, folder, worker):
    history = folder / "history.csv"
    history.write_bytes(table(chain(*rounds[:past]), header))
    start = history, budget, reading
    ways = InPython(*start), OnTheCommandLine(*start), OverHttp(*start, worker, "c")
    founders, picked = {row[1] for row in chain(*rounds[:past])}, set()
    for number, rows in enumerate(rounds[past:], 1):
        picks = ways[0].picks
        assert picks == ways[1].picks == ways[2].picks and len(picks) == budget
        picked.update(picks)
        own, sizes, path = [r for r in rows if r[1] in picks], sizes_in(rows), folder / "week.csv"
        path.write_bytes(table(own, header))
        reached = dict.fromkeys(sizes, 0) | sizes_in(own)
        for way in ways:
            answer = way.reveal(number, path, sizes)
            assert answer["round"] == number
            assert {g: round(share * sizes[g]) for g, share in answer["rewards"].items()} == reached
        if number == 3:
            worker.kill()
            worker.start()
    assert picked - founders
    summary = ways[0].campaign.summary
    assert summary["regret_ceiling"] is None and summary["history_rounds"] == past
    assert summary["rewards"] == worker.get("campaigns/c")["rewards"]


def test_generated_weeks(start, tmp_path):
    reading = COLUMNS | {"every": "1w"}
    assert_three_ways_agree(referrals(10), 3, 6, reading, HEADER, tmp_path, start())


def test_all_of_college(start, tmp_path, data):
    with gzip.open(data / "streams" / "college.csv.gz", "rt") as file:
        header, *rows = csv.reader(file)
    rounds = [list(own) for _, own in groupby(rows, lambda row: row[0])]
    assert_three_ways_agree(rounds, 30, 10, {}, header, tmp_path, start())


@pytest.mark.parametrize("way", ["http", "kafka"])
def test_the_service_decides_as_replay_from_the_played_rows_alone(start, tmp_path, request, way):
    weeks, log, out = referrals(9), tmp_path / "log.csv", tmp_path / "out.jsonl"
    header = "round", "item", "target", "group"
    log.write_bytes(table([(at, *row[1:]) for at, own in enumerate(weeks) for row in own], header))
    options = "--budget", 4, "--feedback", "played", "--cooldown", 1, "--decisions", out, "--json"
    run("replay", log, *options).json()
    topics = request.getfixturevalue("topics") if way == "kafka" else None
    worker = start(*topics.options()) if topics else start()
    items = sorted({row[1] for row in chain(*weeks)})
    worker.create("c", {"items": items, "budget": 4, "feedback": "played", "cooldown": 1})
    for number, rows in enumerate(weeks, 1):
        picks, sizes = worker.get("campaigns/c/decision")["items"], sizes_in(rows)
        own = [row[1:] for row in rows if row[1] in picks]
        if topics:
            events = [dict(zip(header[1:], row, strict=True)) for row in own]
            topics.send([("c", {"round": number, "events": events, "sizes": sizes})])
        else:
            query = {"round": number, "sizes": json.dumps(sizes)}
            post_table(worker, "c/rounds", table(own, header[1:]), **query)
        if number == 5:
            worker.kill()
            worker.start()
        worker.await_rounds("c", number)
    lines = map(json.loads, out.read_text().splitlines())
    for stored, line in zip(worker.history("c"), lines, strict=True):
        assert (stored["items"], stored["rewards"]) == (line["items"], line["rewards"])
