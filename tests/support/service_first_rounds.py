"""Warms up, then prints the kernels that real campaigns still had to load or compile."""

import json
import sys
from pathlib import Path

from numba.core.dispatcher import Dispatcher

from online_robust.adapters.service.service import Service
from online_robust.adapters.service.settings import Limits
from online_robust.adapters.service.warming import warm_up_policies
from online_robust.adapters.storage.opening import open_database
from online_robust.campaign.commands import Encoded
from support import campaign_weeks as weeks
from support.service_rounds import body, definition


def kernels():
    modules = [module for name, module in sys.modules.items() if name.startswith("online_robust")]
    found = {
        each for module in modules for each in vars(module).values() if isinstance(each, Dispatcher)
    }
    return {f"{each.__name__}{signature}" for each in found for signature in each.signatures}


def play(service):
    def send(name, kind, spec, **query):
        data = spec if isinstance(spec, bytes) else json.dumps(spec).encode()
        details = {"table": True, "query": {key: [str(value)] for key, value in query.items()}}
        service.apply(name, Encoded(kind, data, details if query else None))

    arms = [{"policy": "auto"}, {"policy": "softmin"}, {"policy": "greedy"}]
    send("full", "campaign", definition("auto"))
    send("test", "experiment", {"items": definition()["items"], "budget": 4, "arms": arms})
    for number in range(1, 41):
        for name in ("full", "test"):
            send(name, "round", body(number))
    log, columns = weeks.referrals(12), weeks.COLUMNS | {"every": "1w"}
    for feedback in ("played", "full"):
        name, rules = f"weekly-{feedback}", {"feedback": feedback, "sizes": weeks.SIZES}
        send(name, "campaign", {"budget": 4, "new_items": "add", **rules})
        send(name, "history", weeks.table(row for week in log[:6] for row in week), **columns)
        send(name, "rules", {"pinned": ["p01"], "cooldown": 1})
        send(name, "redraw", {})
        for number, week in enumerate(log[6:], 1):
            send(name, "round", weeks.table(week), round=number, **columns)
            service.storage(name).explained()
    people = [f"p{at}" for at in range(30)]
    network = [[person, people[at // 3]] for at, person in enumerate(people) if at]
    groups = {person: "ab"[at % 2] for at, person in enumerate(people)}
    send("peers", "campaign", {"network": network, "groups": groups, "budget": 3, "goal": "once"})
    for number in range(1, 5):
        [teller, *_] = service.storage("peers").explained()["items"]
        events = [{"item": teller, "target": people[-number]}]
        send("peers", "round", {"round": number, "events": events})
    service.storage("peers").network(None)


if __name__ == "__main__":
    warm_up_policies()
    warm = kernels()
    play(Service(open_database(str(Path(sys.argv[1], "state.db"))), Limits(snapshot_every=9)))
    print(json.dumps({"warm": len(warm), "late": sorted(kernels() - warm)}))
