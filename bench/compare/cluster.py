"""Varve as a cluster with its default settings, and the drills that only a cluster has."""

import itertools
import math
import time
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import Path

from bench.compare.connection import Connection
from bench.compare.errors import BenchError
from bench.compare.measure import Drills, Method, explained
from bench.compare.varve import VarveClient
from bench.compare.workload import Workload
from support.cluster import Cluster, Node
from support.daemon import Daemon
from support.load import Load, Outcome

NODES = 3
# Enough for a request to reach every shard.
PROBE_DEVICES = 256


def percentile(values: Sequence[float], percent: int) -> float:
    """The least value that at least that share of the values do not exceed."""
    return sorted(values)[math.ceil(len(values) * percent / 100) - 1]


class VarveCluster(VarveClient):
    name = "Varve cluster"
    promise = "synced on 3 nodes"

    @contextmanager
    def running(self, directory: Path) -> Iterator[Sequence[Daemon]]:
        with self._cluster(directory) as cluster:
            yield cluster.processes
            for server in reversed(cluster.servers):
                server.stop()

    def drill(self, workload: Workload, method: Method, directory: Path) -> Drills:
        """Starts the cluster again on the data that measure() left in `directory`."""
        with explained(self, directory), self._cluster(directory) as cluster:
            # First, while the cluster holds nothing but the workload.
            rebuilt = cluster.nodes[0]
            rebuild_seconds = _time_rebuild(cluster, rebuilt)
            self._check_held_by(cluster, rebuilt, workload)
            latencies = self._time_writes(workload, method)
            return Drills(
                latency_p50_seconds=percentile(latencies, 50),
                latency_p99_seconds=percentile(latencies, 99),
                failover_seconds=_time_failovers(cluster, method.kills),
                rebuild_seconds=rebuild_seconds,
                rebuilt_points=workload.points,
            )

    @contextmanager
    def _cluster(self, directory: Path) -> Iterator[Cluster]:
        with closing(Cluster(self._executable, directory)) as cluster:
            for _ in range(NODES):
                cluster.add_node()
            coordinator = cluster.add_coordinator()
            self._grpc_address, self.http_address = coordinator.address, coordinator.http_address
            cluster.start()
            yield cluster

    def _check_held_by(self, cluster: Cluster, node: Node, workload: Workload) -> None:
        cluster.kill_nodes_except(node)
        workload.check_count(self._count("--allow-stale"))
        workload.check_means(self.parse_means(self._means("--allow-stale")))
        cluster.start()

    def _time_writes(self, workload: Workload, method: Method) -> list[float]:
        """Sends the start of the workload to another database, one small request at a time."""
        seconds = []
        with closing(Connection(self.http_address)) as connection:
            with workload.lines_file.open("rb") as file:
                wanted = method.latency_requests * method.latency_lines
                lines = list(itertools.islice(file, wanted))
            for start in range(0, len(lines), method.latency_lines):
                body = b"".join(lines[start : start + method.latency_lines])
                started = time.perf_counter()
                connection.request("POST", "/write?db=latency", body)
                seconds.append(time.perf_counter() - started)
        sent = sum(line.split(b" ")[1].count(b"=") for line in lines)
        if (stored := self._count("--db", "latency")) != sent:
            raise BenchError(f"it holds {stored:,} of the small writes' {sent:,} points")
        return seconds


def _time_rebuild(cluster: Cluster, node: Node) -> float:
    # A kill would add the wait for its lease to end, which the failovers measure.
    node.stop()
    node.wipe()
    started = time.perf_counter()
    cluster.start()
    return time.perf_counter() - started


def _time_failovers(cluster: Cluster, kills: int) -> list[float]:
    load = Load(cluster, "probe", PROBE_DEVICES)
    seconds = []
    for node in itertools.islice(itertools.cycle(cluster.nodes), kills):
        load.write()
        if cluster.status_of(node)["leads"] == 0:
            raise BenchError(f"{node.name} leads no shard, so killing it would prove nothing")
        started = time.perf_counter()
        node.kill()
        cluster.wait_until(lambda: load.attempt() is Outcome.ACKNOWLEDGED, "writes resume")
        seconds.append(time.perf_counter() - started)
        cluster.start()
    load.check()
    return seconds
