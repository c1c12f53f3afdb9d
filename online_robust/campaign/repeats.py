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
from functools import cache
from typing import NoReturn, Self

import msgspec

from online_robust import upgrades
from online_robust.campaign import limits
from online_robust.campaign.commands import Amend, Reveal, Settled
from online_robust.campaign.history import is_date
from online_robust.campaign.inputs import RoundInput, without
from online_robust.campaign.past import Past
from online_robust.campaign.position import Position
from online_robust.campaign.records import StoredRound, StoredRounds
from online_robust.errors import ConflictError, EarlyError, ExpiredError, InputError, PastRoundError
from online_robust.notices import counted

REMEMBERED_LABELS = 1000
# Larger numbers are times, counted from 1970.
_LAST_ROUND_NUMBER = 10**8


def moment_of(label: object) -> str:
    """For a date or a time, a text that sorts as it does. For any other label it is empty.

    >>> moment_of("2026-03-02"), moment_of("1772409600"), moment_of("52"), moment_of("June")
    ('2026-03-02', '00000000001772409600', '', '')
    """
    whole = str(label).partition(".")[0]
    if whole.isascii() and whole.isdecimal() and len(whole) < 20:
        return whole.zfill(20) if int(whole) >= _LAST_ROUND_NUMBER else ""
    return label if is_date(label) else ""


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

    def _last_dated(self, done: int) -> int:
        """The latest of the `done` rounds that has a date, or 0."""
        newest_first = range(done, max(0, done - REMEMBERED_LABELS), -1)
        return next((at for at in newest_first if moment_of(self.labels.get(at))), 0)

    def going_back(self, label: str | None, done: int) -> str | None:
        """What to say of a date that does not follow the last round's."""
        if moment := moment_of(label):
            end = self.end_of(last := self._last_dated(done))
            if moment < moment_of(end):
                return f"{label} comes before {end}, which round {last:,} had"
        return None

    def round_of(self, label: str | None, done: int) -> int | None:
        """The latest round with this label, or else with dates before and after this one."""
        if label is not None and label in self.labels.values():
            return self._labelled(label)
        moment = moment_of(label)
        if moment and moment <= moment_of(self.end_of(self._last_dated(done))):
            for number, end in reversed(self.last_dates.items()):
                if moment_of(self.labels[number]) <= moment <= moment_of(end):
                    return number
        return None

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


class Placing:
    """The round that a command's table is, and its `input` for that round. A repeat has none."""

    def __init__(
        self,
        command: Reveal | Amend,
        position: Position,
        labels: Labels,
        past: Past,
        stored: StoredRounds,
    ) -> None:
        self._table, self._done, self.labels = command.table, position.rounds, labels
        self._histories, self._past, self._stored = position.histories, past, stored
        self._rows_of = cache(lambda number: past.rounds[number].input.rows())
        self.number = command.round if isinstance(command, Amend) else self._done + 1
        self.warnings: list[str] = []
        self.left_out = Counter[str]()
        """How many of the table's rows are not in the input, by the reason."""
        settled = command.settled or Settled()
        self.last_date, self.rows_digest = settled.last_date, settled.rows_digest
        self.input: RoundInput | None = command.table.periods[0]
        if command.settled is None and isinstance(command, Amend):
            self.input = self._amended(command)
        elif command.settled is None and isinstance(command, Reveal):
            self.input = self._revealed(command)

    def _revealed(self, command: Reveal) -> RoundInput | None:
        table, number, periods = command.table, command.round, command.table.periods
        if number is not None and number > self.number:
            raise EarlyError(f"round {number} can't be revealed before round {self.number}", number)
        if len(periods) > 1:
            stated = number is not None or "label" in table.remarks
            new = self._new_periods(number, refuse=not stated)
            if not new and not stated:
                if (last := self._owner(periods[-1])) is None:
                    cause = f"all rows of {table.name} are from before round {self.number}"
                    raise ConflictError(cause)
                return self._repeat(last)
            periods = new or periods
        given = self._as_one(periods)
        if number is None and (earlier := self._earlier(command, given)) is not None:
            return self._repeat(earlier)
        if number is not None and number <= self._done:
            if not self._is(number, given):
                self._refuse(number, f"round {number} has been revealed already, with another body")
            self.number = number
            self.warnings.clear()
            return None
        if (went_back := self.labels.going_back(given.label, self._done)) and number is None:
            raise ConflictError(
                f"{went_back}; if it is the next round all the same, give `round={self.number}`;"
                " or add its rows to a past round with amend"
            )
        self.warnings += [f"{went_back}."] if went_back else []
        relabelled = number is None and command.from_file and "label" in table.remarks
        if relabelled and given.row_count != 0 and (same := self._with_rows(given)):
            self.warnings.append(f"These are the same rows as those of round {same}.")
        return given

    def _amended(self, command: Amend) -> RoundInput:
        """Of a cumulative export, it takes the rows that are not another round's."""
        table, periods = command.table, command.table.periods
        if len(periods) > 1:
            periods = self._new_periods(self.number, refuse=False) or periods
            own = [period for period in periods if self._owner(period) == self.number]
            if command.replace and table.most_periods is not None and 0 < len(own) < len(periods):
                others = sum(period.row_count or 0 for period in periods if period not in own)
                self.left_out["They are dated in another round."] += others
                self.warnings.append("Rows that are dated in another round were left out.")
                periods = own
        return self._as_one(periods) if command.replace else table.as_one(periods)

    def _owner(self, period: RoundInput) -> int | None:
        return self.labels.round_of(period.label, self._done)

    def _new_periods(self, number: int | None, *, refuse: bool) -> list[RoundInput]:
        """Those that no history and no round but `number` has already."""
        table, new = self._table, []
        # Two periods may well be one round that begins in the history's last.
        cumulative = table.most_periods != len(table.periods)
        for at, period in enumerate(table.periods):
            owner, count = self._owner(period), period.row_count or 0
            if owner is not None and owner == number:
                new.append(period)
            elif self._is_forgotten(period, owner):
                self.left_out["They are older than the rounds that are kept."] += count
            elif owner is None and cumulative and self._histories.covers(period.label):
                self.left_out["The history has them already."] += count
            elif owner is None or (at == 0 and self._is_shared(period, owner)):
                new.append(period)
            elif period.rows() <= self._rows_of(owner):
                self.left_out[f"Round {owner:,} has them already."] += count
            elif self._is_shared(period, owner) and at < len(table.periods) - 1:
                fresh = without(period.as_events()["events"], self._rows_of(owner))
                new.append(period.saying({"events": fresh}))
            elif refuse:
                cause = f"{table.name} has other rows for {period.label}, which was round {owner}"
                self._refuse(owner, cause)
            else:
                new.append(period)
        if new and (count := self.left_out.total()):
            self.warnings.append(f"Left out, as of earlier rounds: {counted(count, 'row')}.")
        return new

    def _is_forgotten(self, period: RoundInput, owner: int | None) -> bool:
        """Whether it is from a time whose rows can no longer be compared."""
        if owner is not None:
            return owner not in self._past.rounds
        moment, first = moment_of(period.label), self._past.first(self._done)
        return "" < moment < moment_of(self.labels.end_of(first - 1))

    def _is_shared(self, period: RoundInput, owner: int) -> bool:
        """Whether the last round ended within this period, so that the next may begin in it."""
        return owner == self._done and period.label == self.labels.last_dates.get(owner)

    def _as_one(self, periods: Sequence[RoundInput]) -> RoundInput:
        table = self._table
        first, last, count = periods[0].label, periods[-1].label, len(periods)
        if count > (table.most_periods or count):
            raise InputError(
                f"{table.name} holds {count:,} rounds, from {first} to {last}; reveal one at a"
                " time, give them as a history, or give `time='none'` to take them as one"
            )
        if count > 1:
            said = f"fall in two rounds, {first} and {last}, and were taken as one"
            if table.most_periods is None:
                said = f"run from {first} to {last}, and were taken as one round"
            self.warnings.append(f"The rows {said}.")
            self.last_date = last if moment_of(last) and "label" not in table.remarks else None
        return table.as_one(periods)

    def _earlier(self, command: Reveal, given: RoundInput) -> int | None:
        """The past round that a table without a number repeats. Other rows for one are refused."""
        if (label := given.label) is None:
            if not command.from_file or given.row_count == 0:
                return None
            number, what = self._with_rows(given), "this file"
        else:
            number, what = self._owner(given), repr(label)
            if number is not None and self.last_date and self._is_shared(given, number):
                return None
        if number is None or self._is(number, given):
            return number
        if (kept := self._past.rounds.get(number)) and given.rows() <= self._rows_of(number):
            said, was = given.fields, kept.input.fields
            options = said.keys() & {"sizes", "played", "observed"}
            if all(said[name] == was.get(name) for name in options):
                return number
        self._refuse(number, f"{what} was revealed as round {number}, with other rows or options")

    def _with_rows(self, given: RoundInput) -> int | None:
        digest = self.rows_digest = given.rows_digest
        for number, kept in reversed(self._past.rounds.items()):
            # The digest of the rows takes long to find, and an unamended file's says the same.
            own = kept.input.rows_digest if kept.amended or not kept.file_digest else b""
            if digest in (kept.file_digest, own):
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

    def _repeat(self, number: int) -> RoundInput | None:
        self.number = number
        self.warnings = [
            f"These rows were revealed before, as round {number}, so nothing was learned. If they"
            f" are a new round, give its number, {self._done + 1}."
        ]
        return None

    def _refuse(self, number: int, cause: str) -> NoReturn:
        raise PastRoundError(
            f"{cause}; to add them to it, use amend with `round={number}`, or to correct it, also"
            f" `replace=True`; if they are a new round, give its number, {self._done + 1}",
            number,
        )
