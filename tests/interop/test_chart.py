"""The Helm chart as Helm renders it, and the plain manifests that are made from it."""

import copy
import functools
import json
import re
import shutil
from pathlib import Path

import pytest

from interop.chart import CHART, OLDEST_KUBERNETES, Objects, Values, admits, helm, render, selects
from interop.pod import expand
from interop.tools import ROOT, load_yaml, located, python
from support.command import run

ON, OFF = {"enabled": True}, {"enabled": False}
OWN_SECRETS = {
    "auth": {"existingSecret": "my-tokens"},
    "tls": {"public": {"existingSecret": "my-public"}, "cluster": {"existingSecret": "my-cluster"}},
}
TELEGRAF = {"metadata": {"labels": {"app": "telegraf"}}}
PLACEMENT = {
    "nodeSelector": {"disk": "ssd"},
    "tolerations": [{"key": "dedicated", "operator": "Exists"}],
    "affinity": {"podAntiAffinity": {"preferredDuringSchedulingIgnoredDuringExecution": []}},
    "priorityClassName": "1",
    "podAnnotations": {"note": "a: b"},
}
VALUE_SETS: dict[str, Values] = {
    "default": {},
    "everything": {
        "image": {"repository": "registry.example/varve", "tag": "1.10", "pullSecrets": ["123"]},
        "node": {**PLACEMENT, "replicas": 6, "persistence": {"storageClass": "true"}},
        "coordinator": {**PLACEMENT, "autoscaling": ON},
        "etcd": {**PLACEMENT, "replicas": 5},
        "jobs": PLACEMENT,
        "sql": {**ON, **PLACEMENT, "settings": {"work_mem": "64MB", "max_connections": 200}},
        "service": {"type": "LoadBalancer", "annotations": {"internal": "true"}},
        "networkPolicy": {
            "clients": [{"podSelector": {"matchLabels": TELEGRAF["metadata"]["labels"]}}],
            "monitoring": [],
        },
        "monitoring": {
            name: {**ON, "labels": {"release": "1"}}
            for name in ("serviceMonitor", "prometheusRule", "dashboard")
        },
        "backup": ON,
    },
    "own secrets and etcd": {
        **OWN_SECRETS,
        "fullnameOverride": "a" * 40,
        "etcd": {
            "external": {"endpoints": ["https://[fd00::1]:2379"], "existingSecret": "my-etcd"}
        },
        "backup": {**ON, "existingClaim": "my-claim"},
        "sql": {**ON, "existingSecret": "my-password", "tls": {"existingSecret": "my-sql"}},
        "podSecurityContext": {"runAsUser": None, "runAsGroup": None, "fsGroup": None},
    },
    "smallest": {
        "auth": OFF,
        "tls": OFF,
        "networkPolicy": OFF,
        "cluster": {"replicas": 1},
        "node": {"replicas": 1},
        "etcd": {"replicas": 1},
        "monitoring": {"serviceMonitor": ON},
        "sql": ON,
        "backup": ON,
    },
}
each_value_set = pytest.mark.parametrize("name", VALUE_SETS)


@functools.cache
def rendered(name: str) -> Objects:
    """As an upgrade that removes a node, so that it has the hook too."""
    first = render(VALUE_SETS[name])
    for item in first.of("StatefulSet"):
        item["spec"]["replicas"] += item["metadata"]["name"].endswith("-node")
    return render(VALUE_SETS[name], first)


def schema_errors(objects: Objects, *versions: str) -> str:
    """The Prometheus Operator's kinds are left out, since Kubernetes has no schema of them."""
    known = [item for item in objects if not item["apiVersion"].startswith("monitoring.coreos")]
    flags = ["--strict", "--quiet", *(f"--kubernetes-version={version}" for version in versions)]
    text = "\n---\n".join(map(json.dumps, known))
    result = python("-m", "kubernetes_validate", *flags, "-", stdin=text, status=None)
    return result.stdout + result.stderr


@each_value_set
def test_it_passes_lint_and_the_schemas(name: str) -> None:
    helm("lint", "--strict", CHART, values=VALUE_SETS[name])
    assert schema_errors(rendered(name), OLDEST_KUBERNETES) == ""


def test_it_passes_the_newest_schemas() -> None:
    assert schema_errors(rendered("everything")) == ""


def test_the_schemas_notice_a_misspelt_key() -> None:
    service = rendered("default").named("Service", "varve")
    misspelt = {**service, "spec": {"selecter": service["spec"]["selector"]}}
    assert "selecter" in schema_errors(Objects([misspelt]), OLDEST_KUBERNETES)


@each_value_set
def test_every_pod_is_restricted_and_its_references_resolve(name: str) -> None:
    objects = rendered(name)
    given = set(re.findall(r"my-\w+", json.dumps(VALUE_SETS[name])))
    assert {"node", "coordinator", "drain", "test"} <= objects.pods().keys()
    for kind, pod in objects.pods().items():
        spec = pod["spec"]
        (container,) = spec["containers"]
        assert spec["securityContext"]["runAsNonRoot"]
        assert spec["securityContext"]["seccompProfile"] == {"type": "RuntimeDefault"}
        assert spec["automountServiceAccountToken"] is spec["enableServiceLinks"] is False
        for each in container, *spec.get("initContainers", []):
            assert each["securityContext"] == {
                "allowPrivilegeEscalation": False,
                "readOnlyRootFilesystem": True,
                "capabilities": {"drop": ["ALL"]},
            }
        volumes = {"data"} if kind in ("node", "etcd", "sql") else set()
        for volume in spec.get("volumes", []):
            volumes.add(volume["name"])
            if "emptyDir" in volume:
                continue
            source = volume.get("secret") or volume["persistentVolumeClaim"]
            target = source.get("secretName") or source["claimName"]
            assert target in objects.of("Secret", "PersistentVolumeClaim").names() | given
            assert not target.endswith("-ca"), "an authority's key is in a pod"
        assert {mount["name"] for mount in container.get("volumeMounts", [])} == volumes
    assert all(len(name) <= 52 for name in objects.of("StatefulSet", "CronJob").names())


def test_each_workload_has_its_own_budget_spread_and_service() -> None:
    objects = rendered("everything")

    def chosen(selectors: list[dict[str, str]]) -> list[str]:
        pods = objects.pods().items()
        return sorted(kind for s in selectors for kind, pod in pods if selects(s, pod))

    workloads = ["coordinator", "etcd", "node"]
    budgets = [item["spec"] for item in objects.of("PodDisruptionBudget")]
    assert chosen([budget["selector"]["matchLabels"] for budget in budgets]) == workloads
    assert {budget["maxUnavailable"] for budget in budgets} == {1}
    services = [item["spec"] for item in objects.of("Service")]
    assert chosen([service["selector"] for service in services]) == [*workloads, "sql"]
    for kind in workloads:
        rules = objects.pods()[kind]["spec"]["topologySpreadConstraints"]
        assert [rule["topologyKey"].partition("/")[2] for rule in rules] == ["hostname", "zone"]
        assert chosen([rule["labelSelector"]["matchLabels"] for rule in rules]) == [kind, kind]


def test_the_autoscaler_alone_sets_the_number_of_coordinators() -> None:
    objects = rendered("everything")
    target = objects.of("HorizontalPodAutoscaler")[0]["spec"]["scaleTargetRef"]
    assert "replicas" not in objects.named(target["kind"], target["name"])["spec"]


@pytest.mark.parametrize(
    ("name", "source", "reached"),
    [
        ("default", "stranger", {7450, 7451, 7461, 2381}),
        ("everything", "stranger", set()),
        ("everything", "telegraf", {7450, 7451, 7452}),
        ("everything", "sql", {7450}),
        ("everything", "backup", {7450}),
        ("everything", "coordinator", {7460, 2379}),
        ("everything", "node", {7460, 2379}),
        ("everything", "etcd", {2379, 2380}),
    ],
)
def test_network_policies_admit_no_more_than_is_needed(
    name: str, source: str, reached: set[int]
) -> None:
    objects = rendered(name)
    pods = objects.pods()
    client = {**pods, "stranger": {"metadata": {}}, "telegraf": TELEGRAF}[source]
    assert reached == {
        port["containerPort"]
        for pod in pods.values()
        for port in pod["spec"]["containers"][0].get("ports", [])
        if admits(objects, client, pod, port["containerPort"])
    }


def test_an_upgrade_keeps_the_credentials_and_another_installation_has_its_own() -> None:
    secrets = rendered("default").of("Secret")
    assert len(secrets) == 5
    upgraded = render({"image": {"tag": "next"}, "node": {"replicas": 7}}, secrets)
    assert upgraded.of("Secret") == secrets
    for name in secrets.names():
        assert not set(secrets.secret(name).values()) & set(
            rendered("everything").secret(name).values()
        )


def test_sql_adds_its_own_credentials_and_an_upgrade_keeps_them() -> None:
    before = rendered("default").of("Secret")
    secrets = render({"sql": ON}, before).of("Secret")
    added = Objects(secret for secret in secrets if secret not in before)
    assert added.names() == {"varve-sql-password", "varve-sql-tls", "varve-sql-ca"}
    assert render({"sql": ON}, secrets).of("Secret") == secrets
    assert secrets.secret("varve-sql-password") != rendered("smallest").secret("varve-sql-password")


@pytest.mark.parametrize(
    ("image", "expected"),
    [
        ({}, "r.example/v-sql:7"),
        ({"repository": "pg"}, "pg:7"),
        ({"tag": "8"}, "r.example/v-sql:8"),
    ],
)
def test_only_the_pod_of_sql_has_the_image_with_postgres(image: Values, expected: str) -> None:
    plain = {"repository": "r.example/v", "tag": "7"}
    pods = render({"tls": OFF, "image": plain, "sql": {**ON, "image": image}}).pods()
    images = {kind: pod["spec"]["containers"][0]["image"] for kind, pod in pods.items()}
    assert images.pop("sql") == expected
    assert set(images.values()) == {"r.example/v:7"}


def test_the_values_of_a_release_from_before_sql_still_render() -> None:
    assert render({**OWN_SECRETS, "sql": None}) == render(OWN_SECRETS)


def test_a_token_that_is_removed_is_replaced_alone() -> None:
    secret = copy.deepcopy(rendered("default").named("Secret", "varve-tokens"))
    del secret["data"]["write-token"]
    old = rendered("default").secret("varve-tokens")
    new = render({"tls": OFF}, Objects([secret])).secret("varve-tokens")
    assert {key for key in old if old[key] != new[key]} == {"write-token", "tokens"}
    assert new["tokens"] == old["tokens"].replace(old["write-token"], new["write-token"])


def test_a_new_name_gets_a_new_certificate_from_the_same_authority() -> None:
    before = rendered("default").of("Secret")
    public = {"extraNames": ["db.example"], "extraAddresses": ["192.0.2.7"]}
    after = render({"tls": {"public": public}}, before)
    changed = {name for name in before.names() if before.secret(name) != after.secret(name)}
    assert changed == {"varve-public-tls"}
    old, new = before.secret("varve-public-tls"), after.secret("varve-public-tls")
    assert new["ca.crt"] == old["ca.crt"]
    names = run(Path("openssl"), "x509", "-noout", "-ext", "subjectAltName", stdin=new["tls.crt"])
    assert "DNS:db.example" in names.stdout and "IP Address:192.0.2.7" in names.stdout


def test_only_an_upgrade_that_removes_nodes_drains_and_only_those() -> None:
    present = render({**OWN_SECRETS, "node": {"replicas": 5}})
    assert not present.of("Job")
    assert not render({**OWN_SECRETS, "node": {"replicas": 6}}, present).of("Job")
    command = render(OWN_SECRETS, present).pods()["drain"]["spec"]["containers"][0]["command"]
    assert command[4:] == [
        f"varve-node-{n}.varve-node.plant.svc.cluster.local:7460" for n in (3, 4)
    ]


@pytest.mark.parametrize(
    ("limit_mib", "heap", "quota", "snapshot_count"),
    [
        (512, "204MiB", 256 << 20, 2560),
        (2048, "819MiB", 1 << 30, 10240),
        (8192, "3276MiB", 2 << 30, 40960),
    ],
)
def test_etcd_is_sized_by_its_memory_limit(
    tmp_path: Path, limit_mib: int, heap: str, quota: int, snapshot_count: int
) -> None:
    (tmp_path / "etcd").write_text('#!/bin/sh\necho "$GOMEMLIMIT" "$@"')
    (tmp_path / "etcd").chmod(0o755)
    variables = {"CONTAINER_MIB": str(limit_mib), "PATH": f"{tmp_path}:/usr/bin:/bin"}
    command = rendered("default").pods()["etcd"]["spec"]["containers"][0]["command"]
    shell, *words = (expand(word, variables) for word in command)
    assert run(Path(shell), *words, env=variables).stdout.split() == [
        heap,
        f"--quota-backend-bytes={quota}",
        f"--snapshot-count={snapshot_count}",
    ]


def test_pods_that_are_not_ready_can_be_reached_and_do_not_keep_others_from_starting() -> None:
    objects = rendered("default")
    for item in objects.of("StatefulSet"):
        assert item["spec"]["podManagementPolicy"] == "Parallel"
        service = objects.named("Service", item["spec"]["serviceName"])
        assert service["spec"]["publishNotReadyAddresses"]


def test_the_size_of_etcd_cannot_change() -> None:
    with pytest.raises(AssertionError, match="is fixed at installation; set it to 3"):
        render({"etcd": {"replicas": 5}}, rendered("default"))


def test_settings_reach_the_process_as_they_were_written() -> None:
    text = "a: \"b\" #{{ .c }} $(POD_NAME) $$ 'd'\n- e"
    settings = {"zone": text, "max-devices": 20_000_000, "recover": True}
    values = {**OWN_SECRETS, "fullnameOverride": "true", "node": {"settings": settings}}
    objects = render(values, release="1e3", namespace="12")
    args = objects.pods()["node"]["spec"]["containers"][0]["args"]
    expanded = [expand(argument, {"POD_NAME": "pod"}) for argument in args[-3:]]
    assert expanded == ["--max-devices=20000000", "--recover=true", f"--zone={text}"]
    assert schema_errors(objects, OLDEST_KUBERNETES) == ""


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"nodes": {"replicas": 3}}, "nodes"),
        ({"node": {"replicas": 2}}, "below cluster.replicas"),
        ({"node": {"settings": {"memory-limit": "1GiB"}}}, "memory-limit"),
        ({"node": {"resources": {"limits": None}}}, "limits"),
        ({"etcd": {"replicas": 2}}, "replicas"),
        ({"etcd": {"external": {"endpoints": ["etcd"]}}}, "endpoints"),
        ({"etcd": {"external": {"existingSecret": "my-etcd"}}}, "needs etcd.external.endpoints"),
        ({"auth": {"enabled": "false"}}, "enabled"),
        ({"coordinator": {"autoscaling": {**ON, "minReplicas": 9}}}, "above maxReplicas"),
        ({"sql": {**ON, "settings": {"hba_file": "/mine"}}}, "hba_file"),
        ({"sql": {**ON, "replicas": 2}}, "replicas"),
        ({"fullnameOverride": "a" * 41}, "at most 40"),
    ],
)
def test_bad_values_are_refused_by_name(values: Values, message: str) -> None:
    result = helm("template", "varve", CHART, values={**OWN_SECRETS, **values}, status=1)
    assert message in result.stderr


def test_the_notes_name_the_credentials_and_warn_when_there_are_none(tmp_path: Path) -> None:
    # `helm template` does not print the notes, so a copy of the chart includes them in an object.
    chart = Path(shutil.copytree(CHART, tmp_path / "varve"))
    (chart / "templates/notes.yaml").write_text(
        'kind: Notes\ntext: {{ include "varve/templates/NOTES.txt" . | toJson }}'
    )
    secure, insecure = (
        render(values, chart=chart).of("Notes")[0]["text"]
        for values in (VALUE_SETS["own secrets and etcd"], {"auth": OFF, "tls": OFF})
    )
    named = set(re.findall(r"secret (\S+)", secure))
    assert named == {"my-tokens", "my-public", "my-password", "my-sql"}
    assert "psql" in secure and "psql" not in insecure
    assert (secure.count("WARNING"), insecure.count("WARNING")) == (0, 2)


def test_the_chart_has_the_version_of_the_executable(varve: Path) -> None:
    (chart,) = load_yaml((CHART / "Chart.yaml").read_text())
    assert run(varve, "--version").stdout.split()[1] == chart["appVersion"]


def test_the_plain_manifests_match_the_chart(tmp_path: Path) -> None:
    fresh = tmp_path / "varve.yaml"
    run(ROOT / "dev", "manifests", fresh, env={"VARVE_HELM": str(located("VARVE_HELM"))})
    assert (ROOT / "k8s/varve.yaml").read_text() == fresh.read_text(), "run ./dev manifests"


def test_the_kustomization_is_valid_and_holds_no_secret() -> None:
    (kustomization,) = load_yaml((ROOT / "k8s/kustomization.yaml").read_text())
    texts = [(ROOT / "k8s" / name).read_text() for name in kustomization["resources"]]
    objects = Objects(load_yaml("\n---\n".join(texts)))
    assert objects.of("Namespace").names() == {"varve"}
    assert objects.pods().keys() == {"node", "coordinator", "etcd"}
    assert not objects.of("Secret")
    objects += load_yaml(run(ROOT / "k8s/make-secrets.sh").stdout)
    assert schema_errors(objects, OLDEST_KUBERNETES) == ""
