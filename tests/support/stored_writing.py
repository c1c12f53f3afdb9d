"""Makes the fixtures that need format 3, through the public interface alone."""

import sqlite3
from contextlib import closing
from pathlib import Path

from online_robust import Campaign
from support import stored_cases as cases
from support import stored_people as people
from support.command import run
from support.service_servers import Worker, Zygote


def whole(database):
    """With what its write-ahead log holds."""
    with closing(sqlite3.connect(database)) as connection:
        connection.execute("VACUUM INTO ?", [f"{database}.whole"])
    return Path(f"{database}.whole").read_bytes()


def people_files(scratch):
    """Each file's bytes, and what was shown of it."""
    made, database, state = {}, scratch / "people.db", scratch / "people.resume"
    for name in people.OPTIONS:
        campaign = people.played_out(name, state=scratch / name)
        made[f"{name}.file"] = (scratch / name).read_bytes(), people.shown(campaign)
        made[f"{name}.backup"] = campaign.to_bytes(), people.shown(campaign)
    with closing(Zygote()) as zygote, closing(Worker(zygote, scratch, database)) as worker:
        url = worker.start().url
        shown = {
            name: people.shown(people.played_out(name, url=url, name=name))
            for name in people.OPTIONS
        }
        shown["split"] = split(worker)
        made["split.state"] = Campaign(url=url, name="split").to_bytes(), shown["split"]
    made["people.db"] = whole(database), shown
    log = cases.write_log(scratch / "log.csv", cases.ROUNDS)
    replayed = run("replay", log, *people.replay_flags(scratch), "--resume", state, "--json").json()
    return made | {"people.resume": (state.read_bytes(), replayed)}


def split(worker):
    route = "experiments/split"
    worker.call("PUT", route, people.SPLIT)
    for number in range(1, people.ROUNDS + 1):
        for arm in ("old", "new"):
            worker.call("POST", f"{route}/outcomes", people.counts(number, arm))
        worker.reveal("split", {"round": number, "events": []})
    arms = [worker.get(f"{route}/decision?unit={unit}")["arm"] for unit in people.UNITS]
    return {"verdict": worker.get(route), "arms": arms}
