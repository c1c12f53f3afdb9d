"""A campaign's whole state, and the one way that it changes: `apply`."""

from collections import deque
from dataclasses import replace
from datetime import UTC, datetime
from typing import Self

import msgspec

from online_robust.accounting.figures import StoredLine
from online_robust.campaign import adjustments, commands, records, views
from online_robust.campaign.commands import Amend, Record, Reveal, Settled, Undo, encode
from online_robust.campaign.inputs import FILE_DIGEST, RoundInput, Table
from online_robust.campaign.past import KeptRound, Past, adjust_again
from online_robust.campaign.position import Position
from online_robust.campaign.records import Change, ChangeKind, Json, StoredRound, StoredRounds
from online_robust.campaign.repeats import REMEMBERED_LABELS, Labels, Placing
from online_robust.campaign.round_warnings import round_warnings, row_counts
from online_robust.errors import ConflictError, ExpiredError, InputError, UnknownItemError
from online_robust.experiments.experiment import Experiment
from online_robust.rounds.events import with_tellers
from online_robust.rounds.round import Round
from online_robust.state import State
from online_robust.validation import parsed

_MOST_CHANGES = 1000
_STANDING = "member", "exploring", "next", "arm_rewards", "arm_reach", "joined", FILE_DIGEST
"""The fields of a record that stay as they are when its round is played again."""
_VERDICT_STANDS = (
    "Some rounds were amended, or got late rows. The verdict counts each round as it was first"
    " revealed, so that no later change can favour an arm."
)


class CampaignState:
    """The present `position`, the `past` that is kept, and the list of changes.

    A command that fails changes nothing.
    """

    def __init__(self, position: Position) -> None:
        self.position, self.past = position, Past()
        self.labels: Labels | None = Labels()
        """None for a state from before format 3, until its records are at hand."""
        self.journal: deque[Change] = deque(maxlen=_MOST_CHANGES)

    def apply(
        self,
        command: commands.Adjustment | Reveal | Amend | Undo,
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
            draft = _Draft(self, stored, now, timeline)
            answer = draft.undo(command) if isinstance(command, Undo) else draft.take(command)
        except UnknownItemError as error:
            advice = "add it to the items first"
            if isinstance(command, Reveal | Amend | commands.Learn):
                advice = "let new items join with `new_items='add'`"
            raise UnknownItemError(f"{error}; check its spelling, or {advice}") from None
        return replace(draft.record, answer=answer) if draft.record.new else Record(answer)

    def _adjust(self, command: commands.Adjustment) -> Record:
        if isinstance(command, commands.Define):
            command = adjustments.with_defaults(command)
        position = self.position.copy()
        if (answer := adjustments.adjust(position, command)) is None:
            return Record()
        if isinstance(command, commands.Promotion) and position.promotion is not None:
            command = commands.Promoted(position.promotion)
        self.past.add_after(position.rounds, [encode(command)])
        self.position = position
        return Record(answer, command)

    def summary(self) -> records.Summary:
        done, past = self.position.rounds, self.past
        kept = {"amendable_from": past.amendable(done), "open_rounds": past.open_to(done + 1)[::-1]}
        return views.summary(self.position, kept)

    def changes(self) -> list[Change]:
        return list(self.journal)

    def rows(self, number: int) -> records.RoundRows:
        self.past.kept(number, self.position.rounds)
        events = self.past.events(number)
        rows = [row if at == number else row | {"came_in": at} for at, row in events]
        if self.position.engine.network is not None:
            rows = [row | {"item": None} if row["item"] == row["target"] else row for row in rows]
        return {"round": number, "rows": rows}

    def state(self) -> State:
        """All but its records, in a form that is also an engine's or an experiment's state."""
        kept = {"labels": self.labels, "changes": self.changes()}
        return self.position.state() | {"past": self.past.state() | kept}

    @classmethod
    def restored(cls, name: str, state: State) -> Self:
        """From any format. Those before 3 kept no rows, so rows are kept from the next round on."""
        made = cls(Position.restored(name, state))
        past = state.get("past", {})
        made.labels = past.get("labels") and parsed(past["labels"], Labels)
        if past:
            made.past = Past.restored(past)
            made.journal.extend(parsed(past["changes"], list[Change]))
        return made

    def forget_past(self) -> None:
        """Keep no round so far, as no format before 3 did."""
        self.past, self.labels = Past(), None
        self.journal.clear()


class _Draft:
    """Reveals, amends or undoes one round, and gives the answer.

    The campaign takes its `position` and its `past` only if all goes well.
    """

    def __init__(self, of: CampaignState, stored: StoredRounds, now: float, timeline: bool) -> None:
        self.campaign, self.stored, self.now, self.timeline = of, stored, now, timeline
        self.present = self.position = of.position
        self.past, self.record = of.past.copy(), Record()
        self.warnings: dict[int, list[str]] = {}
        """What is said of an amendment, by its round."""

    def take(self, command: Reveal | Amend) -> Json:
        campaign, present, table = self.campaign, self.present, command.table
        if present.engine.network is not None:
            said = [table.remarks, *(period.fields for period in table.periods)]
            if any(each.get("sizes") for each in said):
                raise InputError("a network's own groups give the sizes; leave out `sizes=`")
            periods = [RoundInput(with_tellers(period.fields)) for period in table.periods]
            command = replace(command, table=replace(table, periods=periods))
        if isinstance(command, Amend):
            self.past.kept(command.round, present.rounds)
        if command.settled is None:
            present.require_items()
            if campaign.labels is None:
                first = max(1, present.rounds + 1 - REMEMBERED_LABELS)
                campaign.labels = Labels.of(self.stored(first, present.rounds))
        placed = Placing(command, present, campaign.labels or Labels(), self.past, self.stored)
        if placed.input is None:
            return self._unchanged(command, placed)
        if isinstance(command, Amend):
            return self._amend(command, placed, placed.input)
        return self._reveal(command, placed, placed.input)

    def _reveal(self, command: Reveal, placed: Placing, given: RoundInput) -> Json:
        present, number, settled, line = self.present, placed.number, command.settled, None
        warnings = [*command.table.warnings, *placed.warnings]
        if settled is None:
            named, targets, revealed = present.newcomers(given)
            joined, last_label = sorted(named + targets), placed.labels.labels.get(number - 1)
            warnings += round_warnings(present, given, revealed, named, targets, last_label)
        else:
            joined, revealed = settled.joined, present.read(given, settled.joined)
            if settled.line:
                line = msgspec.json.decode(settled.line, type=StoredLine)
                self.record.differs = present.impose(line.sets, line.revision, line.member)
        played = present.decision["items"]
        if revealed.played is not None and revealed.items is not None:
            played = revealed.items.named(revealed.played)
        open_until = number + present.options.wait
        self.past.rounds[number] = KeptRound(
            number, given.at_rest(), present.picks(), played, joined, open_until, placed.rows_digest
        )
        self.past.credit(number)
        if reopened := self.past.open_to(number):
            self._replay(reopened[-1], number - 1)
        elif command.preview:
            self.position = present.copy()
        answer = self._play(revealed, line)
        warnings += answer.get("warnings", ())
        remarks = {"joined": joined, "warnings": warnings, FILE_DIGEST: command.table.file_digest}
        answer = self._with_remarks(answer, remarks)
        if command.preview:
            return self._previewed(answer, command, placed)
        data = msgspec.json.encode(answer)
        digest = b"" if settled else given.digest(number)
        self.record.rounds[number] = StoredRound(number, digest, data)
        if settled is not None:
            # Stored figures stood here, which playing the round again would not know.
            self.past.forget_recent()
        self._keep("revealed", number, given, placed.last_date)
        settled = Settled(joined, placed.last_date, placed.rows_digest, data)
        self.record.logged = Reveal(Table([given]), number, settled=settled)
        return answer

    def _play(self, revealed: Round, stored: StoredLine | None) -> Json:
        """Unless the position is a copy by now, this changes the present one, to save a copy."""
        position, kept = self.position, self.past.rounds[self.present.rounds + 1]
        joined, number = kept.joined, kept.number
        if position is not self.present:
            joined = position.unknown(joined)
            revealed = position.read(self.past.input_of(number), joined)
        self.past.checkpoint(position)
        try:
            line, differs = position.play(self.past.with_awaited(number, revealed), joined, stored)
        except BaseException:
            if position is self.present and stored is None:
                self.campaign.position = self.past.replayed(position.name, number, number - 1)
                self.campaign.position.hold_to(kept.picks)
            raise
        self.record.differs |= differs
        self._chart(position)
        return line

    def _amend(self, command: Amend, placed: Placing, given: RoundInput) -> Json:
        number, past, done = command.round, self.past, self.present.rounds
        kept, last_date = past.rounds[number], placed.last_date
        if command.replace:
            rows = kept.input.replaced_by(given)
        else:
            rows, last_date = kept.input.added_to(given), placed.labels.last_dates.get(number)
            known = given.rows() & kept.input.rows()
            placed.left_out[f"Round {number:,} has them already."] += len(known)
        if rows.says_the_same(kept.input):
            return self._unchanged(command, placed)
        if command.settled is None:
            named, targets, _ = self.present.newcomers(given.saying({"sizes": {}}))
            brought = sorted(named + targets)
        else:
            brought = command.settled.joined
        played = rows.fields.get("played")
        past.revise(
            number,
            input=rows.at_rest(),
            played=kept.played if played is None else list(map(str, played)),
            brought=brought if command.replace else kept.brought + brought,
            file_digest=b"" if command.replace else kept.file_digest,
            amended=True,
        )
        for at in range(number, min(kept.open_until, done) + 1):
            past.credit(at)
        self.warnings[number] = [*command.table.warnings, *placed.warnings]
        self._replay(min([number, *past.open_to(number)]), done)
        # A log is played again with no records, and for no answer.
        answer = {} if command.settled else self._record_of(number)
        answer |= {"joined": brought} if brought else {}
        if command.preview:
            return self._previewed(answer, command, placed)
        self._keep("replaced" if command.replace else "amended", number, rows, last_date)
        settled = Settled(brought, placed.last_date)
        self.record.logged = Amend(Table([given]), number, command.replace, settled=settled)
        return answer | {"next": self.position.decision}

    def undo(self, command: Undo) -> Json:
        """The round's decision is pending again. Rules that were changed since stay changed."""
        number, past, done = command.round, self.past, self.present.rounds
        journal = self.campaign.journal
        if journal and (journal[-1]["kind"], journal[-1]["round"]) == ("undone", number):
            return {"undone": number, "next": self.present.decision}
        kept = past.kept(number, done)
        if number != done:
            raise ConflictError(
                f"only the last round, {done}, can be undone; amend round {number} instead",
                option="round",
            )
        if isinstance(self.present.player, Experiment) or len(kept.picks) > 1:
            raise ConflictError(
                "a round of an experiment can't be undone, since its verdict has counted it; use"
                f" amend with `round={number}` and `replace=True`"
            )
        del past.rounds[number]
        first = min([number, *past.open_to(number)])
        self.position = past.replayed(self.present.name, first, number - 1, self._rewrite)
        past.drop_checkpoint(number)
        self.position.hold_to(kept.picks)
        later = [each for each in kept.after if each.kind not in ("redraw", "picks")]
        if later and (joined := self.position.unknown(kept.joined + kept.brought)):
            # What was done since may have named them.
            later.insert(0, encode(commands.NewItems(list(joined))))
        adjust_again(self.position, later)
        past.add_after(number - 1, later)
        self._keep("undone", number, kept.input, None)
        self.record.logged = command
        return {"undone": number, "next": self.position.decision}

    def _keep(self, kind: ChangeKind, number: int, given: RoundInput, end: str | None) -> None:
        campaign, label, rows = self.campaign, given.label, given.row_count
        campaign.position, campaign.past = self.position, self.past
        at = datetime.fromtimestamp(self.now, UTC).isoformat(timespec="seconds")
        campaign.journal.append(Change(kind=kind, round=number, label=label, rows=rows, at=at))
        if campaign.labels is not None:
            campaign.labels.set(number, None if kind == "undone" else label, end)

    def _unchanged(self, command: Reveal | Amend, placed: Placing) -> Json:
        answer = self._record_of(placed.number)
        if placed.warnings:
            answer["warnings"] = placed.warnings + answer.get("warnings", [])
        if command.preview or isinstance(command, Amend):
            answer["next"] = self.present.decision
        if command.preview:
            reason = f"Round {placed.number:,} has them already."
            rows = {"used": 0, "left_out": records.left_out({reason: command.table.row_count})}
            answer |= {"preview": True, "repeated": True, "rows": rows}
        return answer

    def _previewed(self, answer: Json, command: Reveal | Amend, placed: Placing) -> Json:
        """It does not show the decision that would follow, so that nobody can shop for one."""
        rows = row_counts(self.position, command.table, placed, self.past)
        shown = {"next": self.present.decision, "preview": True, "repeated": False, "rows": rows}
        return answer | shown

    def _replay(self, first: int, last: int) -> None:
        """Go to the position after round `last`, with the decision that is pending now."""
        position = self.position = self.past.replayed(self.present.name, first, last, self._rewrite)
        position.hold_to(self.present.picks())
        if isinstance(position.player, Experiment) and isinstance(self.present.player, Experiment):
            position.player.take_verdict_of(self.present.player)
            if last > position.rounds_before:
                position.player.warn(_VERDICT_STANDS)
            self.past.forget_recent()

    def _rewrite(self, position: Position, line: Json) -> None:
        """The record of a round that has just been played again."""
        self._chart(position)
        for old in self.stored(number := position.rounds, number):
            was = msgspec.json.decode(old.data)
            remarks = {name: was.get(name) for name in (*_STANDING, "warnings")}
            if number in self.warnings:
                remarks["warnings"] = [*self.warnings[number], *line.get("warnings", ())]
            if (data := msgspec.json.encode(self._with_remarks(line, remarks))) != old.data:
                self.record.rounds[number] = old._replace(data=data)

    def _record_of(self, number: int) -> Json:
        changed = self.record.rounds
        if not (found := [changed[number]] if number in changed else self.stored(number, number)):
            raise ExpiredError(f"the record of round {number} is no longer kept")
        return msgspec.json.decode(found[0].data, type=Json)

    def _with_remarks(self, line: Json, remarks: Json) -> Json:
        """Those that are empty are left out."""
        kept = self.past.rounds[line["round"]]
        remarks = remarks | {"open": self.past.is_open(kept.number), "amended": kept.amended}
        remarks["late"] = {str(at): rows for at, rows in sorted(kept.late_rows().items())}
        return {key: own for key, own in (line | remarks).items() if own or key not in remarks}

    def _chart(self, position: Position) -> None:
        if self.timeline and position.rounds % views.point_spacing(position.rounds) == 0:
            self.record.points[position.rounds] = msgspec.json.encode(views.point(position))
