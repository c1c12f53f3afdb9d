"""The whole loop of a campaign, from tables and names."""

import os
import weakref
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal, Self, Unpack
from warnings import warn

import msgspec

from online_robust.adapters import campaign_inputs as inputs
from online_robust.adapters.campaign_inputs import Names
from online_robust.adapters.campaign_results import Picks, RoundResult
from online_robust.adapters.extras import require_extra
from online_robust.adapters.readers.layout import (
    Layout,
    LayoutKeywords,
    Source,
    TableKeywords,
    options_of,
)
from online_robust.adapters.readers.log import listed_attributes
from online_robust.adapters.reports.decisions import Columns, decisions_csv
from online_robust.adapters.reports.frames import Library, frame, library_for
from online_robust.adapters.storage.base import Storage
from online_robust.adapters.storage.local import FileStorage, MemoryStorage
from online_robust.adapters.storage.remote import RemoteStorage
from online_robust.adapters.tables import keeping_proven
from online_robust.adapters.workflows import keywords
from online_robust.adapters.workflows.keywords import BudgetFor, ByItem, PolicyKeywords, budget_for
from online_robust.campaign import commands
from online_robust.campaign.records import Change, Json, left_out
from online_robust.constraints.base import Constraint
from online_robust.engine import Engine
from online_robust.errors import InputError, NotFoundError
from online_robust.items import Items
from online_robust.online.attributes import unmatched
from online_robust.online.explanation import Explanation
from online_robust.validation import parsed, whole_number

StatePath = str | os.PathLike[str]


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
    url, name, token
        The service that keeps it, its name there, and the service's token.
    policy, feedback, seed
        As in `make_policy`. The default is `auto`, with full feedback.
    pinned, cooldown
        The items that are in every decision, and the rounds that a played item sits out.
    parts, costs : table or mapping, optional
        Each item's part, or its cost.
    new_items : {"refuse", "add"}, optional
        What becomes of an unknown item in a table.
    targets_join
        Whether targets become items too.
    wait
        A row of an item that was not played counts for the latest of the last `wait` rounds in
        which it was. It implies played feedback.
    keep_rounds
        How many past rounds, at least, keep their rows and can be amended. The default is 52.
    goal : {"each-round", "once"}, optional
        "once" is the worst group's share of people reached at least once. It needs `sizes` or
        `groups`, and `summary["once"]` has its figures.
    window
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

    history_warnings: tuple[str, ...] = ()
    """What was said of a history that this object gave. They are in its `summary` too."""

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
        given: Json = {**options, "policy": policy, "feedback": feedback, "seed": seed}
        given |= {"pinned": pinned, "cooldown": cooldown, "parts": parts, "costs": costs}
        given |= {"new_items": new_items, "targets_join": targets_join, "wait": wait}
        given |= {"keep_rounds": keep_rounds, "goal": goal, "window": window}
        given |= {"network": network, "attributes": attributes}
        sizes = given.pop("sizes", None)
        layout, stated = keywords.split_layout(given)
        reading = options_of(layout)
        items, sizes = reading.pop("items", items), reading.pop("sizes", sizes)
        stated = {key: value for key, value in stated.items() if value is not None}
        self._open((state, url, name, token), reading, library_for(history, frames))
        if budget is not None:
            define, past, doubts = self._reader.definition(items, budget, history, sizes, stated)
            self.history_warnings = tuple(dict.fromkeys(doubts))
            answer = self._storage.create(define, past, self._reader.files()).answer
            if past is not None:
                self._note_history(past, answer, doubts)
        elif stated or any(each is not None for each in (items, history, sizes)):
            raise InputError(
                "a new campaign needs a budget; to open one that exists, give only its state or url"
            )
        elif state is None and url is None:
            raise InputError("give a budget, and items or a history; or a campaign's state or url")
        else:
            self._storage.decision()

    def _open(self, place: tuple[Any, ...], reading: Json, library: Library) -> None:
        self._place, self._storage, self._library = place, _storage_for(*place), library
        self._reader = inputs.Reader(self._storage, reading)

    def __repr__(self) -> str:
        try:
            summary, picks = self.summary, self.select()
        except (InputError, OSError) as error:
            return f"<Campaign {self._storage.name!r}: {error}>"
        earned = summary["rounds"] > summary["empty_rounds"]
        mean = f", mean worst-group reward {summary['mean_reward']:.3g}" if earned else ""
        shown = ", ".join(picks.items[:8]) + ", ..." * (len(picks.items) > 8)
        return (
            f"<Campaign {self._storage.name!r}: {summary['policy'] or 'experiment'},"
            f" {summary.get('feedback', 'full')} feedback, {summary['item_count']:,} items,"
            f" {summary['rounds']:,} rounds played{mean}; round {picks.round:,} picks {shown}>"
        )

    def __getstate__(self) -> tuple[Any, ...]:
        """A copy of a campaign in memory is another campaign. Any other copy is the same one."""
        backup = self.to_bytes() if type(self._storage) is MemoryStorage else None
        return self._place, self._reader.options, self._library, self.history_warnings, backup

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        place, reading, library, self.history_warnings, backup = state
        self._open(place, reading, library)
        if backup is not None:
            self._storage.apply(commands.Restore(backup))

    def select(self) -> Picks:
        """This round's picks: the same until `update` or `redraw` is called."""
        return Picks.of(self._storage.decision())

    def explain(self) -> Explanation:
        """What each pick is expected to add to each group, and who came next."""
        return msgspec.convert(self._storage.explained(), Explanation)

    def redraw(self) -> Picks:
        """This round's picks, drawn again if the rules or the past have changed since."""
        return Picks.of(self._storage.apply(commands.Redraw()).answer)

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
        rows
            A path, a frame, a list of events, or anything that `Engine.update` takes.
        round
            Its number, as in `select().round`.
        label
            Its name. By default, the table's first date or its number.
        played : list of names, optional
            What was really played, if not the picks.
        observed : list of names or "all", optional
            Further items whose rows are complete.
        preview
            Show what the rows would do, and store nothing.
        layout, **reading
            How this one table is read, and its groups' `sizes`.

        Raises
        ------
        ConflictError
            If they are other rows for a past round, which `amend` takes, or their date goes back.
        """
        said = {"label": label, "played": played, "observed": observed}
        table, own = self._reader.table(rows, said, {**reading, "layout": layout}, whole=True)
        if from_file := inputs.is_file(rows):
            table = replace(table, file_digest=table.periods[-1].rows_digest.hex())
        number = own if round is None else whole_number("round", round, 1, 2**53)
        return self._send(commands.Reveal(table, number, from_file, preview), rows)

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
        round
            A round from `summary["amendable_from"]` on.
        replace
            Whether these rows take the place of the round's own.

        Examples
        --------
        >>> campaign = Campaign(["ann", "bo"], budget=1, pinned=["bo"], sizes={"all": 4})
        >>> campaign.update([{"item": "bo", "target": "u1"}]).reward
        0.25
        >>> campaign.amend([{"item": "bo", "target": "u2"}], round=1).reward
        0.5
        """
        said = {"label": label, "played": played, "observed": observed}
        table, _ = self._reader.table(rows, said, {**reading, "layout": layout}, whole=replace)
        number = whole_number("round", round, 1, 2**53)
        return self._send(commands.Amend(table, number, replace, preview), rows)

    def _send(self, command: commands.Reveal | commands.Amend, rows: Any) -> RoundResult:
        """What the reader said goes to the caller, and is not stored."""
        table = command.table
        self._library = "pandas" if library_for(rows) == "pandas" else self._library
        if table.warnings or table.left_out:
            command = replace(command, table=replace(table, warnings=(), left_out={}))
        record = self._storage.apply(command)
        self._keep_proven(command, table.proven)
        line = record.answer
        repeated = line.pop("repeated", not record.new)
        warnings = [*(() if repeated else table.warnings), *line.get("warnings", ())]
        line["warnings"] = list(dict.fromkeys(warnings))
        if command.preview:
            line["rows"]["left_out"][:0] = left_out(table.left_out)
        return RoundResult.of(line, repeated)

    def undo(self, round: int | None = None) -> Picks:
        """Take back the last round. Gives its picks, which are pending again.

        Parameters
        ----------
        round
            Its number. With it, the call is safe to repeat.
        """
        if round is None and not (round := self._storage.outline()["rounds"]):
            raise NotFoundError("no round has been revealed, so there is none to undo")
        command = commands.Undo(whole_number("round", round, 1))
        return Picks.of(self._storage.apply(command).answer["next"])

    def learn(
        self, history: Any, *, layout: Layout | None = None, **reading: Unpack[LayoutKeywords]
    ) -> int:
        """Learn from fully observed past rounds, and draw again. Gives how many were new.

        Parameters
        ----------
        history, layout, **reading
            A table or a list of rounds, and how it is read if not as the campaign's tables are.
        """
        layout = self._reader.layout(self._storage.outline(), {**reading, "layout": layout})
        past, _ = inputs.history_of(history, layout)
        self._note_history(past, answer := self._storage.apply(past).answer, [])
        return int(answer.get("learned", 0))

    def _note_history(self, past: commands.Learn, answer: Json, doubts: list[str]) -> None:
        self._keep_proven(past, past.proven)
        warnings = [*doubts, *past.warnings, *answer.get("warnings", ())]
        self.history_warnings = tuple(dict.fromkeys(warnings))

    def _keep_proven(self, command: commands.Command, proven: Json) -> None:
        if proven and (rules := keeping_proven(command, self._storage.outline()["reading"])):
            self._storage.apply(rules)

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

        Parameters
        ----------
        budget, parts, costs, pinned, cooldown, sizes, new_items, targets_join, wait, keep_rounds
            As when a campaign is created. Each replaces what was set before.
        exclude, allow, remove
            Items to make unavailable, to make available again, and to give to `remove_items`.
        """
        names = self._reader.names
        asked: Json = {"cooldown": cooldown, "new_items": new_items, "targets_join": targets_join}
        asked |= {"wait": wait, "keep_rounds": keep_rounds}
        asked |= {"exclude": names(exclude), "allow": names(allow), "remove": names(remove)}
        if budget is not None:
            constraint = budget_for(items := self._reader.items(), budget, parts, costs)
            asked["budget"] = inputs.budget_json(constraint, items)
            # Only a constraint that is spelled out may take the place of parts or costs.
            if isinstance(budget, Constraint | Mapping):
                asked["budget"] = constraint.to_json(items)
        elif parts is not None or costs is not None:
            raise InputError("parts and costs need a budget")
        asked["pinned"] = None if pinned is None else names(pinned)
        asked["sizes"] = None if sizes is None else inputs.sizes_of(sizes, Layout())
        given = {key: value for key, value in asked.items() if value is not None}
        self._storage.apply(parsed(inputs.plain(given), commands.RuleChanges))

    def set_available(self, names: Names, available: bool) -> None:
        """Bar items from decisions, or allow them again. This round's stand until `redraw`.

        Parameters
        ----------
        names, available
            The items, and whether they may be picked.
        """
        self.set_rules(allow=names if available else (), exclude=() if available else names)

    def add_items(
        self, names: Names, budget: BudgetFor | None = None, *, attributes: Any = None
    ) -> None:
        """Add items. Those that it has are skipped, and this round's picks stand.

        Parameters
        ----------
        names
            One name, or several.
        budget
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
        command = parsed(inputs.plain(asked), commands.NewItems)
        told = self._storage.apply(command).answer.get("warnings", ())
        # A service's answer also has the summary's own warnings.
        standing = self.summary["warnings"] if told else ()
        for warning in told:
            if warning not in standing:
                warn(warning, stacklevel=2)

    def remove_items(self, names: Names) -> None:
        """They are never picked, listed or counted against the limit, until they are added again.

        Parameters
        ----------
        names
            The items. This round's picks stand until `redraw`.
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
        """Lists of its `groups`, `people` and `edges`: who was reached, and what was learned.

        Parameters
        ----------
        most
            Past this many people, it keeps the picks and the best connected.

        Examples
        --------
        >>> campaign = Campaign(budget=1, network=[("ann", "bo")])
        >>> _ = campaign.update([{"item": "ann", "target": "bo"}])
        >>> [(edge["source"], edge["passed"]) for edge in campaign.network()["edges"]]
        [('ann', 1.0)]
        """
        return dict(self._storage.network(None if most is None else whole_number("most", most, 1)))

    def rows(self, round: int) -> list[Json]:
        """The events that count for a round that is kept. A late one says when it `came_in`.

        Parameters
        ----------
        round
            Its number, from `summary["amendable_from"]` on.
        """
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
        """Go on from a campaign's or an engine's state.

        Parameters
        ----------
        data
            What `to_bytes` gave.
        state, url, name, token
            Where it is to be kept, as when a campaign is created.
        replace
            Whether it may take the place of a campaign there that has played rounds.
        """
        campaign = cls.__new__(cls)
        campaign._open((state, url, name, token), {}, "polars")
        campaign._storage.apply(commands.Restore(data, replace))
        return campaign


def _storage_for(
    state: StatePath | None, url: str | None, name: str | None, token: str | None
) -> Storage:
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
