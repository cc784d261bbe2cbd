"""The usual load on more and more nodes, with one replica, to see how the work is shared."""

import statistics
import time
from collections.abc import Sequence

from bench.compare.errors import BenchError
from bench.compare.measure import charged_load
from bench.compare.process import cpu_seconds
from bench.compare.run import Run
from bench.compare.sizes import Sizes
from bench.compare.stores.cluster import VarveCluster
from bench.compare.tool import Figures
from support.daemon import Daemon

IDLE_SECONDS = 3


def labels(sizes: Sizes) -> list[str]:
    """The numbers of nodes, which double."""
    return [str(1 << power) for power in range(sizes.most_nodes.bit_length())]


def run(bench: Run) -> None:
    def measure(store: VarveCluster, figures: Figures) -> None:
        with store.running():
            cost = charged_load(store, bench.sizes.fleet(), bench.sizes)
            figures |= cost | _shares(store, cost, bench.sizes) | _idle(store, bench.sizes)

    for label in labels(bench.sizes):
        bench.case(label, bench.cluster(nodes=int(label), replicas=1), measure)


def _shares(store: VarveCluster, cost: Figures, sizes: Sizes) -> Figures:
    cluster, files = store.cluster, list(store.data_files())
    devices = [node.metric("varve_devices") for node in cluster.nodes]
    if sum(devices) != sizes.hosts:
        raise BenchError(f"its nodes hold {sum(devices):,.0f} devices, not {sizes.hosts:,}")
    by_node: dict[str, Sequence[float]] = {
        "cpu_seconds": [cost[f"cpu_seconds of {node.name}"] for node in cluster.nodes],
        "points": [count * cost["points"] / sizes.hosts for count in devices],
        "bytes": [
            sum(file.stat().st_size for file in files if file.is_relative_to(node.data_dir))
            for node in cluster.nodes
        ],
    }
    figures = {
        "busiest_node_cpu_seconds": max(by_node["cpu_seconds"]),
        "coordinator_cpu_seconds": cost[f"cpu_seconds of {cluster.coordinator.name}"],
        "etcd_cpu_seconds": cost[f"cpu_seconds of {cluster.etcd.members[0].name}"],
    }
    for name, values in by_node.items():
        mean = statistics.fmean(values)
        figures |= {f"node_{name}": mean, f"node_{name}_spread": max(values) / mean}
    return figures


def _idle(store: VarveCluster, sizes: Sizes) -> Figures:
    """The share of a core that each kind of process uses with nothing to do."""
    cluster, seconds = store.cluster, IDLE_SECONDS * sizes.patience
    groups: dict[str, Sequence[Daemon]] = {
        "node": cluster.nodes,
        "coordinator": cluster.coordinators,
        "etcd": cluster.etcd.members,
    }
    before = {name: cpu_seconds(group) for name, group in groups.items()}
    time.sleep(seconds)
    return {
        f"idle_{name}_share": (cpu_seconds(group) - before[name]) / len(group) / seconds
        for name, group in groups.items()
    }
