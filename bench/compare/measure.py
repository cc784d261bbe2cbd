"""Loads a store, checks its answers, and measures what that took."""

import os
import statistics
import subprocess
import time
from collections import deque
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path

from bench.compare.connection import Connection
from bench.compare.errors import BenchError
from bench.compare.process import cpu_seconds, peak_resident_bytes, wait_until_idle
from bench.compare.store import DATABASE, Store
from bench.compare.workload import Workload
from support.daemon import Daemon


@dataclass(frozen=True)
class Method:
    connections: int = 4
    # How often the query is timed, after one run that is not.
    queries: int = 9
    # How long a server must rest for its background work to count as done. Longer than the timers
    # on which the peers write out what they hold in memory.
    idle_seconds: float = 7
    # These are for the cluster alone.
    latency_requests: int = 1000
    latency_lines: int = 100
    kills: int = 6


@dataclass(frozen=True)
class Drills:
    """How a cluster answers small writes, the death of a node and the loss of a disk."""

    latency_p50_seconds: float
    latency_p99_seconds: float
    # From each kill to the next acknowledged write.
    failover_seconds: list[float]
    rebuild_seconds: float
    rebuilt_points: int


@dataclass
class Measurement:
    name: str
    version: str
    promise: str
    points: int
    cpu_seconds: float = 0
    # Until the last write is acknowledged, and then in Store.finish_load().
    load_seconds: float = 0
    finish_seconds: float = 0
    peak_resident_bytes: int = 0
    data_file_bytes: int = 0
    directory_bytes: int = 0
    # Medians. Only a store that seals has the second.
    query_seconds: float = 0
    unsealed_query_seconds: float | None = None
    drills: Drills | None = None

    @property
    def points_per_cpu_second(self) -> float:
        # A tiny load can take less than the one tick that the kernel counts in.
        return self.points / max(self.cpu_seconds, 1 / os.sysconf("SC_CLK_TCK"))


def measure(store: Store, workload: Workload, method: Method, directory: Path) -> Measurement:
    """Runs the store in `directory`, which must be empty, and stops it whatever happens."""
    data_dir = directory / "data"
    with explained(store, directory), store.running(directory) as processes:
        result = _measure_running(store, processes, workload, method)
    result.data_file_bytes = sum(file.stat().st_size for file in store.data_files(data_dir))
    result.directory_bytes = sum(file.stat().st_blocks * 512 for file in data_dir.rglob("*"))
    return result


@contextmanager
def explained(store: Store, directory: Path) -> Iterator[None]:
    """Adds the store's name and the ends of its logs to a failure."""
    try:
        yield
    except (BenchError, AssertionError, subprocess.TimeoutExpired) as error:
        lines = [f"{store.name}: {error}"]
        for log in sorted(directory.glob("logs/*.log")):
            tail = log.read_text(errors="replace").splitlines()[-10:]
            lines += [f"The end of {log.name}:", *tail]
        raise BenchError("\n".join(lines)) from error


def _measure_running(
    store: Store, processes: Sequence[Daemon], workload: Workload, method: Method
) -> Measurement:
    result = Measurement(store.name, store.version, store.promise, workload.points)
    uncharged = cpu_seconds(processes)
    result.load_seconds = _load(store, workload, method.connections)
    if store.seals:
        # Background work must not hide in the time that the queries are not charged for.
        wait_until_idle(processes, method.idle_seconds)
        before_queries = cpu_seconds(processes)
        result.unsealed_query_seconds = _check_and_time_queries(store, workload, method.queries)
        uncharged += cpu_seconds(processes) - before_queries

    started = time.perf_counter()
    store.finish_load()
    result.finish_seconds = time.perf_counter() - started
    wait_until_idle(processes, method.idle_seconds)
    result.cpu_seconds = cpu_seconds(processes) - uncharged

    result.query_seconds = _check_and_time_queries(store, workload, method.queries)
    result.peak_resident_bytes = peak_resident_bytes(processes)
    return result


def _load(store: Store, workload: Workload, connections: int) -> float:
    """Sends the requests in order, each on the first connection that is free."""
    waiting = deque(workload.requests)

    def send_all() -> None:
        connection = Connection(store.http_address)
        with closing(connection), workload.lines_file.open("rb") as lines:
            while True:
                try:
                    offset, size = waiting.popleft()
                except IndexError:
                    return
                body = os.pread(lines.fileno(), size, offset)
                connection.request("POST", f"/write?db={DATABASE}", body)

    started = time.perf_counter()
    with ThreadPoolExecutor(connections) as pool:
        try:
            for sender in [pool.submit(send_all) for _ in range(connections)]:
                sender.result()
        finally:
            waiting.clear()
    return time.perf_counter() - started


def _check_and_time_queries(store: Store, workload: Workload, queries: int) -> float:
    workload.check_count(store.count_points(workload))
    seconds = []
    for _ in range(1 + queries):
        started = time.perf_counter()
        reply = store.query_means(workload)
        seconds.append(time.perf_counter() - started)
        workload.check_means(store.parse_means(reply))
    return statistics.median(seconds[1:])
