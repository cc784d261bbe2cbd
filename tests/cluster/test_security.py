"""A cluster with TLS on every port, mutual TLS towards nodes and etcd, and tokens."""

import os
import re
import shutil
import subprocess
from collections.abc import Callable
from pathlib import Path

import grpc
import pytest

from support import web
from support.certificates import LOOPBACK, Authority
from support.cluster import Cluster, VarveProcess
from support.command import run
from support.rpcs import connect, rpcs

METRICS_PAGE = Path(__file__).resolve().parents[2] / "docs/monitoring-metrics.md"
TOKEN = "s3cret"
NewCluster = Callable[..., Cluster]


def secure(cluster: Cluster, authority: Authority, node_hosts: str = LOOPBACK) -> None:
    """Each process has one certificate for all purposes, named after it."""
    tokens = authority.cert.with_name("tokens")
    tokens.write_text(f"{TOKEN} admin\n")
    cluster.etcd.demand_tls(authority, cluster.ports)
    cluster.client_env = {"VARVE_TOKEN": TOKEN, "VARVE_TLS_CA": str(authority.cert)}
    for server in cluster.servers:
        identity = authority.issue(server.name, node_hosts if server in cluster.nodes else LOOPBACK)
        server.arguments += [*identity.flags(), "--cluster-ca", str(authority.cert)]
        server.etcd_urls = cluster.etcd.urls
        server.tls = authority.context()
    for coordinator in cluster.coordinators:
        coordinator.arguments += ["--tokens-file", str(tokens)]


def write_and_read(cluster: Cluster, table: str) -> None:
    coordinator = cluster.coordinator
    lines = "".join(f"{table},d={i} v=1 1\n" for i in range(40))
    reply = web.request(coordinator.http_address, f"/write?p={TOKEN}", lines, tls=coordinator.tls)
    assert reply.status == 204, reply.text
    assert coordinator.query(table, "--agg", "count") == [["40"]]


def exported(server: VarveProcess) -> dict[str, tuple[str, set[str]]]:
    """The type and the labels of each metric."""
    text = web.request(server.http_address, "/metrics", tls=server.tls).text
    found = {}
    for name, kind in re.findall(r"^# TYPE (\S+) (\S+)$", text, re.MULTILINE):
        series = re.findall(rf"^{name}(?:_count)?{{(.*)}} ", text, re.MULTILINE)
        found[name] = kind, set(re.findall(r'(\w+)="', ",".join(series)))
    return found


def documented(process: str) -> dict[str, tuple[str, set[str]]]:
    rows = re.findall(
        r"^\| `(varve_\w+)` \| (\w+) \|(.*?)\| (\w+) \|", METRICS_PAGE.read_text(), re.M
    )
    return {
        name: (kind, set(re.findall(r"\w+", labels)))
        for name, kind, labels, owner in rows
        if owner in ("all", process)
    }


@pytest.fixture(scope="module")
def authority(tmp_path_factory: pytest.TempPathFactory) -> Authority:
    return Authority(tmp_path_factory.mktemp("ca"))


@pytest.fixture(scope="module")
def secured(new_shared_cluster: NewCluster, authority: Authority) -> Cluster:
    cluster = new_shared_cluster()
    secure(cluster, authority)
    cluster.start()
    write_and_read(cluster, "m")
    return cluster


def test_the_documented_metrics_are_those_exported(secured: Cluster) -> None:
    assert exported(secured.nodes[0]) == documented("node")
    assert exported(secured.coordinator) == documented("coordinator")


def test_no_node_rpc_is_reached_without_a_certificate_of_the_cluster(
    secured: Cluster, authority: Authority, tmp_path: Path
) -> None:
    def arrives(channel: grpc.Channel) -> set[bool]:
        with channel:
            calls = [rpc.attempt(channel, TOKEN) for rpc in rpcs("varve.node.v1").values()]
            return {"failed to connect" not in (call.details() or "") for call in calls}

    node = secured.nodes[0].address
    assert arrives(connect(node)) == {False}
    assert arrives(connect(node, authority)) == {False}
    assert arrives(connect(node, authority, Authority(tmp_path).issue("stranger"))) == {False}
    assert arrives(connect(node, authority, authority.issue("member"))) == {True}

    with connect(secured.coordinator.address, authority) as channel:
        codes = {rpc.attempt(channel, TOKEN).code() for rpc in rpcs("varve.node.v1").values()}
        assert codes == {grpc.StatusCode.UNIMPLEMENTED}
        codes = {rpc.attempt(channel).code() for rpc in rpcs("varve.v1").values()}
        assert codes == {grpc.StatusCode.UNAUTHENTICATED}
    refusal = run(secured.executable, "status", "--server", node, env=secured.client_env, status=1)
    assert "connect to a coordinator" in refusal.stderr


def test_a_process_says_when_etcd_has_a_certificate_that_it_does_not_trust(
    secured: Cluster, tmp_path: Path
) -> None:
    stray = secured.add_coordinator("--etcd-ca", str(Authority(tmp_path).cert))
    stray.start()
    stray.wait_until(lambda: "the TLS handshake failed" in stray.log(), "says why")
    stray.stop()


def test_a_node_must_have_a_certificate_for_the_host_that_it_advertises(
    new_cluster: NewCluster, tmp_path: Path
) -> None:
    cluster = new_cluster(nodes=1, coordinator_flags=["--replicas", "1"])
    secure(cluster, Authority(tmp_path / "ca"), node_hosts="DNS:elsewhere.test")
    cluster.etcd.start()
    for server in cluster.servers:
        server.start()
    cluster.await_status(
        lambda status: "certificate is not for that host" in str(status["problems"]), "it is said"
    )


def test_the_ca_is_replaced_under_running_processes(
    new_cluster: NewCluster, tmp_path: Path
) -> None:
    cluster = new_cluster()
    old, new = Authority(tmp_path / "old"), Authority(tmp_path / "new", "next")
    etcd_ca = shutil.copy(old.cert, tmp_path / "etcd-ca.crt")
    secure(cluster, old)
    for server in cluster.servers:
        server.arguments += ["--etcd-ca", str(etcd_ca), *old.issue("etcd-user").flags("etcd")]
    cluster.start()

    for server in cluster.servers:
        identity = new.issue(server.name)
        identity.cert.rename(old.cert.with_name(f"ca-{server.name}.crt"))
        identity.key.rename(old.cert.with_name(f"ca-{server.name}.key"))
        server.tls = new.context()
    shutil.copy(new.cert, old.cert)
    # It comes back trusting only the new CA, and the others have to connect to it afresh.
    cluster.nodes[0].stop()
    cluster.start()
    write_and_read(cluster, "m")


def test_nodes_may_share_a_wildcard_certificate(new_cluster: NewCluster, tmp_path: Path) -> None:
    if subprocess.run(["unshare", "--mount", "true"], check=False).returncode != 0:
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)("no mount namespaces")
    cluster = new_cluster()
    secure(cluster, Authority(tmp_path / "ca"), node_hosts=f"DNS:*.nodes.test,{LOOPBACK}")
    hosts = tmp_path / "hosts"
    hosts.write_text("".join(f"127.0.0.1 {node.name}.nodes.test\n" for node in cluster.nodes))
    # The system's resolver is content with that file, and asks no name server.
    enter = 'mount --bind "$0" /etc/hosts && GRPC_DNS_RESOLVER=native exec "$@"'
    for server in cluster.servers:
        server.wrapper = ["unshare", "--mount", "sh", "-c", enter, str(hosts)]
    for node in cluster.nodes:
        node.arguments += [
            "--advertise",
            node.address.replace("127.0.0.1", f"{node.name}.nodes.test"),
        ]
    cluster.etcd.start()
    for server in cluster.servers:
        server.start()
    cluster.await_status(lambda status: status["healthy"] and status["settled"], "it has settled")
    write_and_read(cluster, "m")
