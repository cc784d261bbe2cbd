"""Writes to a cluster, remembers how each request ended, and checks what the cluster holds."""

import itertools
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from enum import Enum

from support.cluster import NO_RETRY, Cluster, Coordinator, Node

# A request's number, which is also the time of its points, and a device's.
Point = tuple[int, int]

WRITERS = 2
# Between a thread's requests, to leave the servers most of a small machine.
WRITE_PAUSE_SECONDS = 0.04
READ_PAUSE_SECONDS = 0.4


class Outcome(Enum):
    ACKNOWLEDGED = "acknowledged"
    REFUSED = "refused"
    # Also while the request is under way, or if it was partly written.
    UNKNOWN = "unknown"


def value_of(point: Point) -> int:
    request, device = point
    return request * 1000 + device


class Ledger:
    """What must be stored and what must not, if each request has a point for every device."""

    def __init__(self, devices: int) -> None:
        self.devices = devices
        self._lock = threading.Lock()
        self._outcomes: list[Outcome] = []
        self._due: set[Point] = set()

    def begin(self) -> int:
        """Numbers a request that is about to be sent."""
        with self._lock:
            self._outcomes.append(Outcome.UNKNOWN)
            return len(self._outcomes) - 1

    def end(self, request: int, outcome: Outcome) -> None:
        with self._lock:
            self._outcomes[request] = outcome
            if outcome is Outcome.ACKNOWLEDGED:
                self._due.update((request, device) for device in range(self.devices))

    def outcomes(self) -> list[Outcome]:
        with self._lock:
            return list(self._outcomes)

    def due(self) -> set[Point]:
        """What a read that starts now must return: all that was acknowledged or has been read."""
        with self._lock:
            return set(self._due)

    def check(self, due: set[Point], rows: Sequence[tuple[Point, int]]) -> None:
        """Judges the result of a read that started when `due` was taken."""
        outcomes = self.outcomes()
        found = {point for point, _ in rows}
        assert len(found) == len(rows), "a point was returned twice"
        for point, value in rows:
            request, device = point
            assert request < len(outcomes) and device < self.devices, f"{point} was never sent"
            assert outcomes[request] is not Outcome.REFUSED, f"{point} was refused, yet is stored"
            assert value == value_of(point), f"{point} has the wrong value {value}"
        lost = sorted(due - found)
        assert not lost, f"{len(lost)} of {len(due)} points are lost, first {lost[:10]}"
        with self._lock:
            self._due |= found


class Load:
    """Requests with a point for each of `devices` devices, and so for nearly every shard.

    None is retried. Each goes to the next of the coordinators that are running.
    """

    def __init__(self, cluster: Cluster, table: str = "load", devices: int = 48) -> None:
        self.table = table
        self.ledger = Ledger(devices)
        # Why each write, and each read in the background, failed.
        self.failures: list[str] = []
        self._cluster = cluster
        self._turns = itertools.count()
        self._withdrawn: Coordinator | None = None
        self._reads = 0
        self._threads: list[Future[None]] = []

    def attempt(self) -> Outcome:
        """Sends one request."""
        request = self.ledger.begin()
        outcome = self._send(self._lines(self.table, request))
        self.ledger.end(request, outcome)
        return outcome

    def write(self, requests: int = 1) -> None:
        """Sends requests that must all be acknowledged."""
        for _ in range(requests):
            assert self.attempt() is Outcome.ACKNOWLEDGED, self.failures[-1]

    def await_acknowledged(self, requests: int = 5) -> None:
        """Waits until that many requests, sent from now on, have been acknowledged."""
        first = len(self.ledger.outcomes())

        def done() -> bool:
            if not self._threads:
                self.attempt()
            self._check_threads()
            return self.ledger.outcomes()[first:].count(Outcome.ACKNOWLEDGED) >= requests

        self._cluster.wait_until(done, "writes are acknowledged")

    def await_read(self) -> None:
        """Waits until a read in the background, started from now on, has been checked."""
        enough = self._reads + 2

        def done() -> bool:
            self._check_threads()
            return self._reads >= enough

        self._cluster.wait_until(done, "reads are answered")

    def check(self, *flags: str) -> None:
        """Reads everything, and checks it against the ledger."""
        due = self.ledger.due()
        assert due, "nothing was acknowledged, so there is nothing to check"
        self._judge(due, self._cluster.coordinator.query(self.table, *flags))

    def check_held_by(self, node: Node) -> None:
        """Kills every other node, and checks what is left. The node must hold every shard."""
        # A follower learns that a record is committed, and shows it, by the next at the latest.
        self._cluster.coordinator.write(self._lines("marker", 0))
        self._cluster.kill_nodes_except(node)
        self.check("--allow-stale")

    def check_no_failures(self) -> None:
        assert not self.failures, f"{len(self.failures)} requests failed: {self.failures[:5]}"

    @contextmanager
    def running(self) -> Iterator[None]:
        """Writes in the background, and checks reads, from before the block until after it."""
        self.write()
        stop = threading.Event()

        def repeat(action: Callable[[], object], pause: float) -> None:
            while not stop.wait(pause):
                action()

        with ThreadPoolExecutor(WRITERS + 1) as pool:
            try:
                self._threads.append(pool.submit(repeat, self._read, READ_PAUSE_SECONDS))
                for _ in range(WRITERS):
                    self._threads.append(pool.submit(repeat, self.attempt, WRITE_PAUSE_SECONDS))
                self.await_acknowledged()
                yield
                self.await_acknowledged()
            finally:
                stop.set()
        self._check_threads()
        self._threads.clear()
        self.check()

    @contextmanager
    def avoiding(self, coordinator: Coordinator) -> Iterator[None]:
        """Keeps requests away from a coordinator for the block, as a load balancer would."""
        self._withdrawn = coordinator
        # A request that had already chosen it must reach it first.
        self.await_read()
        try:
            yield
        finally:
            self._withdrawn = None

    def _lines(self, table: str, request: int) -> str:
        return "".join(
            f"{table},d={device} v={value_of((request, device))}i {request}\n"
            for device in range(self.ledger.devices)
        )

    def _next_coordinator(self) -> Coordinator:
        everyone = [each for each in self._cluster.coordinators if each is not self._withdrawn]
        running = [coordinator for coordinator in everyone if coordinator.started] or everyone
        return running[next(self._turns) % len(running)]

    def _send(self, lines: str) -> Outcome:
        try:
            reply = self._next_coordinator().post(lines)
        except OSError as error:
            self.failures.append(f"write: {error!r}")
            return Outcome.REFUSED if isinstance(error, ConnectionRefusedError) else Outcome.UNKNOWN
        if reply.status == 204:
            return Outcome.ACKNOWLEDGED
        assert reply.status == 503, f"not retryable: {reply.status} {reply.text}"
        self.failures.append(f"write: {reply.text}")
        refused = reply.headers.get("varve-write-outcome") == "not-written"
        return Outcome.REFUSED if refused else Outcome.UNKNOWN

    def _read(self) -> None:
        due = self.ledger.due()
        flags = ["--format", "csv", "--epoch", "ns", *NO_RETRY]
        result = self._next_coordinator().run("query", self.table, *flags, status=None)
        if result.status != 0:
            self.failures.append(f"read: {result.stderr}")
            return
        self._judge(due, result.rows()[1:])
        self._reads += 1

    def _judge(self, due: set[Point], rows: list[list[str]]) -> None:
        points = [((int(time), int(name.removeprefix("d="))), int(v)) for time, name, v in rows]
        self.ledger.check(due, points)

    def _check_threads(self) -> None:
        for thread in self._threads:
            if thread.done():
                thread.result()
