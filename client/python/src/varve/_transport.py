"""The connections to a cluster's coordinators, and the policy for retrying on them."""

import random
import re
import threading
import time
import weakref
from collections.abc import Callable
from typing import TypeVar

from varve._checks import LONGEST_WAIT
from varve._connection import Connection, find_tls_mismatch
from varve._credentials import Credentials
from varve._errors import (
    FailedPreconditionError,
    InvalidArgumentError,
    UnreachableError,
    VarveError,
)
from varve._options import Retries

T = TypeVar("T")

DEFAULT_ADDRESS = "127.0.0.1:7450"

# An attempt cut off sooner would only turn a clear failure into a write of unknown outcome.
_SHORTEST_ATTEMPT = 1.0
# Leaves the program's own random sequence alone.
_RANDOM = random.SystemRandom()


class Transport:
    """Thread-safe."""

    def __init__(self, addresses: list[str], credentials: Credentials, retries: Retries) -> None:
        if not addresses:
            raise InvalidArgumentError("no server address is given")
        for address in addresses:
            parts = re.fullmatch(r"[^/?#%,\s\0]+:([0-9]{1,5})", address)
            if not parts or not 0 < int(parts[1]) < 65536:
                raise InvalidArgumentError(
                    f"{address!r} is not an address; write HOST:PORT, like {DEFAULT_ADDRESS}"
                )
        self.addresses = addresses
        self.credentials = credentials
        self.retries = retries
        self._preferred = 0
        self._ever_connected = False
        self._closed = threading.Event()
        self._lock = threading.Lock()
        self._current: dict[str, Connection] = {}
        self._open: weakref.WeakSet[Connection] = weakref.WeakSet()

    def close(self) -> None:
        with self._lock:
            self._closed.set()
            connections = list(self._open)
        for connection in connections:
            connection.close()

    def check_open(self) -> None:
        if self._closed.is_set():
            raise FailedPreconditionError("the client is closed")

    def retry(self, call: Callable[[Connection, float], T], limit: float = LONGEST_WAIT) -> T:
        """Runs `call` until it succeeds, fails for good or runs out of time.

        It gets a connection that has just answered, and the seconds to wait for one reply.
        `limit` may shorten the deadline.
        """
        retries, count = self.retries, len(self.addresses)
        start = time.monotonic()
        deadline = start + min(retries.deadline, limit)
        backoff = min(retries.initial_backoff, retries.max_backoff)
        while True:
            # A server's own words say more than another's silence, so they are kept for the round.
            failure: VarveError = UnreachableError(
                f"cannot reach a Varve server at {' or '.join(self.addresses)}"
            )
            first, mismatches = self._preferred, 0
            for index in [*range(first, count), *range(first)]:
                found = self._connect(self.addresses[index])
                if isinstance(found, Connection):
                    self._preferred = index
                    left = max(deadline - time.monotonic(), _SHORTEST_ATTEMPT)
                    try:
                        return call(found, min(left, retries.attempt_timeout))
                    except VarveError as error:
                        self.check_open()
                        if not error.retryable:
                            raise
                        found.distrust()
                        failure = error._at(found.address)
                    except ValueError:
                        self.check_open()  # gRPC raises it if close() has overtaken the call.
                        raise
                elif found:
                    # Another coordinator may have the right certificate.
                    failure, mismatches = FailedPreconditionError(found), mismatches + 1
                self._preferred = (index + 1) % count
                if mismatches == count or (self._ever_connected and time.monotonic() >= deadline):
                    raise failure
            pause = _jittered(backoff)
            resume = time.monotonic() + pause
            if resume >= deadline:
                raise failure
            if not self._ever_connected and resume - start >= retries.connect_timeout:
                raise failure
            self._closed.wait(pause)
            backoff = min(backoff * 2, retries.max_backoff)

    def move_on(self) -> None:
        """After a stream has broken: pauses, and has the next call start at the next address."""
        self._preferred = (self._preferred + 1) % len(self.addresses)
        self._closed.wait(_jittered(min(self.retries.initial_backoff, self.retries.max_backoff)))

    def _connect(self, address: str) -> Connection | str | None:
        """A connection, or else the disagreement about TLS if there is one."""
        with self._lock:
            self.check_open()
            if address not in self._current:
                self._current[address] = Connection(address, self.credentials)
                self._open.add(self._current[address])
            connection = self._current[address]
        if connection.answers(self.retries.connect_timeout):
            self._ever_connected = True
            return connection
        # The next attempt gets a new channel, which resolves the name again and connects at once.
        with self._lock:
            if self._current.get(address) is connection:
                del self._current[address]
        if connection.timed_out:
            return None
        return find_tls_mismatch(address, self.credentials, self.retries.connect_timeout)


def _jittered(backoff: float) -> float:
    return _RANDOM.uniform(backoff / 2, backoff)
