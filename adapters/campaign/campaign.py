"""The whole loop of a campaign, from tables and names."""

from collections.abc import Iterable, Mapping
from typing import Any, Self
from warnings import warn

import msgspec

from online_robust.adapters.campaign import inputs
from online_robust.adapters.campaign.repeats import file_digest, reveal_once
from online_robust.adapters.campaign.results import Picks, RoundResult
from online_robust.adapters.campaign.storage import StatePath, storage_for
from online_robust.adapters.campaign.wording import one_line
from online_robust.adapters.readers.layout import Layout
from online_robust.adapters.reports.decisions import Columns, decisions_csv
from online_robust.adapters.reports.frames import frame, library_for
from online_robust.adapters.service.decoding import FILE_DIGEST
from online_robust.adapters.service.requests import Json
from online_robust.adapters.service.tables import listed_names, names_with, with_options
from online_robust.adapters.workflows.keywords import BudgetFor, ByItem, budget_for, split_layout
from online_robust.constraints.base import Constraint
from online_robust.engine import Engine
from online_robust.errors import InputError
from online_robust.items import Items
from online_robust.online.explanation import Explanation

Names = Iterable[str | int] | str


class Campaign:
    """Picks items for a round, learns from that round's rows, and picks again.

    It lives in memory, in the file `state`, or under `name` in the service at `url`. With a
    `budget` it is created, unless it exists with the same definition; without one it is opened.
    `items` are by default those of the `history`, a log of fully observed past rounds.

    Other keywords are the fields of `Layout`, which say how the history and later tables are
    read; the fields of a new campaign, such as `policy`, `feedback`, `cooldown` and `new_items`;
    and the policy's options.

    >>> campaign = Campaign(["ann", "bo"], budget=1, pinned=["bo"], sizes={"north": 4})
    >>> campaign.select().items
    ('bo',)
    >>> campaign.update([{"item": "bo", "target": "u1", "group": "north"}]).reward
    0.25
    """

    def __init__(
        self,
        items: Any = None,
        budget: BudgetFor | None = None,
        *,
        history: Any = None,
        state: StatePath | None = None,
        url: str | None = None,
        name: str | None = None,
        token: str | None = None,
        **options: Any,
    ) -> None:
        self._storage = storage_for(state, url, name, token)
        self._library = library_for(history, options.pop("frames", None))
        sizes = options.pop("sizes", None)
        layout, stated = split_layout(options)
        self._reading, self._side = inputs.options_of(layout)
        items, sizes = self._side.pop("items", items), self._side.pop("sizes", sizes)
        stated = {key: value for key, value in stated.items() if value is not None}
        self.history_warnings: tuple[str, ...] = ()
        """What was said of a history that this object gave. They are in its `summary` too."""
        if budget is not None:
            self._create(items, budget, history, sizes, stated)
        elif stated or any(given is not None for given in (items, history, sizes)):
            raise InputError(
                "a new campaign needs a budget; to open one that exists, give only its state or url"
            )
        elif state is None and url is None:
            raise InputError("give a budget, and items or a history; or a campaign's state or url")
        else:
            self._storage.decision()

    def _create(self, items: Any, budget: BudgetFor, history: Any, sizes: Any, spec: Json) -> None:
        layout = Layout(**self._reading, **self._side)
        past, warnings = (None, []) if history is None else inputs.history_of(history, layout)
        if items is not None:
            known = inputs.items_of(items, layout)
        elif past is not None:
            known = Items(sorted(past.items))
        else:
            raise InputError("a new campaign needs items, or a history that names them")
        if not isinstance(spec.get("policy", ""), str):
            raise InputError("a campaign's policy is a name; run a policy of your own in an Engine")
        by_item = spec.pop("parts", None), spec.pop("costs", None)
        constraint = budget_for(known, budget, *by_item, layout.side_spelling)
        spec |= {"items": list(known), "budget": inputs.budget_json(constraint, known)}
        if pinned := inputs.names_of(spec.pop("pinned", ())):
            spec["pinned"] = sorted(set(listed_names(pinned, known)))
        if sizes is not None:
            spec["sizes"] = inputs.sizes_of(sizes, layout)
        if self._reading:
            spec["reading"], self._reading = self._reading, {}
        body, files = inputs.encoded(spec), inputs.paths_in(self._side)
        answer = self._storage.create(body, None if past is None else past.to_bytes(), files)
        self.history_warnings = (*warnings, *answer.get("warnings", ()))

    def __repr__(self) -> str:
        try:
            about = one_line(self.summary, self.select())
        except (InputError, OSError) as error:
            about = str(error)
        return f"<Campaign {self._storage.name!r}: {about}>"

    def select(self) -> Picks:
        """This round's picks: the same until `update` or `redraw` is called."""
        return Picks.of(self._storage.decision())

    def explain(self) -> Explanation:
        """What each pick is expected to add to each group, and who came next."""
        return msgspec.convert(self._storage.decision(explain=True), Explanation)

    def redraw(self) -> Picks:
        """This round's picks, drawn again if the rules have changed since they were made."""
        return Picks.of(self._storage.apply("redraw", b"{}"))

    def update(
        self,
        rows: Any,
        *,
        round: int | None = None,
        label: object = None,
        sizes: Any = None,
        played: Names | None = None,
        observed: Names | None = None,
        **reading: Any,
    ) -> RoundResult:
        """Reveal this round: a path, a frame, a list of events, or anything that `Engine` takes.

        Rows are not learned twice if their `round`, their label or date, or their file shows that
        they were revealed before. `reading` changes how this one table is read.
        """
        summary = self.summary
        layout = self._layout(summary, reading)
        spec, warnings = inputs.round_of(rows, layout, summary, lambda: Items(self.items))
        if library_for(rows) == "pandas":
            self._library = "pandas"
        number = spec.pop("round", None)
        if isinstance(number, str):
            spec.setdefault("label", number)
        if digest := file_digest(rows, spec):
            spec[FILE_DIGEST] = digest
        if label is not None:
            spec["label"] = str(label)
        if sizes is not None:
            spec["sizes"] = inputs.sizes_of(sizes, layout)
        for key, names in (("played", played), ("observed", observed)):
            if names is not None:
                listed = self._known(names, spec)
                spec[key] = "all" if key == "observed" and listed == ["all"] else listed
        if round is None and isinstance(number, int):
            round = number
        return reveal_once(self._storage, spec, round, summary["rounds"], warnings)

    def learn(self, history: Any, **reading: Any) -> int:
        """Learn from fully observed past rounds, and draw again. Gives how many were new."""
        past, warnings = inputs.history_of(history, self._layout(self.summary, reading))
        answer = self._storage.apply("history", past.to_bytes())
        self.history_warnings = (*warnings, *answer.get("warnings", ()))
        return int(answer.get("learned", 0))

    def set_rules(
        self,
        *,
        budget: BudgetFor | None = None,
        parts: ByItem | None = None,
        costs: ByItem | None = None,
        pinned: Names | None = None,
        cooldown: int | None = None,
        sizes: Any = None,
        exclude: Names = (),
        allow: Names = (),
        new_items: str | None = None,
        targets_join: bool | None = None,
    ) -> None:
        """Change those that are given, all or none. This round's picks stand until `redraw`.

        `pinned` replaces the pins. `exclude` makes items unavailable, and `allow` undoes that.
        """
        asked: Json = {"cooldown": cooldown, "new_items": new_items, "targets_join": targets_join}
        asked |= {"exclude": self._known(exclude), "allow": self._known(allow)}
        if budget is not None:
            items = Items(self.items)
            constraint = budget_for(items, budget, parts, costs)
            # Only a constraint that is spelled out may take the place of parts or costs.
            spelled = isinstance(budget, Constraint | Mapping)
            asked["budget"] = (
                constraint.to_json(items) if spelled else inputs.budget_json(constraint, items)
            )
        elif parts is not None or costs is not None:
            raise InputError("parts and costs need a budget")
        if pinned is not None:
            asked["pinned"] = self._known(pinned)
        if sizes is not None:
            asked["sizes"] = inputs.sizes_of(sizes, Layout())
        given = {key: value for key, value in asked.items() if value is not None}
        self._storage.apply("rules", inputs.encoded(given))

    def set_available(self, names: Names, available: bool) -> None:
        """Bar items from decisions, or allow them again. This round's stand until `redraw`."""
        self.set_rules(allow=names if available else (), exclude=() if available else names)

    def add_items(self, names: Names, budget: BudgetFor | None = None) -> None:
        """Unless the budget is a plain number, give one that covers the old and the new items."""
        asked: Json = {"items": inputs.names_of(names)}
        if budget is not None:
            items = Items(dict.fromkeys([*self.items, *asked["items"]]))
            asked["budget"] = inputs.budget_json(budget_for(items, budget), items)
        told = self._storage.apply("items", inputs.encoded(asked)).get("warnings", ())
        # A service's answer also has the summary's own warnings.
        standing = self.summary["warnings"] if told else ()
        for warning in told:
            if warning not in standing:
                warn(warning, stacklevel=2)

    @property
    def summary(self) -> Json:
        """Its rules, mean `rewards`, `reach` and `warnings`, as the service gives them."""
        summary = self._storage.summary()
        warnings = dict.fromkeys([*self.history_warnings, *summary.get("warnings", ())])
        return summary | {"warnings": list(warnings)}

    @property
    def items(self) -> tuple[str, ...]:
        return tuple(self._storage.items()["items"])

    @property
    def unavailable(self) -> tuple[str, ...]:
        return tuple(self._storage.items()["unavailable"])

    @property
    def decisions(self) -> Any:
        """A frame with a row for each past round: pandas if it was given pandas, else Polars."""
        lines = self.records()
        columns = Columns.of(lines)
        return frame(columns.header, map(columns.row, lines), self._library)

    @property
    def engine(self) -> Engine:
        """A copy of its engine, with all that it has learned: an arm for an A/B test, say."""
        if (summary := self.summary)["policy"] is None or not summary["item_count"]:
            raise InputError("it has no one engine while it is an experiment, or has no items")
        return Engine.from_bytes(self.to_bytes())

    def records(self) -> list[Json]:
        """The past rounds as JSON."""
        return self._storage.rounds()

    def to_csv(self) -> bytes:
        """The past rounds, safe to open in a spreadsheet."""
        return decisions_csv(self.records())

    def to_bytes(self) -> bytes:
        """Its state, which `from_bytes`, `PUT /state` and `Engine.from_bytes` take."""
        return self._storage.state()

    @classmethod
    def from_bytes(
        cls,
        data: bytes,
        *,
        state: StatePath | None = None,
        url: str | None = None,
        name: str | None = None,
        token: str | None = None,
        replace: bool = False,
    ) -> Self:
        """Go on from a campaign's or an engine's state. One with rounds needs `replace`."""
        campaign = cls.__new__(cls)
        campaign._storage, campaign._library = storage_for(state, url, name, token), "polars"
        campaign._reading, campaign._side, campaign.history_warnings = {}, {}, ()
        campaign._storage.put_state(data, replace)
        return campaign

    def _layout(self, summary: Json, reading: Json) -> Layout:
        layout, strays = split_layout(reading)
        if strays:
            raise InputError(f"a table has no option {min(strays)!r}")
        plain, side = inputs.options_of(layout)
        kept = summary.get("reading", {}) | self._reading | self._storage.files | self._side
        return with_options(
            kept, {k: v for k, v in reading.items() if k != "layout"} | plain | side
        )

    def _known(self, names: Names, spec: Json | None = None) -> list[str]:
        """A text may hold several, unless it is the name of an item here or in the round `spec`."""
        listed = inputs.names_of(names)
        if not any(mark in name for name in listed for mark in "+,["):
            return sorted(set(filter(None, listed)))
        known = names_with(self.items, spec or {"events": []})
        return sorted(set(listed_names(listed, known)))
