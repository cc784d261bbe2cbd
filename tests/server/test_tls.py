"""TLS on a server's two ports, and the flags that must go together."""

import re
import shutil
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import pytest

from support import web
from support.certificates import Authority, Identity
from support.command import run
from support.daemon import wait_until
from support.server import Server

# Reserved for documentation, so a server that gets past the check cannot bind it.
FOREIGN = "192.0.2.1:0"


@pytest.fixture(scope="module")
def authority(tmp_path_factory: pytest.TempPathFactory) -> Authority:
    return Authority(tmp_path_factory.mktemp("ca"))


@pytest.fixture(scope="module")
def encrypted(
    varve: Path, authority: Authority, tmp_path_factory: pytest.TempPathFactory
) -> Iterator[Server]:
    flags = authority.issue("server").flags()
    server = Server(varve, tmp_path_factory.mktemp("data"), "--shards", "2", *flags)
    server.start()
    yield server
    server.stop()


def test_both_ports_carry_data_over_tls(encrypted: Server, authority: Authority) -> None:
    lines = "".join(f"m v={i} {i}\n" for i in range(50_000))
    reply = web.request(encrypted.http_address, "/write", lines, tls=authority.context())
    assert reply.status == 204
    assert encrypted.query("m", "--agg", "count", "--tls-ca", str(authority.cert))[1] == ["50000"]
    system_roots = {"GRPC_DEFAULT_SSL_ROOTS_FILE_PATH": str(authority.cert), "VARVE_TLS": "true"}
    run(encrypted.executable, "status", "--server", encrypted.address, env=system_roots)


def test_a_client_is_told_how_it_disagrees_with_the_server(
    encrypted: Server, authority: Authority, server: Server, tmp_path: Path
) -> None:
    def complaint(address: str, *flags: str | Path) -> str:
        arguments = ["status", "--wait", "--server", address, *flags]
        (message,) = run(server.executable, *arguments, status=1).stderr.splitlines()
        assert "cannot reach" not in message
        return message

    trusting = ["--tls-ca", str(authority.cert)]
    assert "uses TLS" in complaint(encrypted.address)
    assert "not from a trusted CA" in complaint(encrypted.address, "--tls")
    stranger = Authority(tmp_path, "stranger")
    assert "not from a trusted CA" in complaint(encrypted.address, "--tls-ca", stranger.cert)
    by_name = encrypted.address.replace("127.0.0.1", "localhost")
    assert "not for the host localhost" in complaint(by_name, *trusting)
    assert "does not use TLS" in complaint(server.address, *trusting)
    run(server.executable, "status", "--server", f"{by_name},{encrypted.address}", *trusting)

    plain = encrypted.post("/write", "m v=1")
    assert (plain.status, plain.text) == (400, "this port uses TLS; use https://\n")


def test_certificates_are_replaced_while_serving_but_not_by_bad_ones(
    start_server: Callable[..., Server], authority: Authority, tmp_path: Path
) -> None:
    def publish(version: str, identity: Identity) -> None:
        """As Kubernetes updates a mounted Secret."""
        (tmp_path / version).mkdir()
        shutil.copy(identity.cert, tmp_path / version / "tls.crt")
        shutil.copy(identity.key, tmp_path / version / "tls.key")
        (tmp_path / "next").symlink_to(version)
        (tmp_path / "next").rename(tmp_path / "current")

    def serves(trusted: Authority) -> bool:
        grpc_works = server.run("status", "--tls-ca", trusted.cert, status=None).status == 0
        return grpc_works and web.is_ok(server.http_address, "/readyz", trusted.context())

    def metric(name: str, trusted: Authority) -> float:
        text = web.request(server.http_address, "/metrics", tls=trusted.context()).text
        return float(re.findall(rf'^{name}{{use="server"}} (\S+)', text, re.MULTILINE)[0])

    successor = Authority(tmp_path, "successor")
    first, second = authority.issue("first"), successor.issue("second", days=9)
    publish("1", first)
    mounted = Identity(tmp_path / "current/tls.crt", tmp_path / "current/tls.key")
    server = start_server(*mounted.flags(), "--shards", "2")

    half = tmp_path / "half.crt"
    half.write_text(second.cert.read_text() + successor.cert.read_text()[:200])
    for version, bad, reason in [
        ("2", Identity(second.cert, first.key), "is not the key of"),
        ("3", Identity(half, second.key), "whole PEM certificates"),
    ]:
        publish(version, bad)
        wait_until(lambda said=reason: said in "\n".join(server.log), "the refusal is logged")
        assert serves(authority)
        assert metric("varve_reload_failing", authority) == 1

    publish("4", second)
    wait_until(lambda: serves(successor), "the new certificate is served")
    assert not serves(authority)
    assert metric("varve_reload_failing", successor) == 0
    expiry = metric("varve_certificate_expiry_timestamp_seconds", successor)
    assert round((expiry - time.time()) / 86400) == 9


@pytest.mark.parametrize(
    ("arguments", "status", "reason"),
    [
        (f"serve --listen {FOREIGN}", 2, "--tokens-file, or --insecure"),
        (f"serve --http-listen {FOREIGN} TLS", 2, "--tokens-file, or --insecure"),
        (f"coordinator --listen {FOREIGN} TLS --cluster-ca CA", 2, "--tokens-file, or --insecure"),
        (f"node --listen {FOREIGN}", 2, "--cluster-ca and a certificate, or --insecure"),
        (f"serve --http-listen {FOREIGN} --insecure", 1, "cannot listen"),
        (f"serve --http-listen {FOREIGN} --tokens-file /dev/null", 1, "tokens reach"),
        (f"node --http-listen {FOREIGN} TLS --cluster-ca CA", 1, "cannot listen"),
        ("serve --tls-cert CA", 2, "--tls-cert and --tls-key must be given together"),
        ("serve --tls-cert CA --tls-key CA", 1, "no unencrypted PEM private key"),
        ("serve --tls-cert CA --tls-key missing.key", 1, "missing.key"),
        ("node TLS", 2, "needs --cluster-ca"),
        ("node --cluster-ca CA", 2, "needs a certificate"),
        ("coordinator --cluster-cert CA --cluster-key CA", 2, "needs --cluster-ca"),
    ],
)
def test_unsafe_or_incomplete_settings_are_refused(
    varve: Path, authority: Authority, tmp_path: Path, arguments: str, status: int, reason: str
) -> None:
    expansions = {"TLS": authority.issue("flags").flags(), "CA": [str(authority.cert)]}
    words = [each for word in arguments.split() for each in expansions.get(word, [word])]
    env = {
        "VARVE_DATA_DIR": str(tmp_path),
        "VARVE_ETCD": "127.0.0.1:1",
        "VARVE_LISTEN": "127.0.0.1:0",
        "VARVE_HTTP_LISTEN": "127.0.0.1:0",
    }
    assert reason in run(varve, *words, env=env, status=status).stderr
