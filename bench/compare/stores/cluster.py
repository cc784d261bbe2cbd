"""Varve as etcd, some nodes and a coordinator."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from bench.compare.stores.varve import VarveClient
from bench.compare.tool import Tool
from support.cluster import Cluster


class VarveCluster(VarveClient):
    """It is loaded through the SDK."""

    promise = "synced on every replica"

    def __init__(
        self, tool: Tool, directory: Path, executable: Path, nodes: int, replicas: int
    ) -> None:
        super().__init__(tool, directory, executable, True, ["--replicas", str(replicas)])
        self._nodes = nodes

    @contextmanager
    def running(self) -> Iterator[None]:
        with closing(Cluster(self._executable, self.directory)) as self.cluster:
            for _ in range(self._nodes):
                self.cluster.add_node()
            coordinator = self.cluster.add_coordinator(*self._flags)
            self.grpc_address, self.http_address = coordinator.address, coordinator.http_address
            self.processes = self.cluster.processes
            self.cluster.start()
            yield
            for server in reversed(self.cluster.servers):
                server.stop()
