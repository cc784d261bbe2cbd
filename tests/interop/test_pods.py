"""The chart's pods as local processes, taken through what docs/kubernetes.md tells an operator."""

import re
import shutil
import ssl
from collections.abc import Iterator
from pathlib import Path

import pytest

from interop.chart import NAMESPACE, Objects, component, render
from interop.local_kubernetes import local_kubernetes
from interop.pod import Pod
from interop.release import Release
from support.load import Load
from support.server import Server

VALUES = {
    "backup": {"enabled": True},
    "node": {
        "dnsDelaySeconds": 1,
        "settings": {"max-devices": 20_000_000, "recover": False, "flush-after": "5m"},
    },
    "coordinator": {"shutdownDelaySeconds": 2},
    "networkPolicy": {"clients": [{"podSelector": {"matchLabels": {"app": "telegraf"}}}]},
}
NODES = ["varve-node-0", "varve-node-1", "varve-node-2"]


@pytest.fixture(scope="module")
def release(varve: Path, tmp_path_factory: pytest.TempPathFactory) -> Iterator[Release]:
    with local_kubernetes(varve, tmp_path_factory.mktemp("pods"), zones=True) as kubernetes:
        kubernetes.apply(render(VALUES))
        yield Release(kubernetes)


def test_helm_test_passes_and_leaves_nothing(release: Release) -> None:
    release.kubernetes.run("test")
    assert "helm-test" not in release.run("databases").stdout


def test_nodes_have_their_zones_and_a_budget_within_their_containers(release: Release) -> None:
    zones = {name: node["zone"] for name, node in release.settled_nodes().items()}
    assert zones == dict(zip(NODES, ["zone-0", "zone-1", "zone-2"], strict=True))
    for kind, mebibytes in ("node", 1464), ("coordinator", 696):
        pod = release.kubernetes.pods_of(kind)[0]
        metrics = pod.request("http", "/metrics", ssl._create_unverified_context()).text
        (limit,) = re.findall(r"^varve_memory_limit_bytes (\S+)$", metrics, re.MULTILINE)
        assert float(limit) == mebibytes << 20


def test_a_write_needs_a_token_with_that_scope(release: Release) -> None:
    tokens = None, "read-token", "write-token", "admin-token"
    assert [release.post("t v=1", token).status for token in tokens] == [401, 403, 204, 204]


def test_etcd_takes_the_cluster_certificate_and_not_the_public_one(release: Release) -> None:
    url = f"https://varve-etcd-0.varve-etcd.{NAMESPACE}.svc.cluster.local:2379"

    def status_with(secret: str) -> int:
        flags = [f"--cert=/etc/varve/{secret}/tls.crt", f"--key=/etc/varve/{secret}/tls.key"]
        flags += [f"--endpoints={url}", "--cacert=/etc/varve/cluster-tls/ca.crt"]
        pod = release.kubernetes.pods_of("coordinator")[0]
        return pod.exec("etcdctl", *flags, "get", "varve/controller", status=None).status

    assert status_with("cluster-tls") == 0
    assert status_with("public-tls") != 0


def test_a_coordinators_container_can_run_client_commands(release: Release) -> None:
    pod = release.kubernetes.pods_of("coordinator")[0]
    assert "varve-node-2" in pod.exec("varve", "status").stdout


def test_an_upgrade_replaces_every_pod_and_no_request_fails(release: Release) -> None:
    kubernetes = release.kubernetes
    ids = {name: node["id"] for name, node in release.settled_nodes().items()}
    load = Load(release, "upgrade")
    with load.running():
        release.upgrade({**VALUES, "log": {"format": "text"}})
        for kind in "node", "coordinator", "etcd":
            for pod in reversed(kubernetes.pods_of(kind)):
                kubernetes.replace(pod)
                load.await_acknowledged()
        load.await_read()
    load.check_no_failures()
    assert {name: node["id"] for name, node in release.settled_nodes().items()} == ids


def test_scaling_down_drains_first_and_loses_nothing(release: Release) -> None:
    load = Load(release, "scaling")
    with load.running():
        release.upgrade({**VALUES, "node": {"replicas": 5, "dnsDelaySeconds": 0}})
        assert all(node["replicas"] for node in release.settled_nodes().values())
        assert len(release.settled_nodes()) == 5
        release.upgrade(VALUES)
        # Undrained, their replicas would be missing until --rebuild-after had passed.
        replicas = {name: node["replicas"] for name, node in release.settled_nodes().items()}
        assert replicas == dict.fromkeys(NODES, 16)
    load.check_no_failures()


def test_a_node_that_lost_its_volume_is_rebuilt(release: Release) -> None:
    kubernetes = release.kubernetes
    load = Load(release, "rebuilt")
    load.write(3)
    old_id = release.settled_nodes()["varve-node-1"]["id"]
    lost = kubernetes.pods["varve-node-1"]
    kubernetes.delete(lost)
    shutil.rmtree(kubernetes.claim(f"data-{lost.name}"))
    kubernetes.replace(lost)
    new = release.settled_nodes()["varve-node-1"]
    assert new["id"] != old_id and new["replicas"] == 16
    load.check()


def test_renewed_certificates_are_served_without_a_restart(release: Release) -> None:
    kubernetes = release.kubernetes
    before = kubernetes.objects.secret("varve-public-tls")["tls.crt"]
    release.upgrade({**VALUES, "tls": {"revision": 2}})
    assert kubernetes.objects.secret("varve-public-tls")["tls.crt"] != before

    def serves(pod: Pod, secret: str) -> bool:
        wanted = ssl.PEM_cert_to_DER_cert(kubernetes.objects.secret(secret)["tls.crt"])
        with pod.connect("http", ssl._create_unverified_context()) as connection:
            return connection.getpeercert(binary_form=True) == wanted

    for kind, secret in ("coordinator", "varve-public-tls"), ("node", "varve-cluster-tls"):
        for pod in kubernetes.pods_of(kind):
            release.wait_until(lambda p=pod, s=secret: serves(p, s), f"{pod.name} has reloaded")
    assert release.post("t v=1").status == 204


def test_the_backup_job_keeps_a_backup_up_to_date(release: Release, server: Server) -> None:
    for time in 1, 2:
        assert release.post(f"saved v={time}i {time}").status == 204
        release.kubernetes.run("backup")
    server.run("restore", release.kubernetes.claim("varve-backup") / "varve")
    assert [row[-1] for row in server.query("saved")] == ["v", "1", "2"]


def test_an_etcd_member_that_lost_its_volume_is_replaced(release: Release) -> None:
    kubernetes = release.kubernetes
    survivor, _, lost = kubernetes.pods_of("etcd")

    def members() -> dict[str, list[str]]:
        rows = survivor.exec("etcdctl", "member", "list").stdout.splitlines()
        return {row[2]: row for row in (row.split(", ") for row in rows)}

    def change(*arguments: str) -> None:
        # etcd refuses until its members have been in touch for a while.
        command = ["etcdctl", "member", *arguments]
        release.wait_until(lambda: survivor.exec(*command, status=None).status == 0, "etcd agrees")

    old_id, _, _, peer_url, *_ = members()[lost.name]
    kubernetes.delete(lost)
    shutil.rmtree(kubernetes.claim(f"data-{lost.name}"))
    change("remove", old_id)
    change("add", lost.name, f"--peer-urls={peer_url}")
    kubernetes.objects.append(
        {
            "kind": "ConfigMap",
            "metadata": {"name": "varve-etcd-join"},
            "data": {"state": "existing"},
        }
    )
    new = kubernetes.replace(lost)
    assert members()[lost.name][0] != old_id
    assert new.exec("etcdctl", "get", "--keys-only", "varve/map/cluster").stdout.strip()


def test_without_tls_or_tokens_and_with_an_external_etcd(varve: Path, tmp_path: Path) -> None:
    other = render({"etcd": {"replicas": 1}}, release="other")
    etcd = [item for item in other.of("Service", "StatefulSet") if component(item) == "etcd"]
    url = f"https://other-varve-etcd-0.other-varve-etcd.{NAMESPACE}.svc.cluster.local:2379"
    values = {
        "auth": {"enabled": False},
        "tls": {"enabled": False},
        "etcd": {"external": {"endpoints": [url], "existingSecret": "other-varve-cluster-tls"}},
        "node": {"failureDomain": "host", "dnsDelaySeconds": 0},
        "coordinator": {"replicas": 1},
    }
    with local_kubernetes(varve, tmp_path) as kubernetes:
        kubernetes.apply(Objects([*other.of("Secret"), *etcd, *render(values)]))
        assert "host-of-varve-node-1" in kubernetes.run("test")
