"""The cluster of a chaos run: three etcd members, and servers that have the shim preloaded."""

import re
import time
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

import grpc

from chaos import programs
from chaos.client import Client, Message
from chaos.controls import Controls
from chaos.disk import Disk
from chaos.network import Network
from support import web
from support.cluster import Cluster, Node, VarveProcess
from support.daemon import wait_until

T = TypeVar("T")

SHARDS = 4
REPLICAS = 3
SLOW_SECONDS = 8
# Small and short, so that every background job runs every few seconds. The log is bounded by size
# alone, which neither an outage nor a clock can use up.
NODE_FLAGS = (
    *("--wal-segment-size", "1MiB"),
    *("--log-retention-size", "256KiB"),
    *("--log-retention-time", "1000d"),
    *("--flush-after", "1s"),
    *("--seal-after", "3s"),
    *("--scrub-every", "10s"),
    # Slow enough for other faults to strike during a snapshot.
    *("--transfer-rate", "1MiB"),
)
# A quota that a fault can fill in a moment, and that a long run does not.
ETCD_FLAGS = (f"--quota-backend-bytes={16 << 20}", "--auto-compaction-retention=1m")
_METRICS = re.compile(
    r'^varve_(?:storage_job_duration_seconds_count\{kind="(\w+)"\}'
    r"|(elections|snapshots_installed)_total) (\S+)$",
    re.MULTILINE,
)


class Testbed:
    """Without a network, everything is on loopback. `patience` bounds each wait, in seconds."""

    def __init__(
        self, executable: Path, root: Path, network: Network | None, patience: float
    ) -> None:
        self.network = network
        self.cluster = Cluster(executable, root, etcd_members=3, ports=network)
        self.etcd = self.cluster.etcd
        self.etcd.flags += ETCD_FLAGS
        self.coordinators = self.cluster.coordinators
        # Those that have not been retired.
        self.nodes: list[Node] = []
        # These two are by name.
        self.controls: dict[str, Controls] = {}
        self.disks: dict[str, Disk] = {}
        # Called at each step of each wait, to end it by raising.
        self.watchers: list[Callable[[], None]] = [self.cluster.check_alive]
        # Told of a wait that is taking long.
        self.on_delay: Callable[[str], None] = print
        self._patience = patience
        self._activity: dict[tuple[str, int], Counter[str]] = {}
        self._obstacle = ""

        for member in self.etcd.members:
            member.wrapper = self._entrance(member.name)
        for _ in range(2):
            self._preload(self.cluster.add_coordinator("--insecure", "--shards", str(SHARDS)))
        for _ in range(REPLICAS + 1):
            self.add_node()
        self.clients = [Client(coordinator.address) for coordinator in self.coordinators]

    @property
    def servers(self) -> list[VarveProcess]:
        return [*self.nodes, *self.coordinators]

    def add_node(self) -> Node:
        node = self.cluster.add_node("--insecure", *NODE_FLAGS)
        disk = Disk(node.data_dir, self.cluster.root / "images" / node.name)
        self.disks[node.name] = disk
        self._preload(node, f"CHAOS_IMAGE={disk.image_dir}")
        self.nodes.append(node)
        return node

    def retire(self, node: Node) -> None:
        node.stop()
        self.nodes.remove(node)
        self.disks.pop(node.name).replace({})
        if self.network:
            self.network.remove_host(node.name)

    def launch(self) -> None:
        """Starts whatever is not running, all at once."""
        self.etcd.launch()
        for server in self.servers:
            if not server.started:
                server.launch()

    def wait_until(self, condition: Callable[[], T | None], what: str) -> T:
        """A failed gRPC call counts as false."""
        report_at = time.monotonic() + SLOW_SECONDS

        def poll() -> T | None:
            nonlocal report_at
            if time.monotonic() > report_at:
                report_at += 2 * SLOW_SECONDS
                self.on_delay(f"waiting until {what}. {self._obstacle}".strip())
            for watcher in self.watchers:
                watcher()
            try:
                return condition()
            except grpc.RpcError as error:
                self._obstacle = f"{error.code().name}: {error.details()}"
                return None

        self._obstacle = ""
        try:
            return wait_until(poll, what, self._patience)
        except AssertionError as error:
            raise AssertionError(f"{error}\n{self._obstacle}".strip()) from error

    def settle(self) -> Message:
        """The status, once every coordinator finds all in sync and no move due."""

        def settled() -> Message | None:
            for client in self.clients:
                status = client.status(timeout=5)
                up = {node.address for node in status.nodes if node.up}
                self._obstacle = "; ".join([*status.problems, *status.notes])
                if not (
                    status.healthy and status.settled and up == {n.address for n in self.nodes}
                ):
                    return None
            return status

        self.wait_until(
            lambda: all(web.is_ok(member.address, "/health") for member in self.etcd.members),
            "etcd is healthy",
        )
        return self.wait_until(settled, "the cluster has settled")

    def node_of(self, status: Message, node_id: str) -> Node:
        (address,) = (node.address for node in status.nodes if node.id == node_id)
        return next(node for node in self.nodes if node.address == address)

    def sample_activity(self) -> None:
        """Notes the nodes' counters, which die with their processes. All must be running."""
        for node in self.nodes:
            found = _METRICS.findall(web.request(node.http_address, "/metrics").text)
            self._activity[node.name, node.pid] = Counter(
                {f"{job} jobs" if job else other: int(float(n)) for job, other, n in found}
            )

    def activity(self) -> Counter[str]:
        """At least this many background jobs, elections and snapshots have happened."""
        return sum(self._activity.values(), Counter())

    def close(self) -> None:
        self.cluster.close()

    def _entrance(self, name: str) -> list[str]:
        return self.network.entrance(name) if self.network else []

    def _preload(self, server: VarveProcess, *settings: str) -> None:
        path = self.cluster.root / "controls" / server.name
        self.controls[server.name] = Controls.create(path)
        shim = ["env", f"LD_PRELOAD={programs.shim()}", f"CHAOS_CONTROL={path}", *settings]
        server.wrapper = [*self._entrance(server.name), *shim]
