"""A client's settings."""

from dataclasses import dataclass, fields

from varve._checks import check_integer, check_seconds
from varve._errors import InvalidArgumentError


@dataclass(frozen=True, kw_only=True)
class Retries:
    """How long a client waits and retries, in seconds."""

    deadline: float = 60
    """For how long a call is retried. Keep it well under the 10 minutes for which a shard
    remembers a write's ID."""
    attempt_timeout: float = 30
    """The longest wait for one reply. Flushes and queries take as long as they need."""
    connect_timeout: float = 2
    """The longest wait for a connection. A client that has never connected also gives up then."""
    initial_backoff: float = 0.05
    """After each round of failures the client pauses for between half and all of the back-off,
    which then doubles."""
    max_backoff: float = 2

    def __post_init__(self) -> None:
        for field in fields(self):
            value = getattr(self, field.name)
            if (field.name, value) != ("deadline", 0):
                object.__setattr__(self, field.name, check_seconds(field.name, value))


@dataclass(frozen=True, kw_only=True)
class Limits:
    """What the server takes. Each is its flag of the same name, with "--max-" before it."""

    request_bytes: int = 64 << 20
    text_bytes: int = 1 << 20
    name_bytes: int = 1024
    device_id_bytes: int = 4096
    tags: int = 128
    fields: int = 10_000

    def __post_init__(self) -> None:
        for field in fields(self):
            check_integer(field.name, getattr(self, field.name), 1, 2**63 - 1)

    def _check(self, limit: str, what: str, amount: int) -> None:
        if amount > (most := getattr(self, limit)):
            flag = "--max-" + limit.replace("_", "-")
            raise InvalidArgumentError(f"{what} is {amount}, over the limit of {most} ({flag})")
