"""A cluster of real processes on loopback, for the tests and the benchmark."""

import json
import re
import shutil
import ssl
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, TypeVar

from support import web
from support.command import Result, run
from support.daemon import Daemon, Ports, kill, wait_until
from support.etcd import Etcd
from support.server import Response

T = TypeVar("T")
# What `varve status --format json` prints, or a part of that.
Status = dict[str, Any]
# Has a client command give up at its first failure.
NO_RETRY = ("--retry-for", "1ns")


class VarveProcess(Daemon):
    """A node or a coordinator. Changes to its attributes count from its next start."""

    def __init__(self, cluster: "Cluster", name: str, arguments: Sequence[str]) -> None:
        super().__init__(name, cluster.root / "logs")
        self.cluster = cluster
        self.executable = cluster.executable
        self.arguments = list(arguments)
        self.etcd_urls = cluster.etcd.urls
        self.address = cluster.ports.reserve(name)
        self.http_address = cluster.ports.reserve(name)
        # For its HTTP port, if that uses TLS.
        self.tls: ssl.SSLContext | None = None

    def launch(self, *flags: str) -> None:
        """Starts it, with more flags for this run, and does not wait."""
        listen = ["--listen", self.address, "--http-listen", self.http_address]
        self.spawn([self.executable, *self.arguments, "--etcd", self.etcd_urls, *listen, *flags])

    def start(self, *flags: str) -> None:
        """Like launch(), but returns once it listens."""
        self.launch(*flags)
        self.await_listening()

    def stop(self) -> None:
        """Sends SIGTERM and checks that it exits with 0."""
        status = self.terminate()
        assert status == 0, f"{self.name} exited with status {status}:\n{self.log_tail(10)}"

    def await_listening(self) -> None:
        self.wait_until(lambda: "ready: gRPC on" in self.log(), "listens")

    def is_ready(self) -> bool:
        return web.is_ok(self.http_address, "/readyz", self.tls)

    def await_ready(self) -> None:
        self.wait_until(self.is_ready, "is ready")

    def metric(self, name: str) -> float:
        """The sum of the metric's series."""
        text = web.request(self.http_address, "/metrics", tls=self.tls).text
        values = re.findall(rf"^{name}(?:{{.*}})? (\S+)$", text, re.MULTILINE)
        assert values, f"{self.name} has no metric {name}"
        return sum(map(float, values))


class Node(VarveProcess):
    def __init__(self, cluster: "Cluster", name: str, flags: Sequence[str]) -> None:
        self.data_dir = cluster.root / "data" / name
        super().__init__(cluster, name, ["node", "--data-dir", str(self.data_dir), *flags])

    def wipe(self) -> None:
        """Kills it and destroys its data."""
        self.kill()
        shutil.rmtree(self.data_dir)


class Coordinator(VarveProcess):
    def run(self, *arguments: str | Path, status: int | None = 0) -> Result:
        """Runs a client command against this coordinator, and checks its exit status."""
        env = {"VARVE_SERVER": self.address, **self.cluster.client_env}
        return run(self.executable, *arguments, env=env, status=status)

    def query(self, *arguments: str) -> list[list[str]]:
        """The rows of `varve query`, without the header and with times in nanoseconds."""
        return self.run("query", *arguments, "--format", "csv", "--epoch", "ns").rows()[1:]

    def post(self, lines: str) -> Response:
        """Sends line protocol, once."""
        return web.request(self.http_address, "/write", lines, tls=self.tls)

    def write(self, lines: str) -> None:
        """Like post(), and checks that it was acknowledged."""
        reply = self.post(lines)
        assert reply.status == 204, f"{self.name} answered {reply.status}: {reply.text}"


class Cluster:
    """Keeps logs in `root`/logs and the nodes' data in `root`/data. Starts nothing by itself."""

    def __init__(
        self, executable: Path, root: Path, etcd_members: int = 1, ports: Ports | None = None
    ) -> None:
        self.executable = executable
        self.root = root
        self.ports = ports or Ports()
        self.etcd = Etcd(root, self.ports, etcd_members)
        self.nodes: list[Node] = []
        self.coordinators: list[Coordinator] = []
        # For client commands.
        self.client_env: dict[str, str] = {}
        self._last_status = ""

    @property
    def servers(self) -> list[VarveProcess]:
        return [*self.nodes, *self.coordinators]

    @property
    def processes(self) -> list[Daemon]:
        return [*self.etcd.members, *self.servers]

    @property
    def coordinator(self) -> Coordinator:
        """The first that is running."""
        return next(coordinator for coordinator in self.coordinators if coordinator.started)

    def add_node(self, *flags: str) -> Node:
        self.nodes.append(Node(self, f"node-{len(self.nodes) + 1}", flags))
        return self.nodes[-1]

    def add_coordinator(self, *flags: str) -> Coordinator:
        name = f"coordinator-{len(self.coordinators) + 1}"
        self.coordinators.append(Coordinator(self, name, ["coordinator", *flags]))
        return self.coordinators[-1]

    def start(self) -> Status:
        """Starts whatever is not running, and settles."""
        self.etcd.start()
        stopped = [server for server in self.servers if not server.started]
        for server in stopped:
            server.launch()
        for server in stopped:
            server.await_listening()
        return self.settle()

    def settle(self) -> Status:
        """Waits until the cluster is healthy, no move is due, and all that runs is ready."""

        def settled(status: Status) -> bool:
            up = {node["address"] for node in status["nodes"] if node["up"]}
            return (
                bool(status["healthy"] and status["settled"])
                and up == {node.address for node in self.nodes if node.started}
                and all(server.is_ready() for server in self.servers if server.started)
            )

        return self.await_status(settled, "the cluster has settled")

    def status(self) -> Status:
        return dict(json.loads(self.coordinator.run("status", "--format", "json").stdout))

    def await_status(self, condition: Callable[[Status], object], what: str) -> Status:
        """The first status that meets the condition."""

        def poll() -> Status | None:
            arguments = ["status", "--format", "json", *NO_RETRY]
            result = self.coordinator.run(*arguments, status=None)
            self._last_status = result.stdout + result.stderr
            assert result.status in (0, 1), result.stderr
            status = json.loads(result.stdout) if result.status == 0 else None
            return status if status and condition(status) else None

        return self.wait_until(poll, what)

    def status_of(self, node: Node) -> Status:
        """The entry of a node that is up."""
        (entry,) = (n for n in self.status()["nodes"] if n["up"] and n["address"] == node.address)
        return dict(entry)

    def wait_until(self, condition: Callable[[], T | None], what: str) -> T:
        """Fails as soon as a process ends without being told to."""

        def poll() -> T | None:
            self.check_alive()
            return condition()

        return wait_until(poll, what)

    def check_alive(self) -> None:
        for process in self.processes:
            process.check_alive()

    def kill_nodes_except(self, survivor: Node) -> None:
        kill(*(node for node in self.nodes if node is not survivor))

    def describe(self, lines: int = 30) -> str:
        """What helps to explain a failure."""
        tails = [f"--- {p.log_file}\n{p.log_tail(lines)}" for p in self.processes]
        return "\n".join([*tails, f"--- the last status that was awaited\n{self._last_status}"])

    def close(self) -> None:
        kill(*self.processes)
        self.ports.close()
