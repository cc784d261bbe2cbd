"""An installed release, as its users see it."""

import itertools
import json
import ssl
from typing import Any

from interop.chart import Values, render
from interop.local_kubernetes import LocalKubernetes
from support.command import Result
from support.server import Response


class Release:
    """Reaches the coordinators through their Service, with the credentials in the Secrets.

    To support.load.Load it is both a cluster and that cluster's one coordinator.
    """

    started = True

    def __init__(self, kubernetes: LocalKubernetes) -> None:
        self.kubernetes = kubernetes
        self.coordinator = self
        self.coordinators = [self]
        self.wait_until = kubernetes.wait_until
        self._service = kubernetes.objects.named("Service", "varve")
        self.namespace = self._service["metadata"]["namespace"]
        self.host = f"varve.{self.namespace}.svc.cluster.local"
        self.tokens = kubernetes.objects.secret("varve-tokens")
        authority = kubernetes.objects.secret("varve-public-tls")["ca.crt"]
        self.tls = ssl.create_default_context(cadata=authority)
        self._turns = itertools.count()
        self._shell = kubernetes.launch("test", ["sleep", "infinity"])

    def upgrade(self, values: Values) -> None:
        """Like `helm upgrade`: the hooks come first."""
        objects = render(values, self.kubernetes.objects, namespace=self.namespace)
        for job in objects.of("Job"):
            assert job["metadata"]["annotations"]["helm.sh/hook"] == "pre-upgrade"
            self.kubernetes.run("drain", objects=objects)
        self.kubernetes.apply(objects)

    def post(self, lines: str, token: str | None = "write-token") -> Response:
        """Sends line protocol, once, with the token of that name."""
        pods = self.kubernetes.endpoints(self._service)
        headers = {"Authorization": f"Bearer {self.tokens[token]}"} if token else {}
        pod = pods[next(self._turns) % len(pods)]
        return pod.request("http", "/write", self.tls, self.host, lines, headers)

    def run(self, *arguments: str, status: int | None = 0) -> Result:
        """Runs a client command in a pod like that of `helm test`."""
        return self._shell.exec("varve", *arguments, status=status)

    def query(self, *arguments: str) -> list[list[str]]:
        return self.run("query", *arguments, "--format", "csv", "--epoch", "ns").rows()[1:]

    def settled_nodes(self) -> dict[str, dict[str, Any]]:
        """What `varve status --wait` says of each node that is up, by its pod's name."""
        status = json.loads(self.run("status", "--wait", "--timeout=2m", "--format=json").stdout)
        return {node["address"].partition(".")[0]: node for node in status["nodes"] if node["up"]}
