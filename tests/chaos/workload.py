"""Writers, overwriters, deleters, readers and a subscriber, which record a history as they go."""

import itertools
import threading
import time
from collections import Counter, deque
from collections.abc import Callable, Sequence
from random import Random

import grpc

from chaos.client import Client, was_refused
from chaos.history import Delete, History, Outcome, Point, Read, Selection, Write
from chaos.keyspace import Keyspace
from chaos.subscriber import Subscriber

# Most calls give up soon, so that healthy shards stay busy. A few outlast a coordinator's 8 s of
# retries, and so hear its verdict.
TIMEOUTS = (*[0.25] * 16, *[1] * 6, 3, 10)
# Writers wait while the subscriber is this many operations behind. The nodes' logs hold about
# three times as many, so OUT_OF_RANGE is never the harness's fault.
MAX_FEED_LAG = 150
# Well within the 10 minutes for which a shard remembers a request.
REPEAT_WITHIN_SECONDS = 120
# How many more of each there must be after every round of faults.
WORK_PER_ROUND = {
    "writes acknowledged": 10,
    "overwrites acknowledged": 10,
    "deletes acknowledged": 2,
    "reads": 20,
}

# Makes one attempt at a write or delete, with a timeout.
Send = Callable[[Client, float], None]


class Workload:
    """`now` is the clock of the history."""

    def __init__(
        self, history: History, clients: Sequence[Client], seed: int, now: Callable[[], int]
    ) -> None:
        self._history = history
        self._clients = clients
        self._seed = seed
        self._now = now
        self._keys = Keyspace()
        self._numbers = itertools.count(1)
        self._last_number = 0
        self._acknowledged: deque[tuple[int, Send]] = deque(maxlen=100)
        self._counts: Counter[str] = Counter()
        self._lock = threading.Lock()
        self._stopping = threading.Event()
        self._abandoned = threading.Event()
        self._threads: list[threading.Thread] = []
        self._failure: Exception | None = None
        self.subscriber = Subscriber(
            history, clients, Random(f"{seed} subscriber"), lambda: self._last_number
        )

    def subscribe(self) -> None:
        self._repeat(lambda _: self.subscriber.follow(), pause=0.05)

    def create_table(self) -> bool:
        """One attempt at the first write, which gives the fields their types."""
        random = Random(self._seed)
        points = self._keys.fresh_points(random)
        return self._write(random, "writes", points) is Outcome.ACKNOWLEDGED

    def start(self) -> None:
        keys = self._keys
        for _ in range(5):
            self._repeat(self._append, pause=0.17)
        for choose in *[keys.hot_points] * 4, keys.old_points:
            self._repeat(lambda r, choose=choose: self._write(r, "overwrites", choose(r)), 0.17)
        self._repeat(self._send_again, pause=0.25)
        # The two never choose the same selection, which the check of the feed relies on.
        self._repeat(lambda r: self._delete(r, keys.hot_selection(r)), pause=0.4)
        self._repeat(lambda r: self._delete(r, keys.series_selection(r, whole=0.1)), pause=0.4)
        for _ in range(2):
            self._repeat(lambda r: self._read(r, keys.hot_selection(r)), pause=0.12)
            self._repeat(lambda r: self._read(r, keys.series_selection(r, whole=0.3)), pause=0.12)
            self._repeat(lambda r: self._read(r, keys.one_device(r)), pause=0.1)
            self._repeat(lambda r: self._read(r, keys.one_device(r)), pause=0.1)

    def await_work(self, wait_until: Callable[[Callable[[], bool], str], object]) -> None:
        """Returns once clients of every kind have succeeded again."""
        before = self.counts()
        for kind, more in WORK_PER_ROUND.items():
            wanted = before[kind] + more
            wait_until(lambda k=kind, n=wanted: self.counts()[k] >= n, f"there are more {kind}")
        # Else the replicas that hold what it lacks could all be replaced, one round after another.
        wait_until(lambda: self.subscriber.lag < 10, "the feed has caught up")

    def stop(self) -> None:
        """Begins no more operations."""
        self._stopping.set()

    @property
    def has_stopped(self) -> bool:
        return not any(thread.is_alive() for thread in self._threads)

    def abandon(self) -> None:
        """Retries nothing more, and returns once the history is no longer changing."""
        self.stop()
        self._abandoned.set()
        for thread in self._threads:
            thread.join()

    def check_running(self) -> None:
        """Raises what ended a client, if anything has."""
        if self._failure:
            raise self._failure

    def counts(self) -> Counter[str]:
        with self._lock:
            return self._counts + self.subscriber.counts.copy()

    def read_everything(self) -> bool:
        """One attempt at the history's last read."""
        read = self._attempt_read(self._clients[0], Selection(), timeout=60, stale=False)
        self._history.final = read.values if read else None
        return read is not None

    def _repeat(self, step: Callable[[Random], object], pause: float) -> None:
        random = Random(f"{self._seed} client {len(self._threads)}")

        def loop() -> None:
            try:
                while not self._stopping.wait(random.uniform(0, 2 * pause)):
                    step(random)
            except Exception as error:
                self._failure = error

        self._threads.append(threading.Thread(target=loop, daemon=True))
        self._threads[-1].start()

    def _count(self, what: str) -> None:
        with self._lock:
            self._counts[what] += 1

    def _next_number(self) -> int:
        while self.subscriber.lag > MAX_FEED_LAG and not self._stopping.wait(0.05):
            pass
        self._last_number = number = next(self._numbers)
        return number

    def _append(self, random: Random) -> None:
        invalid = random.random() < 0.03
        points = self._keys.fresh_points(random)
        self._write(random, "invalid writes" if invalid else "writes", points, invalid)

    def _write(
        self, random: Random, kind: str, points: list[Point], invalid: bool = False
    ) -> Outcome:
        value = self._next_number()

        def send(client: Client, timeout: float) -> None:
            client.write(points, value, timeout, invalid=invalid)

        start = self._now()
        outcome = self._submit(random, send, attempts=1 if invalid else random.choice([1, 4]))
        self._history.writes.append(Write(value, tuple(points), start, self._now(), outcome))
        self._count(f"{kind} {outcome}")
        if outcome is Outcome.ACKNOWLEDGED:
            self._acknowledged.append((start, send))
        return outcome

    def _send_again(self, random: Random) -> None:
        """Repeats a recent write, as if its reply had been lost. That must change nothing."""
        start, send = random.choice(self._acknowledged)
        if self._now() - start > REPEAT_WITHIN_SECONDS * 1e9:
            return
        if self._submit(random, send, attempts=1) is Outcome.ACKNOWLEDGED:
            self._count("writes sent again")

    def _delete(self, random: Random, selection: Selection) -> None:
        """Retries until the outcome is known: an unknown delete would excuse any later loss."""
        number = self._next_number()
        start = self._now()
        outcome = self._submit(
            random, lambda c, timeout: c.delete(selection, number, timeout), None
        )
        self._history.deletes.append(Delete(selection, start, self._now(), outcome))
        self._count(f"deletes {outcome}")
        by = "device" if selection.devices else "tag" if selection.lot else "time"
        if outcome is Outcome.ACKNOWLEDGED:
            self._count(f"deletes by {by}")

    def _submit(self, random: Random, send: Send, attempts: int | None) -> Outcome:
        for attempt in itertools.count(1):
            try:
                send(random.choice(self._clients), random.choice(TIMEOUTS))
                return Outcome.ACKNOWLEDGED
            except grpc.RpcError as error:
                self._count(f"errors {error.code().name}")
                # A later refusal says nothing of the attempts before it.
                if attempt == 1 and was_refused(error):
                    return Outcome.REFUSED
            if attempt == attempts or self._abandoned.is_set():
                break
            time.sleep(0.1)
        return Outcome.UNKNOWN

    def _read(self, random: Random, selection: Selection) -> None:
        client, timeout = random.choice(self._clients), random.choice(TIMEOUTS[:-1])
        self._attempt_read(client, selection, timeout, stale=random.random() < 0.1)

    def _attempt_read(
        self, client: Client, selection: Selection, timeout: float, stale: bool
    ) -> Read | None:
        start = self._now()
        try:
            values = client.read(selection, timeout, stale)
        except grpc.RpcError as error:
            self._count(f"errors {error.code().name}")
            # To deny the table is an answer, and is judged as one.
            if error.code() is not grpc.StatusCode.NOT_FOUND:
                return None
            values = {}
        read = Read(selection, values, start, self._now(), stale)
        self._history.reads.append(read)
        self._count("stale reads" if stale else "reads")
        return read
