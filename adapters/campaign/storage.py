"""The place where a campaign is kept, and what it needs of that place."""

import os
from pathlib import Path
from typing import Protocol

from online_robust.adapters.campaign.local import Local
from online_robust.adapters.campaign.remote import Remote
from online_robust.adapters.service.requests import Json, Kind
from online_robust.errors import InputError

StatePath = str | os.PathLike[str]


class Storage(Protocol):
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


def storage_for(
    state: StatePath | None, url: str | None, name: str | None, token: str | None
) -> Storage:
    if url is not None:
        if state is not None:
            raise InputError("a campaign lives in a state file or at a url, not both")
        return Remote(url, name, token)
    if token is not None:
        raise InputError("a token is for a campaign in a service; give its url")
    return Local(None if state is None else Path(state), name)
