"""Follows the change feed from before the first write, through any coordinator that answers."""

from collections import Counter
from collections.abc import Callable, Sequence
from random import Random

import grpc

from chaos.client import Client, change_of
from chaos.history import History


class Subscriber:
    """`sent` says how many writes and deletes have been begun."""

    def __init__(
        self, history: History, clients: Sequence[Client], random: Random, sent: Callable[[], int]
    ) -> None:
        self.counts: Counter[str] = Counter()
        self._history = history
        self._clients = clients
        self._random = random
        self._sent = sent
        self._cursor = b""
        self._sent_when_caught_up = 0

    @property
    def has_begun(self) -> bool:
        return bool(self._cursor)

    @property
    def has_failed(self) -> bool:
        """The run goes on without it, since the reads may show the cause."""
        return self._history.feed_error is not None

    @property
    def lag(self) -> int:
        """The writes and deletes that have been begun since it last had them all."""
        return 0 if self.has_failed else self._sent() - self._sent_when_caught_up

    def follow(self) -> None:
        """One call. Its deadline is short, so cursors are resumed in good times too."""
        self._call(self._random.uniform(0.5, 3), stop_at_end=False)

    def finish(self) -> bool:
        """One call. True if it has brought all that was acknowledged, or never will."""
        self._history.feed_is_whole = self._call(10, stop_at_end=True)
        return self._history.feed_is_whole or self.has_failed

    def _call(self, timeout: float, stop_at_end: bool) -> bool:
        if self.has_failed:
            return False
        client = self._random.choice(self._clients)
        self.counts["feed calls"] += 1
        try:
            for reply in client.subscribe(self._cursor, timeout, stop_at_end):
                self._history.changes += map(change_of, reply.changes)
                self.counts["feed changes"] += len(reply.changes)
                self._cursor = reply.cursor
                if reply.caught_up:
                    self._sent_when_caught_up = self._sent()
        except grpc.RpcError as error:
            if error.code() not in (grpc.StatusCode.UNAVAILABLE, grpc.StatusCode.DEADLINE_EXCEEDED):
                self._history.feed_error = f"{error.code().name}: {error.details()}"
            return False
        return True
