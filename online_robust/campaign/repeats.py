"""The one rule for which round a table is.

1. It is the round whose number is given.
2. Else its label or its dates say. Rows that their rounds have already change nothing, so a
   cumulative export gives just the new round. Other rows for a past round, and a date that goes
   back, are refused.
3. Else, if it is a file with rows, it is the kept round that has the same rows.

Whatever is none of these is the next round. A file's name and time play no part.
"""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import NoReturn, Self

import msgspec

from online_robust import upgrades
from online_robust.campaign import limits
from online_robust.campaign.commands import Amend, Reveal
from online_robust.campaign.history import Histories, is_date
from online_robust.campaign.inputs import RoundInput, Table, without
from online_robust.campaign.past import Past
from online_robust.campaign.records import StoredRound, StoredRounds
from online_robust.errors import ConflictError, EarlyError, ExpiredError, InputError, PastRoundError
from online_robust.notices import counted

REMEMBERED_LABELS = 1000
# Larger numbers are times, counted from 1970.
_LAST_ROUND_NUMBER = 10**8


def moment_of(label: object) -> str | None:
    """For a date or a time, a text that sorts as it does.

    >>> moment_of("2026-03-02"), moment_of("1772409600"), moment_of("52"), moment_of("June")
    ('2026-03-02', '00000000001772409600', None, None)
    """
    whole = str(label).partition(".")[0]
    if whole.isascii() and whole.isdecimal() and len(whole) < 20:
        return whole.zfill(20) if int(whole) >= _LAST_ROUND_NUMBER else None
    return label if is_date(label) else None


@dataclass
class Labels:
    """The labels of the last rounds, and the `last_dates` of those with several dates."""

    labels: dict[int, str] = field(default_factory=dict)
    last_dates: dict[int, str] = field(default_factory=dict)

    @classmethod
    def of(cls, records: Iterable[StoredRound]) -> Self:
        labels = ((each.number, msgspec.json.decode(each.data).get("label")) for each in records)
        return cls({number: str(label) for number, label in labels if label is not None})

    def set(self, number: int, label: str | None, last_date: str | None = None) -> None:
        for known, text in ((self.labels, label), (self.last_dates, last_date)):
            known.pop(number - REMEMBERED_LABELS, None)
            if text is None:
                known.pop(number, None)
            else:
                known[number] = text

    def end_of(self, number: int) -> str | None:
        return self.last_dates.get(number, self.labels.get(number))

    def last_dated(self, done: int) -> int | None:
        """The latest of the `done` rounds that has a date."""
        newest_first = range(done, max(0, done - REMEMBERED_LABELS), -1)
        return next((at for at in newest_first if moment_of(self.labels.get(at))), None)

    def round_of(self, label: str | None, done: int) -> int | None:
        """The latest round with this label, or else with dates before and after this one."""
        if label is None:
            return None
        if label in self.labels.values():
            return self._labelled(label)
        if not (moment := moment_of(label)) or (last := self.last_dated(done)) is None:
            return None
        if moment > (moment_of(self.end_of(last)) or ""):
            return None
        spans = ((at, self.labels[at], end) for at, end in reversed(self.last_dates.items()))
        within = (
            at
            for at, first, end in spans
            if (moment_of(first) or "") <= moment <= (moment_of(end) or "")
        )
        return next(within, None)

    def _labelled(self, label: str) -> int | None:
        """Numbers count only since they last started again, as those of weeks do each year."""
        later = None
        for number, own in sorted(self.labels.items(), reverse=True):
            if label.isdecimal() and own.isdecimal():
                if later is not None and int(own) > later:
                    break
                later = int(own)
            if own == label:
                return number
        return None


@dataclass
class Placed:
    """The round that a table is, and its `input` for that round. A repeat has no input."""

    number: int
    input: RoundInput | None = None
    last_date: str | None = None
    rows_digest: bytes = b""
    warnings: list[str] = field(default_factory=list)
    left_out: Counter[str] = field(default_factory=Counter)
    """How many of the table's rows are not in the input, by the reason."""


class Placing:
    """Applies the rule after `done` rounds. Each use takes a new one."""

    def __init__(
        self, done: int, labels: Labels, past: Past, histories: Histories, stored: StoredRounds
    ) -> None:
        self._done, self._labels, self._past = done, labels, past
        self._histories, self._stored = histories, stored
        self._placed = Placed(done + 1)
        self._rows_by_round: dict[int, set[bytes]] = {}

    def revealed(self, command: Reveal) -> Placed:
        table, number, placed = command.table, command.round, self._placed
        if number is not None and number > self._done + 1:
            raise EarlyError(
                f"round {number} can't be revealed before round {self._done + 1}", number
            )
        periods = list(table.periods)
        if len(periods) > 1:
            stated = number is not None or "label" in table.remarks
            periods = self._new_periods(table, number, refuse=not stated)
            if not periods and not stated:
                if (last := self._owner(table.periods[-1])) is None:
                    raise ConflictError(
                        f"all rows of {table.name} are from before round {placed.number}"
                    )
                return self._repeat(last)
        given = self._as_one(table, periods or table.periods)
        if number is None and (earlier := self._earlier(command, given)) is not None:
            return self._repeat(earlier)
        if number is not None and number <= self._done:
            if not self._is(number, given):
                self._refuse(number, f"round {number} has been revealed already, with another body")
            return Placed(number)
        if (went_back := self._going_back(given.label)) and number is None:
            raise ConflictError(
                f"{went_back}; if it is the next round all the same, give `round={placed.number}`;"
                " or add its rows to a past round with amend"
            )
        placed.warnings += [f"{went_back}."] if went_back else []
        if (
            number is None
            and command.from_file
            and "label" in table.remarks
            and given.row_count != 0
            and (same := self._with_rows(given))
        ):
            placed.warnings.append(f"These are the same rows as those of round {same}.")
        placed.input = given
        return placed

    def amended(self, command: Amend) -> Placed:
        """Of a cumulative export, it takes the rows that are not another round's."""
        table, placed = command.table, self._placed
        placed.number, periods = command.round, list(table.periods)
        if len(periods) > 1:
            periods = self._new_periods(table, command.round, refuse=False) or periods
            own = [period for period in periods if self._owner(period) == command.round]
            if command.replace and table.most_periods is not None and 0 < len(own) < len(periods):
                self._leave_out(
                    [each for each in periods if each not in own],
                    "They are dated in another round.",
                )
                placed.warnings.append("Rows that are dated in another round were left out.")
                periods = own
        placed.input = self._as_one(table, periods) if command.replace else table.as_one(periods)
        return placed

    def _owner(self, period: RoundInput) -> int | None:
        return self._labels.round_of(period.label, self._done)

    def _new_periods(self, table: Table, number: int | None, *, refuse: bool) -> list[RoundInput]:
        """Those that no history and no round but `number` has already."""
        new: list[RoundInput] = []
        # Two periods may well be one round that begins in the history's last.
        cumulative = table.most_periods != len(table.periods)
        for at, period in enumerate(table.periods):
            owner = self._owner(period)
            if owner is not None and owner == number:
                new.append(period)
            elif self._is_forgotten(period, owner):
                self._leave_out([period], "They are older than the rounds that are kept.")
            elif owner is None and cumulative and self._histories.covers(period.label):
                self._leave_out([period], "The history has them already.")
            elif owner is None or (at == 0 and self._is_shared(period, owner)):
                new.append(period)
            elif period.rows() <= self._rows_of(owner):
                self._leave_out([period], f"Round {owner:,} has them already.")
            elif self._is_shared(period, owner) and at < len(table.periods) - 1:
                events = period.as_events()["events"]
                fresh = without(events, self._rows_of(owner))
                new.append(period.saying({"events": fresh}))
            elif refuse:
                self._refuse(
                    owner,
                    f"{table.name} has other rows for {period.label}, which was round {owner}",
                )
            else:
                new.append(period)
        if new and (count := self._placed.left_out.total()):
            self._placed.warnings.append(
                f"Left out, as of earlier rounds: {counted(count, 'row')}."
            )
        return new

    def _is_forgotten(self, period: RoundInput, owner: int | None) -> bool:
        """Whether it is from a time whose rows can no longer be compared."""
        if owner is not None:
            return owner not in self._past.rounds
        moment, first = moment_of(period.label), self._past.first(self._done)
        return bool(moment and moment < (moment_of(self._labels.end_of(first - 1)) or ""))

    def _is_shared(self, period: RoundInput, owner: int) -> bool:
        """Whether the last round ended within this period, so that the next may begin in it."""
        return owner == self._done and period.label == self._labels.last_dates.get(owner)

    def _leave_out(self, periods: Iterable[RoundInput], reason: str) -> None:
        self._placed.left_out[reason] += sum(period.row_count or 0 for period in periods)

    def _rows_of(self, number: int) -> set[bytes]:
        if number not in self._rows_by_round:
            self._rows_by_round[number] = self._past.rounds[number].input.rows()
        return self._rows_by_round[number]

    def _as_one(self, table: Table, periods: Sequence[RoundInput]) -> RoundInput:
        first, last, count = periods[0].label, periods[-1].label, len(periods)
        if count > (table.most_periods or count):
            raise InputError(
                f"{table.name} holds {count:,} rounds, from {first} to {last}; reveal one at a"
                " time, give them as a history, or give `time='none'` to take them as one"
            )
        if count > 1:
            span = (
                f"run from {first} to {last}"
                if table.most_periods is None
                else f"fall in two rounds, {first} and {last}"
            )
            taken = "one round" if table.most_periods is None else "one"
            self._placed.warnings.append(f"The rows {span}, and were taken as {taken}.")
            dated = moment_of(last) and "label" not in table.remarks
            self._placed.last_date = last if dated else None
        return table.as_one(periods)

    def _earlier(self, command: Reveal, given: RoundInput) -> int | None:
        """The past round that a table without a number repeats. Other rows for one are refused."""
        if (label := given.label) is None:
            if not command.from_file or given.row_count == 0:
                return None
            number, what = self._with_rows(given), "this file"
        else:
            number, what = self._owner(given), repr(label)
            if number is not None and self._placed.last_date and self._is_shared(given, number):
                return None
        if number is None or self._is(number, given):
            return number
        if (kept := self._past.rounds.get(number)) and given.rows() <= self._rows_of(number):
            said, was = given.fields, kept.input.fields
            if all(
                said[name] == was.get(name)
                for name in ("sizes", "played", "observed")
                if name in said
            ):
                return number
        self._refuse(number, f"{what} was revealed as round {number}, with other rows or options")

    def _with_rows(self, given: RoundInput) -> int | None:
        digest = self._placed.rows_digest = given.rows_digest
        for number, kept in reversed(self._past.rounds.items()):
            if digest == (kept.file_digest or kept.input.rows_digest):
                return number
            if kept.amended and digest == kept.input.rows_digest:
                return number
        first = self._past.first(self._done)
        unkept = self._stored(max(1, self._done - limits.KEEP_ROUNDS + 1), first - 1)
        return upgrades.round_of_file(unkept, given.to_json()) if unkept else None

    def _is(self, number: int, given: RoundInput) -> bool:
        """Whether it is what the round was revealed with, or what the round has now."""
        if not (found := self._stored(number, number)):
            raise ExpiredError(
                f"round {number} has been revealed, and its record is no longer kept; the next"
                f" round is {self._done + 1}"
            )
        if given.has_digest(found[0].digest, number):
            return True
        kept = self._past.rounds.get(number)
        return kept is not None and kept.input.says_the_same(given)

    def _repeat(self, number: int) -> Placed:
        said = (
            f"These rows were revealed before, as round {number}, so nothing was learned. If they"
            f" are a new round, give its number, {self._done + 1}."
        )
        return Placed(number, warnings=[said])

    def _refuse(self, number: int, cause: str) -> NoReturn:
        raise PastRoundError(
            f"{cause}; to add them to it, use amend with `round={number}`, or to correct it, also"
            f" `replace=True`; if they are a new round, give its number, {self._done + 1}",
            number,
        )

    def _going_back(self, label: str | None) -> str | None:
        """What to say of a date that does not follow the last round's."""
        moment = moment_of(label)
        if moment is None or (last := self._labels.last_dated(self._done)) is None:
            return None
        end = self._labels.end_of(last)
        if moment >= (moment_of(end) or ""):
            return None
        return f"{label} comes before {end}, which round {last:,} had"
