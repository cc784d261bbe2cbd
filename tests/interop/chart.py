"""Renders the Helm chart, alone or as an upgrade of objects that a mock API server holds."""

import base64
import json
import tempfile
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from typing import Any

from interop.tools import ROOT, load_yaml, located
from support.command import Result, run

CHART = ROOT / "helm/varve"
NAMESPACE = "plant"
OLDEST_KUBERNETES = "1.27"

Object = dict[str, Any]
Values = Mapping[str, Any]


class Objects(list[Object]):
    """Kubernetes objects of one namespace."""

    def of(self, *kinds: str) -> "Objects":
        return Objects(item for item in self if item["kind"] in kinds)

    def named(self, kind: str, name: str) -> Object:
        found = [item for item in self.of(kind) if item["metadata"]["name"] == name]
        assert len(found) == 1, f"there are {len(found)} of {kind} {name}"
        return found[0]

    def names(self) -> set[str]:
        return {item["metadata"]["name"] for item in self}

    def secret(self, name: str) -> dict[str, str]:
        data = self.named("Secret", name)["data"]
        return {key: base64.b64decode(value).decode() for key, value in data.items()}

    def pods(self) -> dict[str, Object]:
        """The metadata and spec of each kind of pod, by component."""
        owners = self.of("StatefulSet", "Deployment", "CronJob", "Job", "Pod")
        return {component(owner): _pod_of(owner) for owner in owners}


def component(item: Object) -> str:
    return str(item["metadata"]["labels"]["app.kubernetes.io/component"])


def selects(selector: Mapping[str, str], item: Object) -> bool:
    return selector.items() <= item["metadata"].get("labels", {}).items()


def admits(objects: Objects, source: Object, target: Object, port: int) -> bool:
    """Whether the NetworkPolicies let one pod connect to another."""

    def is_source(peer: Object) -> bool:
        # A namespace's labels and a pod's address are not known here.
        if peer.get("namespaceSelector") or "ipBlock" in peer:
            return False
        return selects(peer.get("podSelector", {}).get("matchLabels", {}), source)

    policies = [
        policy["spec"]
        for policy in objects.of("NetworkPolicy")
        if selects(policy["spec"]["podSelector"]["matchLabels"], target)
    ]
    return not policies or any(
        {"port": port} in rule["ports"]
        and (not rule.get("from") or any(map(is_source, rule["from"])))
        for policy in policies
        for rule in policy["ingress"]
    )


def helm(*arguments: str | Path, values: Values, api: str = "", status: int = 0) -> Result:
    """Runs Helm with none of the user's settings, so that it knows no cluster but `api`."""
    with tempfile.TemporaryDirectory() as home:
        command = [
            *("-i", f"HOME={home}", f"HELM_KUBEAPISERVER={api}", located("VARVE_HELM")),
            *(*arguments, f"--kube-version={OLDEST_KUBERNETES}.0", "--values=-"),
        ]
        return run(Path("env"), *command, stdin=json.dumps(values), status=status)


def render(
    values: Values,
    present: Objects | None = None,
    *,
    release: str = "varve",
    namespace: str = NAMESPACE,
    chart: Path = CHART,
) -> Objects:
    arguments = ["template", release, chart, "--namespace", namespace]
    if present is None:
        return Objects(load_yaml(helm(*arguments, values=values).stdout))
    with _api_server(present) as api:
        upgrade = ["--dry-run=server", "--is-upgrade", "--disable-openapi-validation"]
        return Objects(load_yaml(helm(*arguments, *upgrade, values=values, api=api).stdout))


def _pod_of(owner: Object) -> Object:
    spec = owner["spec"]
    return dict(spec.get("jobTemplate", owner)["spec"].get("template", owner))


@contextmanager
def _api_server(objects: Objects) -> Iterator[str]:
    """Answers what Helm's `lookup` asks about Secrets and StatefulSets. Yields its URL."""
    replies: dict[str, Object] = {}
    for group, kind in ("/api/v1", "Secret"), ("/apis/apps/v1", "StatefulSet"):
        plural = f"{kind.lower()}s"
        replies[group] = {"resources": [{"name": plural, "kind": kind, "namespaced": True}]}
        for item in objects.of(kind):
            path = "{}/namespaces/{namespace}/{}/{name}".format(group, plural, **item["metadata"])
            replies[path] = item

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self) -> None:
            reply = replies.get(self.path.partition("?")[0])
            self.send_response(200 if reply else 404)
            self.send_header("Content-Type", "application/json")
            self.end_headers()
            self.wfile.write(json.dumps(reply or {}).encode())

        def log_message(self, *_: object) -> None:
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}"
        finally:
            server.shutdown()
