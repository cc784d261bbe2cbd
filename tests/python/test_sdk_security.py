"""TLS and tokens."""

from collections.abc import Iterator
from pathlib import Path

import pytest
from sdk_frames import frame

import varve as sdk
from support.certificates import Authority
from support.server import Server
from varve import Client


@pytest.fixture(scope="module")
def authority(tmp_path_factory: pytest.TempPathFactory) -> Authority:
    return Authority(tmp_path_factory.mktemp("tls"))


@pytest.fixture(scope="module")
def secure(varve: Path, authority: Authority) -> Iterator[Server]:
    tokens = authority.cert.with_name("tokens")
    tokens.write_text("chief admin\nreader read\n")
    flags = [*authority.issue("server").flags(), "--tokens-file", str(tokens)]
    server = Server(varve, tokens.with_name("data"), *flags)
    server.start()
    yield server
    server.kill()


def test_tokens_allow_what_they_say(secure: Server, authority: Authority, tmp_path: Path) -> None:
    def connect(**options: object) -> Client:
        return Client(secure.address, tls_ca=authority.cert, **options)

    (tmp_path / "token").write_text("chief\n")
    connect(token_file=tmp_path / "token").write("t", frame(v=[1]))
    assert len(connect(token="reader").query("t")) == 1
    assert list(connect(token="reader").subscribe("t", stop_at_end=True))
    with pytest.raises(sdk.PermissionDeniedError):
        connect(token="reader").write("t", frame(v=[2]))
    for token in None, "stranger":
        with pytest.raises(sdk.UnauthenticatedError):
            connect(token=token).query("t")


def test_tls_trusts_the_systems_authorities(
    secure: Server, authority: Authority, monkeypatch: pytest.MonkeyPatch
) -> None:
    monkeypatch.setenv("SSL_CERT_FILE", str(authority.cert))
    Client(secure.address, tls=True, token="reader").list_databases()


def test_a_disagreement_about_tls_is_named(
    secure: Server, shared: Server, authority: Authority, tmp_path: Path
) -> None:
    for address, ca, reason in [
        (secure.address, None, "uses TLS; connect with tls=True"),
        (secure.address, Authority(tmp_path, "other").cert, "is not from a trusted CA"),
        (secure.address.replace("127.0.0.1", "localhost"), authority.cert, "not for the host"),
        (shared.address, authority.cert, "does not use TLS"),
    ]:
        with pytest.raises(sdk.FailedPreconditionError, match=reason):
            Client(address, tls_ca=ca).list_tables()
    Client([secure.address, shared.address]).list_tables()


def test_bad_credentials_are_named_but_not_shown(shared: Server, tmp_path: Path) -> None:
    (tmp_path / "empty").write_text("\n")
    for options, reason in [
        ({"token": "top secret"}, "^the token is not one word of printable ASCII$"),
        ({"token_file": tmp_path / "empty"}, "empty holds no token"),
        ({"token_file": tmp_path / "gone"}, "cannot read the token file .*gone: No such file"),
        ({"tls_ca": tmp_path / "empty"}, "empty holds no PEM certificate"),
    ]:
        with pytest.raises(sdk.InvalidArgumentError, match=reason):
            Client(shared.address, **options)
