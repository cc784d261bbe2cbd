"""A real Prometheus scrapes the pods of the plain manifests, as the chart's ServiceMonitors say."""

import json
import re
import ssl
from collections.abc import Iterator
from pathlib import Path

import pytest

from interop.chart import Object, Objects, render, selects
from interop.local_kubernetes import LocalKubernetes, local_kubernetes
from interop.prometheus import Prometheus
from interop.release import Release
from interop.tools import ROOT, load_yaml, promtool
from support.command import run

JOB = "varve/varve"


def scrape_config(monitor: Object, kubernetes: LocalKubernetes, directory: Path) -> Object:
    """What the Prometheus Operator would make of a ServiceMonitor."""
    (endpoint,) = monitor["spec"]["endpoints"]
    selector = monitor["spec"]["selector"]["matchLabels"]
    (service,) = (item for item in kubernetes.objects.of("Service") if selects(selector, item))
    (port,) = (port for port in service["spec"]["ports"] if port["name"] == endpoint["port"])
    tls = {}
    if "tlsConfig" in endpoint:
        authority = endpoint["tlsConfig"]["ca"]["secret"]
        ca_file = directory / authority["name"]
        ca_file.write_text(kubernetes.objects.secret(authority["name"])[authority["key"]])
        tls = {"ca_file": str(ca_file), "server_name": endpoint["tlsConfig"]["serverName"]}
    return {
        "job_name": monitor["metadata"]["name"],
        "scheme": endpoint["scheme"],
        "metrics_path": endpoint["path"],
        "scrape_interval": endpoint["interval"],
        "tls_config": tls,
        "static_configs": [
            {
                "targets": [f"{pod.address}:{pod.port(port['targetPort'])}"],
                "labels": {"__meta_kubernetes_pod_name": pod.name},
            }
            for pod in kubernetes.endpoints(service)
        ],
        "relabel_configs": [
            {key.replace("Label", "_label"): value for key, value in step.items()}
            for step in endpoint["relabelings"]
        ],
    }


@pytest.fixture(scope="module")
def monitoring() -> Objects:
    (values,) = load_yaml((ROOT / "k8s/values.yaml").read_text())
    values["monitoring"] = {
        "serviceMonitor": {"enabled": True, "interval": "1s"},
        "prometheusRule": {"enabled": True},
        "dashboard": {"enabled": True},
    }
    return render(values, namespace="varve")


@pytest.fixture(scope="module")
def release(varve: Path, tmp_path_factory: pytest.TempPathFactory) -> Iterator[Release]:
    text = (ROOT / "k8s/varve.yaml").read_text() + run(ROOT / "k8s/make-secrets.sh").stdout
    (values,) = load_yaml((ROOT / "k8s/values.yaml").read_text())
    client = render(values, namespace="varve").of("Pod")
    objects = Objects(load_yaml(text) + client)
    # It waits for caches of DNS, and here there are none.
    del objects.pods()["node"]["spec"]["initContainers"]
    with local_kubernetes(varve, tmp_path_factory.mktemp("pods")) as kubernetes:
        kubernetes.apply(objects)
        yield Release(kubernetes)


@pytest.fixture(scope="module")
def prometheus(
    release: Release, monitoring: Objects, tmp_path_factory: pytest.TempPathFactory
) -> Iterator[Prometheus]:
    """It has seen every target twice, and requests of each kind."""
    directory = tmp_path_factory.mktemp("prometheus")
    (directory / "rules.yaml").write_text(json.dumps(monitoring.of("PrometheusRule")[0]["spec"]))
    monitors = monitoring.of("ServiceMonitor")
    config = {
        "global": {"evaluation_interval": "1s"},
        "rule_files": ["rules.yaml"],
        "scrape_configs": [scrape_config(item, release.kubernetes, directory) for item in monitors],
    }
    # In the pods' network, which has no other listener on loopback.
    server = Prometheus(directory, "127.0.0.1:9090")
    try:
        server.start(config)
        use(release)
        scraped = f'count_over_time(varve_ready{{job="{JOB}"}}[1m]) > 1'
        server.wait_until(lambda: len(server.query(scraped)) == 5, "has scraped every pod")
        yield server
    finally:
        server.kill()


def use(release: Release) -> None:
    assert release.post("pumps,pump=1 rpm=900").status == 204
    assert release.post("not line protocol").status == 400
    assert release.post("pumps,pump=1 rpm=900", token=None).status == 401
    release.query("pumps")
    release.run("flush")


def dashboard_queries(monitoring: Objects) -> list[str]:
    (config_map,) = monitoring.of("ConfigMap")
    dashboard = json.loads(config_map["data"]["varve.json"])
    queries = [
        target["expr"] for panel in dashboard["panels"] for target in panel.get("targets", [])
    ]
    (variable,) = (item for item in dashboard["templating"]["list"] if item["name"] == "job")
    queries += re.findall(r"^label_values\((\w+), job\)$", variable["query"])
    return [query.replace("$job", JOB).replace("$__rate_interval", "1m") for query in queries]


def test_every_pod_is_a_target_under_its_own_name(release: Release, prometheus: Prometheus) -> None:
    pods = [*release.kubernetes.pods_of("node"), *release.kubernetes.pods_of("coordinator")]
    targets = prometheus.query(f'max_over_time(up{{job="{JOB}"}}[1m]) == 1')
    assert {target["metric"]["instance"] for target in targets} == {pod.name for pod in pods}


def test_every_member_of_etcd_is_scraped_and_has_the_quota_of_its_limit(
    release: Release, prometheus: Prometheus
) -> None:
    quotas = f'etcd_server_quota_backend_bytes{{job="{JOB}-etcd"}} == 2 ^ 30'
    members = {pod.name for pod in release.kubernetes.pods_of("etcd")}
    prometheus.wait_until(
        lambda: {each["metric"]["instance"] for each in prometheus.query(quotas)} == members,
        "has scraped etcd",
    )


def test_promtool_accepts_the_metrics(release: Release) -> None:
    use(release)
    for pod in *release.kubernetes.pods_of("node"), *release.kubernetes.pods_of("coordinator"):
        metrics = pod.request("http", "/metrics", ssl._create_unverified_context()).text
        assert "varve_requests_total" in metrics
        promtool("check", "metrics", stdin=metrics)


def test_every_query_of_the_dashboard_has_an_answer(
    release: Release, monitoring: Objects, prometheus: Prometheus
) -> None:
    unanswered = set(dashboard_queries(monitoring))
    assert len(unanswered) > 30

    def answered() -> bool:
        use(release)
        unanswered.difference_update([query for query in unanswered if prometheus.query(query)])
        return not unanswered

    try:
        prometheus.wait_until(answered, "answers every query")
    finally:
        assert not unanswered


def test_the_dashboard_and_the_alerts_name_only_metrics_that_exist(
    monitoring: Objects, prometheus: Prometheus
) -> None:
    groups = monitoring.of("PrometheusRule")[0]["spec"]["groups"]
    rules = [rule["expr"] for group in groups for rule in group["rules"]]
    named = set(re.findall(r"(?:varve|etcd)_\w+", " ".join(rules + dashboard_queries(monitoring))))
    assert named - set(prometheus.ask("label/__name__/values")) == set()
    for rule in rules:
        selectors = re.findall(f'job="{JOB}(?:-etcd)?"', rule)
        assert len(selectors) == len(re.findall(r"(?:varve|etcd)_\w+|\bup\b", rule)), rule


def test_the_rules_run_and_notice_a_node_that_stops(
    release: Release, prometheus: Prometheus
) -> None:
    def pending() -> set[tuple[str, str]]:
        labels = [alert["labels"] for alert in prometheus.ask("alerts")["alerts"]]
        return {(label["alertname"], label.get("instance", "")) for label in labels}

    expected = {("VarveProcessDown", "varve-node-2"), ("VarveShardsUnderReplicated", "")}
    release.settled_nodes()
    prometheus.wait_until(lambda: not expected & pending(), "sees a whole cluster")
    node = release.kubernetes.pods["varve-node-2"]
    release.kubernetes.delete(node)
    prometheus.wait_until(lambda: expected <= pending(), "sees that the node is gone")
    rules = [rule for group in prometheus.ask("rules")["groups"] for rule in group["rules"]]
    assert [rule["name"] for rule in rules if rule["health"] == "err"] == []
    release.kubernetes.replace(node)
