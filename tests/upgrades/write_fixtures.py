"""Writes what the installed release stores, through its public interface alone.

    PYTHONPATH=tests python tests/upgrades/write_fixtures.py FOLDER

A format's files are written once, by the release that introduced it, and never again.
"""

import shutil
import sys
import tempfile
from contextlib import closing
from pathlib import Path

from online_robust import Campaign, Experiment, make_policy
from support import stored_cases as cases
from support import stored_weeks as weeks
from support.command import run
from support.service_servers import Worker, Zygote
from support.stored_files import save
from support.stored_writing import people_files, whole


def killed_database(scratch):
    shown = {}
    with closing(Zygote()) as zygote:
        for prefix, flags in cases.STORAGE.items():
            with closing(Worker(zygote, scratch, scratch / "state.db", *flags)) as worker:
                worker.start()
                for name, (route, fields) in cases.CAMPAIGNS.items():
                    shown[f"{prefix}-{name}"] = played(worker, f"{prefix}-{name}", route, fields)
    return whole(scratch / "state.db"), shown


def killed_weekly_database(scratch):
    database = scratch / "weekly.db"
    with closing(Zygote()) as zygote, closing(Worker(zygote, scratch, database)) as worker:
        url = worker.start().url
        shown = {
            name: weeks.shown(weeks.played_out(scratch, name, url=url, name=name))
            for name in weeks.OPTIONS
        }
        shown["posted"] = posted_and_reported(worker)
    return whole(database), shown


def posted_and_reported(worker):
    arms, route = [{}, {"policy": "posted"}], "experiments/posted"
    design = {"arms": arms, "mode": "live", "reported": [0, 100]}
    worker.call("PUT", route, {"items": cases.ITEMS, "budget": 3} | design)
    for number in range(1, weeks.WEEKS + 1):
        worker.call("POST", f"{route}/picks", {"round": number, "items": cases.ITEMS[number::9]})
        worker.reveal("posted", cases.body(number))
        if number > 2:
            worker.call("POST", f"{route}/outcomes", {"round": number - 2, "value": 7 * number})
    return worker.get(route)


def weekly_files(scratch):
    for name in weeks.OPTIONS:
        campaign = weeks.played_out(scratch, name, state=scratch / name)
        yield f"{name}.file", ((scratch / name).read_bytes(), weeks.shown(campaign))
        run("campaign", "export", scratch / name, "--format", "state", "--out", scratch / "backup")
        yield f"{name}.backup", ((scratch / "backup").read_bytes(), weeks.shown(campaign))


def played(worker, name, route, fields):
    own = f"campaigns/{name}"
    worker.call("PUT", f"{route}/{name}", {"items": cases.ITEMS, "budget": 3} | fields)
    for number in range(1, cases.ROUNDS + 1):
        worker.reveal(name, cases.body(number))
        if number == 9:
            worker.call("POST", f"{own}/items", {"items": ["new"]})
            worker.call("POST", f"{own}/availability", {"items": ["p03"], "available": False})
        if number == 10 and name.endswith("promoted"):
            worker.call("POST", f"experiments/{name}/promotion", {"arm": "softmin"})
    return {
        "summary": worker.get(own),
        "decision": worker.get(f"{own}/decision"),
        "rounds": worker.get(f"{own}/rounds")["rounds"],
    }


def experiment():
    arms = {name: make_policy(name, cases.ITEMS, 3) for name in ("auto", "softmin", "greedy")}
    running = Experiment(arms)
    for number in range(1, cases.ROUNDS + 1):
        running.update(cases.body(number))
    shown = {"decision": running.select().to_json(), "verdict": running.verdict().to_json()}
    return running.to_bytes(), shown


def campaign():
    """Under played feedback and rules, which format 1 did not have."""
    running = Campaign(cases.ITEMS, 3, feedback="played", sizes=cases.SIZES, cooldown=1)
    running.set_rules(pinned=["p01"], exclude=["p03"])
    for number in range(1, cases.ROUNDS + 1):
        running.update(cases.played_events(number, running.select().items))
    return running.to_bytes(), {"summary": running.summary, "items": running.select().items}


def replay(scratch, name):
    state, log = scratch / f"{name}.resume", cases.write_log(scratch / "log.csv", cases.ROUNDS)
    flags = "--budget", 3, "--resume", state, *cases.REPLAYS[name]
    shown = run("replay", log, *flags, "--json").json()
    return state.read_bytes(), shown


def interrupted_sweep(scratch):
    run("simulate", *cases.SWEEP, "--workers", 1, "--out", scratch, "--json").json()
    *finished, last = (scratch / "journal.jsonl").read_bytes().splitlines(keepends=True)
    return b"".join(finished) + last[:50], (scratch / "runs.csv").read_text()


def write(folder, scratch):
    made = {
        "killed.db": killed_database(scratch),
        "weekly.db": killed_weekly_database(scratch),
        **dict(weekly_files(scratch)),
        "experiment.state": experiment(),
        "campaign.state": campaign(),
        "journal.jsonl": interrupted_sweep(scratch),
        **{f"{name}.resume": replay(scratch, name) for name in cases.REPLAYS},
    }
    (scratch / "people").mkdir()
    save(folder, made | people_files(scratch / "people"))
    shutil.copy(Path(__file__).parents[1] / "public_names.txt", folder)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        write(Path(sys.argv[1]), Path(temporary))
