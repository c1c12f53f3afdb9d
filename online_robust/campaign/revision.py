"""Reveals, amends or undoes a round on a draft, which is kept only if all goes well."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import msgspec

from online_robust.accounting.figures import StoredLine
from online_robust.campaign import views
from online_robust.campaign.adjustments import adjust
from online_robust.campaign.commands import Adjustment, ArmPicks, Command, NewItems, Redraw
from online_robust.campaign.inputs import FILE_DIGEST, RoundInput
from online_robust.campaign.past import KeptRound, Past
from online_robust.campaign.position import Position
from online_robust.campaign.records import Json, StoredRound, StoredRounds
from online_robust.experiments.experiment import Experiment
from online_robust.rounds.round import Round
from online_robust.validation import as_stored

_STANDING = "member", "exploring", "next", "arm_rewards", "arm_reach", "joined", FILE_DIGEST
"""The fields of a record that stay as they are when its round is played again."""
_VERDICT_STANDS = (
    "Some rounds were amended, or got late rows. The verdict counts each round as it was first"
    " revealed, so that no later change can favour an arm."
)


@dataclass
class Record:
    """What became of a command: its `answer`, and what a storage has to keep of it."""

    answer: Json = field(default_factory=dict)
    logged: Command | None = None
    """The command as a log must hold it. None if it was a repeat or a preview."""
    rounds: dict[int, StoredRound] = field(default_factory=dict)
    """The records of rounds that are new, or have changed."""
    points: dict[int, bytes] = field(default_factory=dict)
    """The same for the timeline."""
    differs: bool = False
    """Whether a round of a log came to other results than those that were stored."""

    @property
    def new(self) -> bool:
        return self.logged is not None


class Revision:
    """`position`, `past` and `record` are the draft. With `timeline`, the record has points."""

    def __init__(
        self, position: Position, past: Past, stored: StoredRounds, timeline: bool
    ) -> None:
        self.position, self.past, self.record = position, past.copy(), Record()
        self._present, self._stored, self._timeline = position, stored, timeline
        self._warnings: dict[int, Sequence[str]] = {}
        """What is said of an amendment, by its round."""

    def open(
        self, given: RoundInput, revealed: Round, joined: Sequence[str], file_digest: bytes
    ) -> None:
        """Keep the next round's input, and give its late rows to the rounds that are open."""
        present, number = self._present, self._present.rounds + 1
        played = present.decision["items"]
        if revealed.played is not None and revealed.items is not None:
            played = revealed.items.named(revealed.played)
        open_until = number + present.options.wait
        self.past.rounds[number] = KeptRound(
            given.at_rest(), present.picks(), played, joined, open_until, file_digest=file_digest
        )
        self.past.credit(number)
        if reopened := self.past.open_to(number):
            self._replay(reopened[-1], number - 1)

    def play(self, revealed: Round, stored: StoredLine | None, remarks: Json) -> Json:
        """Play the round that was opened, and give its record.

        Unless the position is a copy by now, this changes the present one. See `taken_back`.
        """
        position, number = self.position, self.position.rounds + 1
        joined = self.past.rounds[number].joined
        if position is not self._present:
            joined = position.unknown(joined)
            revealed = position.read(self.past.input_of(number), joined)
        self.past.checkpoint(position)
        line, differs = position.play(self.past.with_awaited(number, revealed), joined, stored)
        self.record.differs |= differs
        self._chart(position)
        warnings = [*remarks["warnings"], *line.get("warnings", ())]
        return self._with_remarks(line, remarks | {"warnings": warnings})

    def taken_back(self, number: int) -> Position:
        """The position as it was before `play` failed on it."""
        position = self.past.replayed(self._present.name, number, number - 1)
        position.hold_to(self.past.rounds[number].picks)
        return position

    def amend(self, number: int, amended: KeptRound, warnings: Sequence[str]) -> None:
        past, done = self.past, self._present.rounds
        past.rounds[number], self._warnings[number] = amended, warnings
        for at in range(number, min(amended.open_until, done) + 1):
            past.credit(at)
        self._replay(min([number, *past.open_to(number)]), done)

    def undo(self) -> None:
        """The round's decision is pending again. Rules that were changed since stay changed."""
        past, number = self.past, self._present.rounds
        first, kept = min([number, *past.open_to(number)]), past.rounds.pop(number)
        self.position = self._replayed(first, number - 1)
        past.drop_checkpoint(number)
        self.position.hold_to(kept.picks)
        later: list[Adjustment] = [
            each for each in kept.after if not isinstance(each, Redraw | ArmPicks)
        ]
        if later and (joined := self.position.unknown([*kept.joined, *kept.brought])):
            # What was done since may have named them.
            later.insert(0, NewItems(list(joined)))
        with as_stored():
            for command in later:
                adjust(self.position, command)
        if before := past.rounds.get(number - 1):
            past.revise(number - 1, after=(*before.after, *later))

    def _replay(self, first: int, last: int) -> None:
        """Go to the position after round `last`, with the decision that is pending now."""
        position = self.position = self._replayed(first, last)
        position.hold_to(self._present.picks())
        if isinstance(position.player, Experiment) and isinstance(self._present.player, Experiment):
            position.player.take_verdict_of(self._present.player)
            if last > position.rounds_before:
                position.player.warn(_VERDICT_STANDS)
            self.past.forget_recent()

    def _replayed(self, first: int, last: int) -> Position:
        before = {each.number: each for each in self._stored(first, last)}

        def rewrite(position: Position, line: Json) -> None:
            self._chart(position)
            if (old := before.get(number := position.rounds)) is None:
                return
            was = msgspec.json.decode(old.data)
            remarks = {name: was.get(name) for name in (*_STANDING, "warnings")}
            if number in self._warnings:
                remarks["warnings"] = [*self._warnings[number], *line.get("warnings", ())]
            if (data := msgspec.json.encode(self._with_remarks(line, remarks))) != old.data:
                self.record.rounds[number] = old._replace(data=data)

        return self.past.replayed(self._present.name, first, last, rewrite)

    def _with_remarks(self, line: Json, remarks: Json) -> Json:
        """Those that are empty are left out."""
        number = line["round"]
        kept, last = self.past.rounds[number], max(self.past.rounds)
        remarks = remarks | {"open": kept.open_until > last, "amended": kept.amended}
        remarks["late"] = {str(at): rows for at, rows in sorted(kept.late_rows().items())}
        return {
            name: value for name, value in (line | remarks).items() if value or name not in remarks
        }

    def _chart(self, position: Position) -> None:
        if self._timeline and position.rounds % views.point_spacing(position.rounds) == 0:
            self.record.points[position.rounds] = msgspec.json.encode(views.point(position))
