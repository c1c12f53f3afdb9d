"""A client whose campaign has played-only feedback, histories, changes of rules and redraws."""

import httpx

from support.service_rounds import GROUPS, ITEMS, definition, functions
from support.service_servers import eventually

_CYCLE = "history", "round", "round", "rules", "redraw", "round", "round"


def _rows(number):
    return [
        (item, target, function["name"])
        for function in functions(number)
        for item, targets in function["covers"].items()
        for target in targets
    ]


class Weekly:
    """Takes a step again if it got no answer. With `topics`, its rounds go over Kafka."""

    def __init__(self, worker, name, topics=None):
        self._worker, self._name, self._topics = worker, name, topics
        self._path = f"campaigns/{name}"
        worker.create(name, definition("auto", feedback="played", sizes=GROUPS))
        self.decisions = [worker.get(f"{self._path}/decision")]
        """The pending decision at first, and after each step."""

    def until_killed(self):
        try:
            while True:
                self.step()
        except httpx.TransportError:
            return

    def step(self):
        count = len(self.decisions) - 1
        match _CYCLE[count % len(_CYCLE)]:
            case "history":
                self._add_history(1000 + count)
            case "round":
                self._reveal(self.decisions[-1])
            case "rules":
                pinned = [ITEMS[count % len(ITEMS)]]
                self._worker.call("PATCH", self._path, {"pinned": pinned, "cooldown": count % 2})
            case "redraw":
                self._worker.call("POST", f"{self._path}/redraw")
        self.decisions.append(self._worker.get(f"{self._path}/decision"))

    def _add_history(self, first):
        lines = [",".join((str(at), *row)) for at in range(first, first + 3) for row in _rows(at)]
        table = "\n".join(["round,item,target,group", *lines])
        url, kind = f"/v1/{self._path}/history", {"Content-Type": "text/csv"}
        assert self._worker.http.post(url, content=table, headers=kind).is_success

    def _reveal(self, decision):
        number = decision["round"]
        events = [
            {"item": item, "target": target, "group": group}
            for item, target, group in _rows(number)
            if item in decision["items"]
        ]
        if self._topics is None:
            self._worker.reveal(self._name, {"round": number, "events": events})
        else:
            self._topics.send([(self._name, {"round": number, "events": events})])
            eventually(lambda: self._worker.rounds(self._name) >= number, "its round", 0.01)

    def compare_with_uninterrupted(self):
        """Gives the number of steps."""
        self.step()
        while len(self.decisions) <= len(_CYCLE):
            self.step()
        twin = Weekly(self._worker, f"{self._name}-twin")
        while len(twin.decisions) < len(self.decisions):
            twin.step()
        assert self.decisions == twin.decisions
        assert self._worker.history(self._name) == self._worker.history(twin._name)
        assert any(decision["revision"] for decision in self.decisions)
        summaries = [self._worker.get(each._path) | {"name": ""} for each in (self, twin)]
        assert summaries[0] == summaries[1]
        return len(self.decisions) - 1
