"""The chart's pod of PostgreSQL as a local process, beside a cluster of one node."""

import base64
import copy
import os
import signal
from collections.abc import Iterator
from pathlib import Path

import pytest

from interop.chart import NAMESPACE, Objects, render
from interop.local_kubernetes import LocalKubernetes, local_kubernetes
from interop.pod import Pod
from interop.release import Release
from support.command import Result, run
from support.postgres import distribution

HOST = f"varve-sql.{NAMESPACE}.svc.cluster.local"
VALUES = {
    "cluster": {"replicas": 1},
    "node": {"replicas": 1, "dnsDelaySeconds": 0},
    "coordinator": {"replicas": 1, "shutdownDelaySeconds": 0},
    "etcd": {"replicas": 1},
    # With a list of clients, the coordinators' policy has to name the pod of SQL too.
    "networkPolicy": {"clients": [{"podSelector": {"matchLabels": {"app": "grafana"}}}]},
    "sql": {"enabled": True, "settings": {"work_mem": "48MB"}},
}


class Analyst:
    """Connects as the chart's notes say, with what the Secrets hold at that moment."""

    def __init__(self, kubernetes: LocalKubernetes, directory: Path) -> None:
        self._kubernetes = kubernetes
        self._authority = directory / "ca.crt"

    @property
    def pod(self) -> Pod:
        return self._kubernetes.pods["varve-sql-0"]

    def run(self, statement: str, status: int | None = 0, **overrides: str) -> Result:
        """`overrides` are variables of libpq."""
        objects = self._kubernetes.objects
        env = {
            "PGHOST": HOST,
            "PGHOSTADDR": self.pod.address,
            "PGPORT": str(self.pod.port("sql")),
            "PGUSER": "varve",
            "PGDATABASE": "varve",
            "PGPASSWORD": objects.secret("varve-sql-password")["password"],
        }
        if "varve-sql-tls" in objects.names():
            self._authority.write_text(objects.secret("varve-sql-tls")["ca.crt"])
            env |= {"PGSSLMODE": "verify-full", "PGSSLROOTCERT": str(self._authority)}
        psql = distribution() / "usr/lib/postgresql/15/bin/psql"
        return run(psql, "-XAtqw", "-c", statement, env=env | overrides, status=status)

    def await_answer(self, statement: str, answer: str) -> None:
        self._kubernetes.wait_until(
            lambda: self.run(statement, status=None).stdout == answer, f"{statement} is {answer}"
        )


@pytest.fixture(scope="module")
def release(varve: Path, tmp_path_factory: pytest.TempPathFactory) -> Iterator[Release]:
    with local_kubernetes(varve, tmp_path_factory.mktemp("pods")) as kubernetes:
        kubernetes.apply(render(VALUES))
        yield Release(kubernetes)


@pytest.fixture
def analyst(release: Release, tmp_path: Path) -> Analyst:
    return Analyst(release.kubernetes, tmp_path)


def test_sql_reads_and_writes_varve(release: Release, analyst: Analyst) -> None:
    assert release.post("pumps,site=lyon rpm=900i 1000").status == 204
    analyst.await_answer("SELECT site, rpm FROM pumps", "lyon|900\n")
    analyst.run("INSERT INTO pumps (time_ns, site, rpm) VALUES (2000, 'lyon', 950)")
    assert [row[-1] for row in release.query("pumps")] == ["900", "950"]
    assert analyst.run("SHOW work_mem").stdout == "48MB\n"


def test_a_client_needs_the_password_and_tls_and_is_no_superuser(analyst: Analyst) -> None:
    assert "password authentication failed" in analyst.run("SELECT", 2, PGPASSWORD="guess").stderr
    assert "no encryption" in analyst.run("SELECT", 2, PGSSLMODE="disable").stderr
    assert "rejects connection" in analyst.run("SELECT", 2, PGUSER="postgres").stderr
    assert "permission denied" in analyst.run("SELECT pg_read_file('PG_VERSION')", 1).stderr
    assert "must be owner" in analyst.run("ALTER SERVER varve OPTIONS (DROP tls)", 1).stderr


def test_the_superuser_is_reached_from_inside_the_pod(analyst: Analyst) -> None:
    assert analyst.pod.exec("psql", "-U", "postgres", "-Atc", "SHOW is_superuser").stdout == "on\n"


@pytest.mark.parametrize("crash", [False, True])
def test_the_users_tables_outlive_the_pod(release: Release, analyst: Analyst, crash: bool) -> None:
    kubernetes, old = release.kubernetes, analyst.pod
    analyst.run(f"CREATE TABLE kept_{crash} AS SELECT 7 AS n")
    data = kubernetes.claim("data-varve-sql-0") / "data"
    if crash:
        os.kill(int((data / "postmaster.pid").read_text().split()[0]), signal.SIGKILL)
        assert old.wait() == 1
        kubernetes.forget(old)
    else:
        kubernetes.delete(old)
    # As a kubelet leaves it when it applies fsGroup.
    data.chmod(0o2770)
    kubernetes.replace(old)
    assert analyst.run(f"SELECT n FROM kept_{crash}").stdout == "7\n"


def test_new_credentials_take_effect_without_a_restart(release: Release, analyst: Analyst) -> None:
    kubernetes = release.kubernetes
    old_password = kubernetes.objects.secret("varve-sql-password")["password"]
    # What the cluster lacks is made anew, here with another authority.
    present = copy.deepcopy(kubernetes.objects)
    present.remove(present.named("Secret", "varve-sql-ca"))
    del present.named("Secret", "varve-tokens")["data"]["admin-token"]
    awkward = b'it\'s $do$ \\ "new"'
    present.named("Secret", "varve-sql-password")["data"]["password"] = base64.b64encode(
        awkward
    ).decode()
    kubernetes.apply(render(VALUES, Objects(present)))
    analyst.await_answer("SELECT 1", "1\n")
    assert "authentication failed" in analyst.run("SELECT", 2, PGPASSWORD=old_password).stderr

    kubernetes.wait_until(
        lambda: release.run("databases", status=None).status == 0, "the new token is in force"
    )
    assert release.post("later v=1i 1").status == 204
    analyst.await_answer("SELECT v FROM later", "1\n")


def test_with_the_read_token_and_without_tls_sql_only_reads(varve: Path, tmp_path: Path) -> None:
    values = {**VALUES, "tls": {"enabled": False}, "sql": {"enabled": True, "token": "read-token"}}
    with local_kubernetes(varve, tmp_path) as kubernetes:
        kubernetes.apply(render(values))
        kubernetes.run("test", ["sh", "-c", "echo 't v=1i 1' | varve import - --format lp"])
        analyst = Analyst(kubernetes, tmp_path)
        analyst.await_answer("SELECT v FROM t", "1\n")
        insert = "INSERT INTO t (time_ns, device, v) VALUES (2, 'd', 2)"
        assert "write" in analyst.run(insert, 1).stderr
        assert "authentication failed" in analyst.run("SELECT", 2, PGPASSWORD="guess").stderr
