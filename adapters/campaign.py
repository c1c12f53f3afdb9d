"""The whole loop of a campaign, from tables and names: what a caller has becomes commands."""

import os
import weakref
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal, Self, Unpack
from warnings import warn

import msgspec

from online_robust.adapters import campaign_inputs as inputs
from online_robust.adapters.campaign_results import Picks, RoundResult
from online_robust.adapters.extras import require_extra
from online_robust.adapters.readers.layout import (
    Layout,
    LayoutKeywords,
    Source,
    TableKeywords,
)
from online_robust.adapters.readers.log import (
    listed_attributes,
    listed_groups,
)
from online_robust.adapters.reports.decisions import Columns, decisions_csv
from online_robust.adapters.reports.frames import frame, library_for
from online_robust.adapters.storage.base import HeldStorage
from online_robust.adapters.storage.local import FileStorage, MemoryStorage
from online_robust.adapters.storage.remote import RemoteStorage
from online_robust.adapters.tables import (
    checked_reading,
    is_table,
    keeping_proven,
    listed_names,
    read_table,
    with_options,
)
from online_robust.adapters.workflows.keywords import (
    BudgetFor,
    ByItem,
    PolicyKeywords,
    budget_for,
    require_weighted_sizes,
    split_layout,
)
from online_robust.campaign.commands import (
    Amend,
    Command,
    Define,
    NewItems,
    Redraw,
    Restore,
    Reveal,
    RuleChanges,
    Undo,
)
from online_robust.campaign.inputs import Table
from online_robust.campaign.records import Change, Json
from online_robust.constraints.base import Constraint
from online_robust.engine import Engine
from online_robust.errors import InputError, NotFoundError
from online_robust.items import Items
from online_robust.notices import gathering_notices
from online_robust.online.attributes import unmatched
from online_robust.online.explanation import Explanation
from online_robust.rounds.round import Round
from online_robust.validation import parsed, whole_number

Names = Iterable[str | int] | str
StatePath = str | os.PathLike[str]
_OF_GROUPS = "groups", "group", "split"


class CampaignKeywords(TableKeywords, PolicyKeywords, total=False):
    """How a campaign's tables are read, and its policy's options."""

    layout: Layout | None
    mix: float | None
    vertices: Source | None


class Campaign:
    """Picks items for a round, learns from that round's rows, and picks again.

    With a `budget` it is created, unless it exists with the same definition. Without one it is
    opened.

    Parameters
    ----------
    items : list, int or table, optional
        What may be picked. By default, the items of the `history`.
    budget : int, Constraint or dict, optional
        How many items a round has: in all, from each of `parts`, or by their `costs`.
    history : table or list of rounds, optional
        Fully observed past rounds to learn from.
    state : path or str, optional
        The file that keeps it, or the `sqlite:///` or `postgresql://` URL of a database in which
        it has the `name`. With neither this nor a `url`, it lives in memory.
    url, name, token : str, optional
        The service that keeps it, its name there, and the service's token.
    policy, feedback, seed : optional
        As in `make_policy`. The default is `auto`, with full feedback.
    pinned, cooldown : optional
        The items that are in every decision, and the rounds that a played item sits out.
    parts, costs : table or mapping, optional
        Each item's part, or its cost.
    new_items : {"refuse", "add"}, optional
        What becomes of an unknown item in a table.
    targets_join : bool, optional
        Whether targets become items too.
    wait : int, optional
        A row of an item that was not played counts for the latest of the last `wait` rounds in
        which it was. It implies played feedback.
    keep_rounds : int, optional
        How many past rounds, at least, keep their rows and can be amended. The default is 52.
    goal : {"each-round", "once"}, optional
        "once" is the worst group's share of people reached at least once. It needs `sizes` or
        `groups`, and `summary["once"]` has its figures.
    window : int, optional
        Under "once", only those reached in the last `window` rounds count.
    network : table, graph file, NetworkX graph or list of pairs, optional
        Who knows whom; `undirected` and `groups` apply to it. The feedback is then played, the
        policy learns the network, and everybody may be invited unless `items` says otherwise.
    attributes : table or mapping, optional
        Each item's categories or numbers, so that an untried item starts from its like.
    frames : {"polars", "pandas"}, optional
        The kind of frame that `decisions` gives.
    **options
        The fields of `Layout`, such as `sizes`, `groups` and `every`, which say how the history
        and later tables are read; and the policy's options.

    Examples
    --------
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
        policy: str | None = None,
        feedback: Literal["full", "played"] | None = None,
        seed: int | None = None,
        pinned: Names | None = None,
        cooldown: int | None = None,
        parts: ByItem | None = None,
        costs: ByItem | None = None,
        new_items: Literal["refuse", "add"] | None = None,
        targets_join: bool | None = None,
        wait: int | None = None,
        keep_rounds: int | None = None,
        goal: Literal["each-round", "once"] | None = None,
        window: int | None = None,
        network: Any = None,
        attributes: Any = None,
        frames: Literal["polars", "pandas"] | None = None,
        **options: Unpack[CampaignKeywords],
    ) -> None:
        given: Json = {
            **options,
            "policy": policy,
            "feedback": feedback,
            "seed": seed,
            "pinned": pinned,
        }
        given |= {"cooldown": cooldown, "parts": parts, "costs": costs, "new_items": new_items}
        given |= {"targets_join": targets_join, "wait": wait, "keep_rounds": keep_rounds}
        given |= {"goal": goal, "window": window, "network": network, "attributes": attributes}
        self._place = state, url, name, token
        self._storage = _storage_for(*self._place)
        self._library = library_for(history, frames)
        sizes = given.pop("sizes", None)
        layout, stated = split_layout(given)
        self._reading, self._side = inputs.options_of(layout)
        items, sizes = self._side.pop("items", items), self._side.pop("sizes", sizes)
        stated = {key: value for key, value in stated.items() if value is not None}
        self.history_warnings: tuple[str, ...] = ()
        """What was said of a history that this object gave. They are in its `summary` too."""
        if budget is not None:
            self._create(items, budget, history, sizes, stated)
        elif stated or any(each is not None for each in (items, history, sizes)):
            raise InputError(
                "a new campaign needs a budget; to open one that exists, give only its state or url"
            )
        elif state is None and url is None:
            raise InputError("give a budget, and items or a history; or a campaign's state or url")
        else:
            self._storage.decision()

    def _create(self, items: Any, budget: BudgetFor, history: Any, sizes: Any, spec: Json) -> None:
        of_network = self._take_network(spec) if "network" in spec else []
        layout = with_options(self._reading | self._side, {}, "network" in spec)
        past, named = (None, []) if history is None else inputs.history_of(history, layout)
        if items is None and "network" in spec:
            items = list(spec["groups"])
        if items is not None:
            known = inputs.items_of(items, layout)
        elif past is not None:
            known = Items(sorted(named))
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
        with gathering_notices() as doubts:
            if "attributes" in spec:
                spec["attributes"] = listed_attributes(spec["attributes"], layout)
                doubts += unmatched(spec["attributes"], known)
            if groups := listed_groups(layout):
                spec["groups"] = groups
        if spec.get("goal") == "once":
            require_weighted_sizes(layout, sizes)
        if spec.get("goal") == "once" and groups and not (layout.weight or layout.where):
            # The sizes rest on the stored groups, so a file that changes must have no say.
            self._reading = {k: v for k, v in self._reading.items() if k not in _OF_GROUPS}
            del self._side["groups"]
        if self._reading:
            spec["reading"], self._reading = self._reading, {}
        spec = inputs.plain(spec)
        checked_reading(spec.get("reading", {}))
        paths = {k: path for k, path in self._side.items() if isinstance(path, str | os.PathLike)}
        files = {option: str(Path(path).absolute()) for option, path in paths.items()}
        answer = self._storage.create(Define("campaign", spec), past, files).answer
        if past is not None:
            self._keep_proven(past, past.proven)
        of_history = [] if past is None else [*past.warnings, *answer.get("warnings", ())]
        self.history_warnings = tuple(dict.fromkeys([*of_network, *doubts, *of_history]))

    def _take_network(self, spec: Json) -> list[str]:
        """Read it into `spec`, with the options that are its own and no later table's."""
        from online_robust.adapters.readers.people import read_network

        with gathering_notices() as warnings:
            spec |= read_network(spec["network"], Layout(**self._reading, **self._side))
        for option in (*_OF_GROUPS, "undirected"):
            self._side.pop(option, None)
            self._reading.pop(option, None)
        return warnings

    def __repr__(self) -> str:
        try:
            about = _one_line(self.summary, self.select())
        except (InputError, OSError) as error:
            about = str(error)
        return f"<Campaign {self._storage.name!r}: {about}>"

    def __getstate__(self) -> Json:
        """A copy of a campaign in memory is another campaign. Any other copy is the same one."""
        if type(self._storage) is not MemoryStorage:
            return vars(self) | {"_storage": None}
        return vars(self) | {"_storage": self.to_bytes()}

    def __setstate__(self, state: Json) -> None:
        vars(self).update(state, _storage=_storage_for(*state["_place"]))
        if state["_storage"] is not None:
            self._storage.apply(Restore(state["_storage"]))

    def select(self) -> Picks:
        """This round's picks: the same until `update` or `redraw` is called."""
        return Picks.of(self._storage.decision())

    def explain(self) -> Explanation:
        """What each pick is expected to add to each group, and who came next."""
        return msgspec.convert(self._storage.explained(), Explanation)

    def redraw(self) -> Picks:
        """This round's picks, drawn again if the rules or the past have changed since."""
        return Picks.of(self._storage.apply(Redraw()).answer)

    def update(
        self,
        rows: Any,
        *,
        round: int | None = None,
        label: object = None,
        played: Names | None = None,
        observed: Names | None = None,
        preview: bool = False,
        layout: Layout | None = None,
        **reading: Unpack[LayoutKeywords],
    ) -> RoundResult:
        """Reveal this round, and draw the next picks.

        Rows are not learned twice if their `round`, their label or dates, or the rows of their file
        show that they were revealed before. Of a cumulative export, only the new round is taken.

        Parameters
        ----------
        rows : path, frame, list of events, or anything that `Engine.update` takes
        round : int, optional
            Its number, as in `select().round`.
        label : optional
            Its name. By default, the table's first date or its number.
        played : list of names, optional
            What was really played, if not the picks.
        observed : list of names or "all", optional
            Further items whose rows are complete.
        preview : bool
            Show what the rows would do, and store nothing.
        layout, **reading
            How this one table is read, and its groups' `sizes`.

        Raises
        ------
        ConflictError
            If they are other rows for a past round, which `amend` takes, or their date goes back.
        """
        table, own = self._table(rows, label, played, observed, layout, dict(reading), whole=True)
        if from_file := inputs.is_file(rows):
            table = replace(table, file_digest=table.periods[-1].rows_digest.hex())
        number = own if round is None else whole_number("round", round, 1, 2**53)
        return self._result(Reveal(table, number, from_file, preview))

    def amend(
        self,
        rows: Any,
        *,
        round: int,
        replace: bool = False,
        label: object = None,
        played: Names | None = None,
        observed: Names | None = None,
        preview: bool = False,
        layout: Layout | None = None,
        **reading: Unpack[LayoutKeywords],
    ) -> RoundResult:
        """Add rows to a past round, or replace its rows.

        Figures, and what the policy has learned, become those of the amended rows. Past decisions
        stand, and so do this round's picks until `redraw`. Rows that the round has change nothing.

        Parameters
        ----------
        rows, label, played, observed, preview, layout, **reading
            As in `update`. What is not given stays as it was.
        round : int
            A round from `summary["amendable_from"]` on.
        replace : bool
            Whether these rows take the place of the round's own.

        Examples
        --------
        >>> campaign = Campaign(["ann", "bo"], budget=1, pinned=["bo"], sizes={"all": 4})
        >>> campaign.update([{"item": "bo", "target": "u1"}]).reward
        0.25
        >>> campaign.amend([{"item": "bo", "target": "u2"}], round=1).reward
        0.5
        """
        table, _ = self._table(rows, label, played, observed, layout, dict(reading), whole=replace)
        return self._result(Amend(table, whole_number("round", round, 1, 2**53), replace, preview))

    def undo(self, round: int | None = None) -> Picks:
        """Take back the last round. Gives its picks, which are pending again.

        With its number as `round`, the call is safe to repeat.
        """
        number = (
            self._storage.outline()["rounds"] if round is None else whole_number("round", round, 1)
        )
        if not number:
            raise NotFoundError("no round has been revealed, so there is none to undo")
        return Picks.of(self._storage.apply(Undo(number)).answer["next"])

    def _table(
        self,
        rows: Any,
        label: object,
        played: Names | None,
        observed: Names | None,
        layout: Layout | None,
        reading: Json,
        *,
        whole: bool,
    ) -> tuple[Table, int | None]:
        """The rows with what is said of them, and the number that they give their round.

        A `whole` round of a log brings its own sizes, if the campaign has none.
        """
        sizes, outline = reading.pop("sizes", None), self._storage.outline()
        given: Table | Json | None = None
        if reading or layout or sizes is not None or not isinstance(rows, Round):
            layout = self._layout(outline, reading | {"layout": layout})
            if (
                isinstance(rows, list | tuple)
                and inputs.are_rows(rows)
                and not inputs.are_events(rows[0], layout)
            ):
                rows = inputs.frame_of(rows)
            if is_table(rows):
                given = read_table(rows, layout, outline)
                self._library = "pandas" if library_for(rows) == "pandas" else self._library
        if given is None:
            given = inputs.round_of(
                rows, lambda: Items(self.items), whole and not outline.get("sizes")
            )
        number = None if isinstance(given, Table) else given.get("round")
        if not isinstance(given, Table):
            given = Table.of_json(({"label": number} if isinstance(number, str) else {}) | given)
        remarks: Json = {} if label is None else inputs.plain({"label": str(label)})
        if sizes is not None:
            remarks["sizes"] = inputs.sizes_of(sizes, layout or Layout())
        for key, names in (("played", played), ("observed", observed)):
            if names is not None:
                listed = inputs.plain(self._known(names, given))
                remarks[key] = "all" if key == "observed" and listed == ["all"] else listed
        table = replace(given, remarks=given.remarks | remarks) if remarks else given
        return table, number if isinstance(number, int) else None

    def _result(self, command: Reveal | Amend) -> RoundResult:
        """What the reader said goes to the caller, and is not stored."""
        table = command.table
        if table.warnings or table.left_out:
            command = replace(command, table=replace(table, warnings=(), left_out={}))
        record = self._storage.apply(command)
        self._keep_proven(command, table.proven)
        line = record.answer
        repeated = line.pop("repeated", not record.new)
        line["warnings"] = list(
            dict.fromkeys([*(() if repeated else table.warnings), *line.get("warnings", ())])
        )
        if command.preview:
            by_reader = [
                {"reason": why, "rows": rows, "items": []}
                for why, rows in table.left_out.items()
                if rows
            ]
            line["rows"]["left_out"][:0] = by_reader
        return RoundResult.of(line, repeated)

    def learn(
        self, history: Any, *, layout: Layout | None = None, **reading: Unpack[LayoutKeywords]
    ) -> int:
        """Learn from fully observed past rounds, and draw again. Gives how many were new."""
        options = {**reading, "layout": layout}
        past, _ = inputs.history_of(history, self._layout(self._storage.outline(), options))
        answer = self._storage.apply(past).answer
        self._keep_proven(past, past.proven)
        self.history_warnings = tuple(dict.fromkeys([*past.warnings, *answer.get("warnings", ())]))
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
        remove: Names = (),
        new_items: str | None = None,
        targets_join: bool | None = None,
        wait: int | None = None,
        keep_rounds: int | None = None,
    ) -> None:
        """Change those that are given, all or none. This round's picks stand until `redraw`.

        `pinned` replaces the pins. `exclude` makes items unavailable, and `allow` undoes that.
        `remove` is as in `remove_items`, and the others are as when a campaign is created.
        """
        asked: Json = {"cooldown": cooldown, "new_items": new_items, "targets_join": targets_join}
        asked |= {"wait": wait, "keep_rounds": keep_rounds}
        asked |= {"exclude": self._known(exclude), "allow": self._known(allow)}
        asked |= {"remove": self._known(remove)}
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
        self._storage.apply(parsed(inputs.plain(given), RuleChanges))

    def set_available(self, names: Names, available: bool) -> None:
        """Bar items from decisions, or allow them again. This round's stand until `redraw`."""
        self.set_rules(allow=names if available else (), exclude=() if available else names)

    def add_items(
        self, names: Names, budget: BudgetFor | None = None, *, attributes: Any = None
    ) -> None:
        """Add items. Those that it has are skipped, and this round's picks stand.

        Parameters
        ----------
        names : list of names
        budget : optional
            Unless the budget is a plain number, one that covers the old and the new items.
        attributes : table or mapping, optional
            Those of the new items, or of known ones.
        """
        asked: Json = {"items": inputs.names_of(names)}
        if attributes is not None:
            asked["attributes"] = listed_attributes(attributes, Layout())
            for warning in unmatched(asked["attributes"], {*self.items, *asked["items"]}):
                warn(warning, stacklevel=2)
        if budget is not None:
            items = Items(dict.fromkeys([*self.items, *asked["items"]]))
            asked["budget"] = inputs.budget_json(budget_for(items, budget), items)
        told = self._storage.apply(parsed(inputs.plain(asked), NewItems)).answer.get("warnings", ())
        # A service's answer also has the summary's own warnings.
        standing = self.summary["warnings"] if told else ()
        for warning in told:
            if warning not in standing:
                warn(warning, stacklevel=2)

    def remove_items(self, names: Names) -> None:
        """They are never picked, listed or counted against the limit, until they are added again.

        This round's picks stand until `redraw`.
        """
        self.set_rules(remove=names)

    @property
    def summary(self) -> Json:
        """Its rules, mean `rewards`, `reach` and `warnings`, as the service gives them."""
        summary = self._storage.summary()
        warnings = dict.fromkeys([*self.history_warnings, *summary.get("warnings", ())])
        return dict(summary) | {"warnings": list(warnings)}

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

    @property
    def changes(self) -> list[Change]:
        """What was revealed, amended or undone, and when: the last 1,000 changes, oldest first."""
        return self._storage.changes()

    def network(self, most: int | None = None) -> Json:
        """Its `groups`, `people` and `edges`, with who was reached and what has been learned.

        Each is a list of rows. Past the `most` people, it keeps the picks and the best connected.

        Examples
        --------
        >>> campaign = Campaign(budget=1, network=[("ann", "bo")])
        >>> _ = campaign.update([{"item": "ann", "target": "bo"}])
        >>> [(edge["source"], edge["passed"]) for edge in campaign.network()["edges"]]
        [('ann', 1.0)]
        """
        return dict(self._storage.network(None if most is None else whole_number("most", most, 1)))

    def rows(self, round: int) -> list[Json]:
        """The events that count for a round that is kept. A late one says when it `came_in`."""
        return self._storage.rows(whole_number("round", round, 1))["rows"]

    def records(self) -> list[Json]:
        """The past rounds as JSON."""
        return [dict(record) for record in self._storage.records()]

    def to_csv(self) -> bytes:
        """The past rounds, safe to open in a spreadsheet."""
        return decisions_csv(self.records())

    def to_bytes(self) -> bytes:
        """A whole backup, which `from_bytes`, `PUT /state` and `Engine.from_bytes` take."""
        return self._storage.backup()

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
        campaign._place = state, url, name, token
        campaign._storage, campaign._library = _storage_for(*campaign._place), "polars"
        campaign._reading, campaign._side, campaign.history_warnings = {}, {}, ()
        campaign._storage.apply(Restore(data, replace))
        return campaign

    def _keep_proven(self, command: Command, proven: Json) -> None:
        if proven and (rules := keeping_proven(command, self._storage.outline()["reading"])):
            self._storage.apply(rules)

    def _layout(self, outline: Json, reading: Json) -> Layout:
        layout, strays = split_layout(reading)
        if strays:
            raise InputError(f"a table has no option {min(strays)!r}")
        plain, side = inputs.options_of(layout)
        kept = outline.get("reading", {}) | self._reading | self._storage.files | self._side
        file = kept.get("groups")
        if (
            outline.get("people")
            and isinstance(file, str | os.PathLike)
            and not Path(file).exists()
        ):
            kept = {option: value for option, value in kept.items() if option not in _OF_GROUPS}
        return with_options(
            kept,
            {k: v for k, v in reading.items() if k != "layout"} | plain | side,
            outline.get("network"),
        )

    def _known(self, names: Names, table: Table | None = None) -> list[str]:
        """A text may hold several, unless it is the name of an item here or in the `table`."""
        listed = inputs.names_of(names)
        if not any(mark in name for name in listed for mark in "+,["):
            return sorted(set(filter(None, listed)))
        known = {*self.items, *(table.item_names() if table else ())}
        return sorted(set(listed_names(listed, known)))


def _storage_for(
    state: StatePath | None, url: str | None, name: str | None, token: str | None
) -> HeldStorage | RemoteStorage:
    if url is not None:
        if state is not None:
            raise InputError("a campaign lives in a state file or at a url, not both")
        return RemoteStorage(url, name, token)
    if token is not None:
        raise InputError("a token is for a campaign in a service; give its url")
    if state is None:
        return MemoryStorage(name or "campaign")
    if isinstance(state, str) and state.startswith(("sqlite://", "postgresql://", "postgres://")):
        require_extra("service", "sqlalchemy")
        from online_robust.adapters.storage.opening import open_database
        from online_robust.adapters.storage.sql import SqlStorage

        storage = SqlStorage(database := open_database(state), name or "campaign")
        weakref.finalize(storage, database.close)
        return storage
    return FileStorage(Path(state), name or Path(state).name)


def _one_line(summary: Json, picks: Picks) -> str:
    earned = summary["rounds"] > summary["empty_rounds"]
    mean = f", mean worst-group reward {summary['mean_reward']:.3g}" if earned else ""
    shown = ", ".join(picks.items[:8]) + ", ..." * (len(picks.items) > 8)
    return (
        f"{summary['policy'] or 'experiment'}, {summary.get('feedback', 'full')} feedback,"
        f" {summary['item_count']:,} items, {summary['rounds']:,} rounds played{mean};"
        f" round {picks.round:,} picks {shown}"
    )
