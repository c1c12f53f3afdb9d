"""A generated referral log, and one loop over it for each way to run a campaign."""

import csv
import io
import json
import random
from collections import defaultdict
from datetime import date, timedelta
from urllib.parse import urlencode

from online_robust.adapters.campaign import Campaign
from support.command import run

HEADER = "day", "referrer", "friend", "region"
COLUMNS = {"time": "day", "item": "referrer", "target": "friend", "group": "region"}
SIZES = {"north": 60, "south": 40}


def referrals(weeks, people=24):
    """Each week's rows. Two people join in each, and are first seen as friends."""
    rng, log = random.Random(5), []
    for week in range(weeks):
        known, rows = people + 2 * week, []
        for referrer in range(known):
            for _ in range(rng.randrange(2 + referrer % 4)):
                friend = rng.randrange(known + 2)
                day = date(2026, 1, 5) + timedelta(7 * week + rng.randrange(7))
                region = "south" if friend % 3 == 0 else "north"
                rows.append((str(day), f"p{referrer:02}", f"p{friend:02}", region))
        log.append(rows)
    return log


def table(rows, header=HEADER):
    text = io.StringIO()
    csv.writer(text).writerows([header, *rows])
    return text.getvalue().encode()


def sizes_in(rows):
    targets = defaultdict(set)
    for *_, target, group in rows:
        targets[group].add(target)
    return {group: len(own) for group, own in sorted(targets.items())}


def post_table(worker, path, data, status=200, **query):
    url = f"/v1/campaigns/{path}?{urlencode(query, doseq=True)}"
    response = worker.http.post(url, content=data, headers={"Content-Type": "text/csv"})
    assert response.status_code == status, response.text
    return response.json()


class InPython:
    def __init__(self, history, budget, reading):
        options = {"feedback": "played", "new_items": "add", **reading}
        self.campaign = Campaign(budget=budget, history=history, **options)
        self.picks = list(self.campaign.select().items)

    def reveal(self, number, path, sizes):
        result = self.campaign.update(path, sizes=sizes)
        self.picks = list(result.next.items)
        return result.to_json()


class OnTheCommandLine:
    def __init__(self, history, budget, reading):
        self.state = history.with_name("campaign.state")
        flags = [part for name, value in reading.items() for part in (f"--{name}", value)]
        flags += "--budget", budget, "--feedback", "played", "--new-items", "add", "--json"
        created = run("campaign", "create", self.state, "--history", history, *flags).json()
        self.picks = created["next"]["items"]

    def reveal(self, number, path, sizes):
        side = path.with_name("sizes.csv")
        side.write_bytes(table(sizes.items(), ("group", "size")))
        answer = run("campaign", "reveal", self.state, path, "--sizes", side, "--json").json()
        self.picks = answer["next"]["items"]
        return answer


class OverHttp:
    def __init__(self, history, budget, reading, worker, name):
        self.worker, self.name, self.reading = worker, name, reading
        worker.create(name, {"budget": budget, "feedback": "played", "new_items": "add"})
        learned = post_table(worker, f"{name}/history", history.read_bytes(), **reading)
        self.picks = learned["next"]["items"]

    def reveal(self, number, path, sizes):
        query = self.reading | {"round": number, "sizes": json.dumps(sizes)}
        answer = post_table(self.worker, f"{self.name}/rounds", path.read_bytes(), **query)
        self.picks = answer["next"]["items"]
        return answer
