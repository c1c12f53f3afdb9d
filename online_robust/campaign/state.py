"""A campaign's whole state, and the one way that it changes: `apply`."""

from collections import deque
from dataclasses import replace
from datetime import UTC, datetime
from typing import Self

import msgspec

from online_robust.accounting.figures import StoredLine
from online_robust.campaign import adjustments, views
from online_robust.campaign.commands import (
    Adjustment,
    Amend,
    Define,
    Learn,
    Promoted,
    Promotion,
    Redraw,
    Reveal,
    Settled,
    Undo,
)
from online_robust.campaign.inputs import FILE_DIGEST, RoundInput, Table
from online_robust.campaign.past import Past
from online_robust.campaign.position import Position
from online_robust.campaign.records import (
    Change,
    ChangeKind,
    Json,
    RoundRows,
    StoredRound,
    StoredRounds,
    Summary,
)
from online_robust.campaign.repeats import REMEMBERED_LABELS, Labels, Placed, Placing
from online_robust.campaign.revision import Record, Revision
from online_robust.campaign.round_warnings import round_warnings, row_counts
from online_robust.errors import ConflictError, ExpiredError, InputError, UnknownItemError
from online_robust.experiments.experiment import Experiment
from online_robust.rounds.events import with_tellers
from online_robust.state import State
from online_robust.validation import parsed

_MOST_CHANGES = 1000


class CampaignState:
    """The present `position`, the `past` that is kept, and the list of changes.

    A command that fails changes nothing.
    """

    def __init__(self, position: Position) -> None:
        self.position, self.past = position, Past()
        self._labels: Labels | None = Labels()
        """None for a state from before format 3, until its records are at hand."""
        self._changes: deque[Change] = deque(maxlen=_MOST_CHANGES)

    def apply(
        self,
        command: Adjustment | Reveal | Amend | Undo,
        stored: StoredRounds,
        now: float,
        *,
        timeline: bool = False,
    ) -> Record:
        """`stored` gives its records, and `now` is the time in seconds since 1970.

        Points for a `timeline` cost up to a quarter of a round.
        """
        try:
            if not isinstance(command, Reveal | Amend | Undo):
                return self._adjust(command)
            draft = Revision(self.position, self.past, stored, timeline)
            if isinstance(command, Undo):
                return self._undo(command, draft, stored, now)
            if self.position.engine.network is not None:
                said = [command.table.remarks, *(own.fields for own in command.table.periods)]
                if any(each.get("sizes") for each in said):
                    raise InputError("a network's own groups give the sizes; leave out `sizes=`")
                periods = [RoundInput(with_tellers(own.fields)) for own in command.table.periods]
                command = replace(command, table=replace(command.table, periods=periods))
            placed = self._placed(command, stored)
            if isinstance(command, Amend):
                return self._amend(command, placed, draft, stored, now)
            if placed.input is None:
                return self._unchanged(placed, stored, command)
            return self._reveal(command, placed, draft, now)
        except UnknownItemError as error:
            advice = "add it to the items first"
            if isinstance(command, Reveal | Amend | Learn):
                advice = "let new items join with `new_items='add'`"
            raise UnknownItemError(f"{error}; check its spelling, or {advice}") from None

    def summary(self) -> Summary:
        done = self.position.rounds
        kept = {
            "amendable_from": self.past.amendable(done),
            "open_rounds": self.past.open_to(done + 1)[::-1],
        }
        return views.summary(self.position, kept)

    def changes(self) -> list[Change]:
        return list(self._changes)

    def rows(self, number: int) -> RoundRows:
        self.past.kept(number, self.position.rounds)
        events = self.past.events(number)
        rows = [row if at == number else row | {"came_in": at} for at, row in events]
        if self.position.engine.network is not None:
            rows = [row | {"item": None} if row["item"] == row["target"] else row for row in rows]
        return {"round": number, "rows": rows}

    def _adjust(self, command: Adjustment) -> Record:
        if isinstance(command, Define):
            command = adjustments.with_defaults(command)
        position = self.position.copy()
        if (answer := adjustments.adjust(position, command)) is None:
            return Record()
        if isinstance(command, Promotion) and position.promotion is not None:
            command = Promoted(position.promotion)
        if last := self.past.rounds.get(position.rounds):
            self.past.revise(position.rounds, after=(*last.after, command))
        self.position = position
        return Record(position.decision if isinstance(command, Redraw) else answer, command)

    def _placed(self, command: Reveal | Amend, stored: StoredRounds) -> Placed:
        done, settled = self.position.rounds, command.settled
        if isinstance(command, Amend):
            self.past.kept(command.round, done)
        if settled is not None:
            number = command.round if isinstance(command, Amend) else done + 1
            return Placed(number, command.table.periods[0], settled.last_date, settled.rows_digest)
        self.position.require_items()
        if self._labels is None:
            self._labels = Labels.of(stored(max(1, done + 1 - REMEMBERED_LABELS), done))
        placing = Placing(done, self._labels, self.past, self.position.histories, stored)
        return placing.amended(command) if isinstance(command, Amend) else placing.revealed(command)

    def _reveal(self, command: Reveal, placed: Placed, draft: Revision, now: float) -> Record:
        position, record, settled = self.position, draft.record, command.settled
        number, given, line = placed.number, placed.input, None
        assert given is not None
        warnings = [*command.table.warnings, *placed.warnings]
        if settled is None:
            named, targets, revealed = position.newcomers(given)
            joined, last_label = (
                sorted(named + targets),
                (self._labels or Labels()).labels.get(number - 1),
            )
            warnings += round_warnings(position, given, revealed, named, targets, last_label)
        else:
            joined, revealed = settled.joined, position.read(given, settled.joined)
            if settled.line:
                line = msgspec.json.decode(settled.line, type=StoredLine)
                record.differs = position.impose(line.sets, line.revision, line.member)
        if command.preview:
            draft.position = position.copy()
        draft.open(given, revealed, joined, placed.rows_digest)
        remarks = {"joined": joined, "warnings": warnings, FILE_DIGEST: command.table.file_digest}
        try:
            answer = draft.play(revealed, line, remarks)
        except BaseException:
            if draft.position is position and settled is None:
                self.position = draft.taken_back(number)
            raise
        if command.preview:
            return self._previewed(answer, command.table, placed, draft)
        data = msgspec.json.encode(answer)
        record.rounds[number] = StoredRound(number, b"" if settled else given.digest(number), data)
        if settled is not None:
            # Stored figures stood here, which playing the round again would not know.
            draft.past.forget_recent()
        self._keep(draft, "revealed", number, given, placed.last_date, now)
        settled = Settled(joined, placed.last_date, placed.rows_digest, data)
        record.answer, record.logged = answer, Reveal(Table([given]), number, settled=settled)
        return record

    def _amend(
        self, command: Amend, placed: Placed, draft: Revision, stored: StoredRounds, now: float
    ) -> Record:
        number, given, kept = placed.number, placed.input, self.past.rounds[placed.number]
        assert given is not None
        if command.replace:
            rows, last_date = kept.input.replaced_by(given), placed.last_date
        else:
            rows, last_date = (
                kept.input.added_to(given),
                (self._labels or Labels()).last_dates.get(number),
            )
            known = len(given.rows() & kept.input.rows())
            placed.left_out[f"Round {number:,} has them already."] += known
        if rows.says_the_same(kept.input):
            return self._unchanged(placed, stored, command)
        if command.settled is None:
            named, targets, _ = self.position.newcomers(given, sized=False)
            brought = sorted(named + targets)
        else:
            brought = command.settled.joined
        played = rows.fields.get("played")
        amended = replace(
            kept,
            input=rows.at_rest(),
            played=kept.played if played is None else list(map(str, played)),
            brought=brought if command.replace else [*kept.brought, *brought],
            file_digest=b"" if command.replace else kept.file_digest,
            amended=True,
        )
        draft.amend(number, amended, [*command.table.warnings, *placed.warnings])
        record = draft.record
        # A log is played again with no records, and for no answer.
        answer = {} if command.settled else _record_of(number, record.rounds, stored)
        answer |= {"joined": brought} if brought else {}
        if command.preview:
            return self._previewed(answer, command.table, placed, draft)
        self._keep(
            draft, "replaced" if command.replace else "amended", number, rows, last_date, now
        )
        settled = Settled(brought, placed.last_date)
        record.logged = Amend(Table([given]), number, command.replace, settled=settled)
        record.answer = answer | {"next": self.position.decision}
        return record

    def _undo(self, command: Undo, draft: Revision, stored: StoredRounds, now: float) -> Record:
        number, done, record = command.round, self.position.rounds, draft.record
        last = self._changes[-1] if self._changes else None
        if not (last and last["kind"] == "undone" and last["round"] == number):
            kept = self.past.kept(number, done)
            if number != done:
                raise ConflictError(
                    f"only the last round, {done}, can be undone; amend round {number} instead",
                    option="round",
                )
            if isinstance(self.position.player, Experiment) or len(kept.picks) > 1:
                raise ConflictError(
                    "a round of an experiment can't be undone, since its verdict has counted it;"
                    f" use amend with `round={number}` and `replace=True`"
                )
            draft.undo()
            self._keep(draft, "undone", number, kept.input, None, now)
            record.logged = command
        record.answer = {"undone": number, "next": self.position.decision}
        return record

    def _keep(
        self,
        draft: Revision,
        kind: ChangeKind,
        number: int,
        given: RoundInput,
        last_date: str | None,
        now: float,
    ) -> None:
        self.position, self.past = draft.position, draft.past
        at = datetime.fromtimestamp(now, UTC).isoformat(timespec="seconds")
        label, rows = given.label, given.row_count
        self._changes.append(Change(kind=kind, round=number, label=label, rows=rows, at=at))
        if self._labels is not None:
            self._labels.set(number, None if kind == "undone" else label, last_date)

    def _unchanged(self, placed: Placed, stored: StoredRounds, command: Reveal | Amend) -> Record:
        answer = _record_of(placed.number, {}, stored)
        if placed.warnings:
            answer["warnings"] = placed.warnings + answer.get("warnings", [])
        if command.preview or isinstance(command, Amend):
            answer["next"] = self.position.decision
        if command.preview:
            reason = f"Round {placed.number:,} has them already."
            left_out = [{"reason": reason, "rows": command.table.row_count, "items": []}]
            answer |= {"preview": True, "repeated": True, "rows": {"used": 0, "left_out": left_out}}
        return Record(answer)

    def _previewed(self, answer: Json, table: Table, placed: Placed, draft: Revision) -> Record:
        """It does not show the decision that would follow, so that nobody can shop for one."""
        rows = row_counts(self.position, table, placed, draft.past.rounds[placed.number])
        shown = {"next": self.position.decision, "preview": True, "repeated": False, "rows": rows}
        return Record(answer | shown)

    def state(self) -> State:
        """All but its records, in a form that is also an engine's or an experiment's state."""
        kept = {"labels": self._labels, "changes": self.changes()}
        return self.position.state() | {"past": self.past.state() | kept}

    @classmethod
    def restored(cls, name: str, state: State) -> Self:
        """From any format. Those before 3 kept no rows, so rows are kept from the next round on."""
        made = cls(Position.restored(name, state))
        if (past := state.get("past")) is None:
            made.forget_past()
        else:
            made.past = Past.restored(past)
            made._labels = past["labels"] and parsed(past["labels"], Labels)
            made._changes.extend(parsed(past["changes"], list[Change]))
        return made

    def forget_past(self) -> None:
        """Keep no round so far, as no format before 3 did."""
        self.past, self._labels = Past(), None
        self._changes.clear()


def _record_of(number: int, changed: dict[int, StoredRound], stored: StoredRounds) -> Json:
    found = [changed[number]] if number in changed else stored(number, number)
    if not found:
        raise ExpiredError(f"the record of round {number} is no longer kept")
    return msgspec.json.decode(found[0].data, type=Json)
