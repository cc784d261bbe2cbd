"""How a cluster with 3 replicas answers the loss of a disk, small writes and a node's death."""

import itertools
import time
from dataclasses import replace

from bench.compare.errors import BenchError
from bench.compare.measure import running_with_usual_load
from bench.compare.queries import Query, Truth, check
from bench.compare.run import CLUSTER, Run
from bench.compare.sizes import Sizes
from bench.compare.stores.cluster import VarveCluster
from bench.compare.tool import Figures
from support.cluster import Cluster
from support.load import Load, Outcome

LATENCY_LINES = 100
# Enough for a request to reach every shard.
PROBE_DEVICES = 256


def run(bench: Run) -> None:
    def measure(store: VarveCluster, figures: Figures) -> None:
        with running_with_usual_load(store, bench.sizes):
            # First, while the cluster holds nothing but the usual load.
            figures |= _time_rebuild(store, bench.sizes)
            figures |= _time_writes(store, bench.sizes)
            figures |= _time_failovers(store.cluster, bench.sizes.kills)

    bench.case(CLUSTER, bench.cluster(), measure, reuse=True)


def _time_rebuild(store: VarveCluster, sizes: Sizes) -> Figures:
    cluster, node, fleet = store.cluster, store.cluster.nodes[0], sizes.fleet()
    # A kill would add the wait for its lease to end, which the failovers measure.
    node.stop()
    node.wipe()
    started = time.perf_counter()
    cluster.start()
    seconds = time.perf_counter() - started

    cluster.kill_nodes_except(node)
    if (count := store.count_points("cpu", "--allow-stale")) != fleet.points:
        raise BenchError(f"the rebuilt node holds {count:,} points, not {fleet.points:,}")
    check(store.stale_means(), Truth(fleet, store.tool.values(fleet)).answer(Query.HOURLY_MEAN))
    cluster.start()
    return {"rebuild_seconds": seconds, "rebuilt_points_per_second": fleet.points / seconds}


def _time_writes(store: VarveCluster, sizes: Sizes) -> Figures:
    rows = max(1, sizes.latency_requests * LATENCY_LINES // sizes.hosts)
    fleet = replace(sizes.fleet(), rows=rows, table="latency")
    timings = store.tool.post(store.http_address, fleet, connections=1, lines=LATENCY_LINES)
    if (count := store.count_points(fleet.table)) != fleet.points:
        raise BenchError(f"it holds {count:,} of the small writes' {fleet.points:,} points")
    return {f"write_{name}": timings[name] for name in ("p50_seconds", "p99_seconds")}


def _time_failovers(cluster: Cluster, kills: int) -> Figures:
    load = Load(cluster, "probe", PROBE_DEVICES)
    seconds = {}
    for kill, node in zip(range(1, kills + 1), itertools.cycle(cluster.nodes)):
        load.write()
        if cluster.status_of(node)["leads"] == 0:
            raise BenchError(f"{node.name} leads no shard, so killing it would prove nothing")
        started = time.perf_counter()
        node.kill()
        cluster.wait_until(lambda: load.attempt() is Outcome.ACKNOWLEDGED, "writes resume")
        seconds[f"failover_seconds of kill {kill}"] = time.perf_counter() - started
        cluster.start()
    load.check()
    return seconds | {"worst_failover_seconds": max(seconds.values())}
