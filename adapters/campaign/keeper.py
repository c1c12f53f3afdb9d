"""What a campaign needs of the place where it is kept."""

from typing import Protocol

from online_robust.adapters.service.requests import Json, Kind


class Keeper(Protocol):
    """Its answers are those of the service's routes."""

    name: str
    files: dict[str, str]
    """The side files with which tables are read, where these can be remembered."""

    def create(self, spec: bytes, history: bytes | None, files: dict[str, str]) -> Json:
        """With its history or not at all. Gives the history's answer."""

    def apply(self, kind: Kind, body: bytes) -> Json: ...

    def put_state(self, state: bytes, replace: bool) -> None: ...

    def summary(self) -> Json: ...

    def decision(self, explain: bool = False) -> Json: ...

    def items(self) -> Json: ...

    def rounds(self, last: int | None = None) -> list[Json]:
        """The records of the `last` few rounds, or of all that are kept."""

    def state(self) -> bytes: ...
