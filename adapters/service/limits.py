"""The limits of a service that its operator may move."""

from dataclasses import dataclass

from online_robust.validation import whole_number

MOST_MEMORY = 256 << 20
"""For a campaign's policies when it is created or grows, and for one round's functions."""
_UPLOADS = "history", "state"


@dataclass(frozen=True)
class Limits:
    campaigns: int
    body_bytes: int
    retention: int
    snapshot_every: int
    upload_bytes: int | None = None
    """For a history or a state, if not `body_bytes`."""
    memory_bytes: int = MOST_MEMORY

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if value is not None:
                most = 2**53 if name == "memory_bytes" else 2**31 - 1
                whole_number(name.replace("_", " "), value, 1, most)

    def most_bytes(self, kind: str) -> int:
        return (kind in _UPLOADS and self.upload_bytes) or self.body_bytes

    def body_limit(self, kind: str) -> str:
        """What to tell the sender of a body that is too large."""
        option = "--max-upload" if kind in _UPLOADS else "--max-body"
        return f"a body may have {self.most_bytes(kind):,} bytes; `serve {option}` sets that"
