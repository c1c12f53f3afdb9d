"""Keeps a campaign in memory, or in one file that is replaced whole at each change."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path

import msgspec

from online_robust.adapters.campaign.locking import locked
from online_robust.adapters.service import views
from online_robust.adapters.service.campaign import Campaign
from online_robust.adapters.service.errors import ExpiredError, NotFoundError
from online_robust.adapters.service.intake import Intake, PastRound, same_past
from online_robust.adapters.service.requests import Event, Json, Kind
from online_robust.adapters.service.state_checks import checked_state
from online_robust.adapters.writing import replacing
from online_robust.state import pack_state, unpack_state
from online_robust.validation import as_stored, located

_RETENTION = 10_000
# A state begins with its checksum.
_HEAD_BYTES = 40


class Local:
    """The file is the campaign's portable state, with the records of its rounds."""

    def __init__(self, path: Path | None, name: str | None = None) -> None:
        self.path, self.name = path, name or ("campaign" if path is None else path.name)
        self.files: dict[str, str] = {}
        self._campaign: Campaign | None = None
        self._rounds: list[PastRound] = []
        self._saved = b""
        """In memory, the state to go back to after a failure. Of a file, the head last read."""
        self._turn = threading.RLock()

    def create(self, spec: bytes, history: bytes | None, files: dict[str, str]) -> Json:
        with self._changing() as intake:
            if intake.apply(Event("campaign", spec)).new:
                self.files = files
            return _decoded(intake.apply(Event("history", history)).record if history else b"")

    def apply(self, kind: Kind, body: bytes) -> Json:
        self._existing()
        with self._changing() as intake:
            return _decoded(intake.apply(Event(kind, body)).record)

    def put_state(self, state: bytes, replace: bool) -> None:
        with self._changing() as intake:
            if intake.apply(Event("state", state, {"replace": replace})).new:
                assert intake.campaign is not None
                last = intake.campaign.rounds if same_past(intake.campaign, self._past) else 0
                self._rounds = [past for past in self._rounds if past.number <= last]

    def summary(self) -> Json:
        with self._turn:
            return _decoded(msgspec.json.encode(views.summary(self._existing())))

    def decision(self, explain: bool = False) -> Json:
        with self._turn:
            campaign = self._existing()
            return views.explained(campaign) if explain else campaign.decision

    def items(self) -> Json:
        with self._turn:
            return views.items(self._existing())

    def rounds(self, last: int | None = None) -> list[Json]:
        with self._turn:
            self._existing()
            return [_decoded(past.data) for past in self._rounds[-(last or _RETENTION) :]]

    def state(self) -> bytes:
        with self._turn:
            return views.state(self._existing())

    def _existing(self) -> Campaign:
        with self._turn:
            if (campaign := self._current()) is None:
                raise NotFoundError(f"{self.path}: there is no such campaign; create it first")
            return campaign

    def _current(self) -> Campaign | None:
        if self.path is None:
            if self._campaign is None and self._saved:
                self._campaign = Campaign.from_bytes(self.name, self._saved)
            return self._campaign
        try:
            data = self.path.read_bytes()
        except FileNotFoundError:
            self._campaign, self._rounds = None, []
            return None
        if self._campaign is None or data[:_HEAD_BYTES] != self._saved:
            with located(str(self.path)), as_stored():
                state = unpack_state(data)
                self._campaign = Campaign.from_portable(self.name, state)
            self._rounds = [PastRound(*past) for past in state.get("records", ())]
            self.files, self._saved = state.get("files", {}), data[:_HEAD_BYTES]
        return self._campaign

    @contextmanager
    def _changing(self) -> Iterator[Intake]:
        with self._turn, nullcontext() if self.path is None else locked(self.path):
            intake = Intake(self.name, self._current(), self._past, checked_state)
            try:
                yield intake
                if intake.events and intake.campaign is not None:
                    self._save(intake.campaign, [*self._rounds, *intake.rounds][-_RETENTION:])
            except BaseException:
                if intake.spoiled or intake.events:
                    self._campaign = None
                raise

    def _save(self, campaign: Campaign, rounds: list[PastRound]) -> None:
        if self.path is None:
            saved = campaign.to_bytes()
        else:
            data = pack_state(campaign.portable() | {"records": rounds, "files": self.files})
            with replacing(self.path) as file:
                file.write(data)
            saved = data[:_HEAD_BYTES]
        self._campaign, self._rounds, self._saved = campaign, rounds, saved

    def _past(self, number: int) -> PastRound:
        for past in reversed(self._rounds):
            if past.number == number:
                return past
        raise ExpiredError(f"round {number} has been revealed, and its record is no longer kept")


def _decoded(record: bytes) -> Json:
    return msgspec.json.decode(record or b"{}", type=Json)
