"""One way to drive `varve serve` and a cluster, for what must work on both."""

import json
import subprocess
from collections.abc import Callable
from pathlib import Path

from support import web
from support.cluster import Cluster
from support.command import Result, environment, run
from support.daemon import wait_until
from support.memory import metric
from support.server import Server


class Deployment:
    def __init__(self, target: Server | Cluster) -> None:
        self.target = target
        self.executable = target.executable

    @property
    def _front(self):
        return self.target if isinstance(self.target, Server) else self.target.coordinator

    @property
    def address(self) -> str:
        return self._front.address

    @property
    def http_address(self) -> str:
        return self._front.http_address

    @property
    def servers(self) -> list:
        """A coordinator comes last."""
        return [self.target] if isinstance(self.target, Server) else self.target.servers

    def total(self, series: str) -> float:
        """The sum of a metric over all the servers."""
        return sum(metric(server.http_address, series) for server in self.servers)

    @property
    def data_dirs(self) -> list[Path]:
        if isinstance(self.target, Server):
            return [self.target.data_dir]
        return [node.data_dir for node in self.target.nodes]

    def run(self, *arguments: str | Path, status: int | None = 0) -> Result:
        return run(self.executable, *arguments, env={"VARVE_SERVER": self.address}, status=status)

    def spawn(self, *arguments: str | Path, **options: object) -> subprocess.Popen:
        env = environment({"VARVE_SERVER": self.address})
        return subprocess.Popen([self.executable, *arguments], env=env, **options)

    def write(self, lines: str, db: str = "root") -> None:
        reply = web.request(self.http_address, f"/write?db={db}", lines)
        assert reply.status == 204, reply.text

    def query(self, *arguments: str) -> list[list[str]]:
        """The rows, without the header and with times in nanoseconds."""
        return self.run("query", *arguments, "--format", "csv", "--epoch", "ns").rows()[1:]

    def tail(self, *arguments: str | Path) -> list[dict]:
        """The changes so far."""
        result = self.run("tail", *arguments, "--no-follow", "--epoch", "ns")
        return [json.loads(line) for line in result.stdout.splitlines()]

    def files(self, pattern: str) -> list[Path]:
        return [path for root in self.data_dirs for path in sorted(root.glob(pattern))]

    def wait_until(self, condition: Callable[[], object], what: str) -> None:
        wait_until(condition, what)

    def crash(self) -> None:
        """Kills every node, and starts it again."""
        if isinstance(self.target, Server):
            self.target.restart(kill=True)
            return
        for node in self.target.nodes:
            node.kill()
        self.target.start()
