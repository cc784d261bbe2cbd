"""Who may do what on a server that has --tokens-file."""

import base64
import json
import queue
import re
from collections.abc import Callable, Iterator
from pathlib import Path

import grpc
import pytest
from grpc import StatusCode
from reflected_api import Api

from support.command import Result, run
from support.daemon import wait_until
from support.rpcs import connect, rpcs
from support.server import Server

TOKENS = """\
# Every token has "s3cret" in it, so that a leak is easy to find.
s3cret-read        read
s3cret-write       write   # Telegraf
s3cret-both        read,write
s3cret-admin       admin
s3cret-plant       admin plant mill\r
s3cret-plant-write write plant
"""
SCOPES = {"read": {"read"}, "write": {"write"}, "both": {"read", "write"}}
# A method that is not named here needs admin.
NEEDS = {
    **dict.fromkeys(["Write", "WriteStream"], "write"),
    **dict.fromkeys(
        ["Query", "Similar", "Subscribe", "ListDatabases", "ListTables", "ListDevices"], "read"
    ),
    **dict.fromkeys(["ListTags", "ListQueries"], "read"),
    **dict.fromkeys(["GetTable", "GetStatus", "RunStatement"], None),
}
# They serve a token that has a list of databases, whatever database the request names. What each
# InfluxQL statement needs is tested in test_influxql_access.py.
FILTERED = {"ListDatabases", "GetStatus", "ListQueries", "CancelQuery", "RunStatement"}
OPEN_ROUTES = {"/healthz", "/readyz", "/metrics", "/ping", "/health", "/"}
REFUSALS = {StatusCode.UNAUTHENTICATED, StatusCode.PERMISSION_DENIED}
PUBLIC = rpcs("varve.v1")


@pytest.fixture(scope="module")
def guarded(varve: Path, tmp_path_factory: pytest.TempPathFactory) -> Iterator[Server]:
    root = tmp_path_factory.mktemp("guarded")
    (root / "tokens").write_text(TOKENS)
    flags = ["--tokens-file", str(root / "tokens"), "--log-level", "debug", "--slow-query", "1ns"]
    server = Server(varve, root / "data", "--shards", "2", *flags)
    server.start()
    yield server
    metrics = server.get("/metrics").text
    server.stop()
    assert "s3cret" not in metrics + "\n".join(server.log)


def as_user(server: Server, token: str, *arguments: str | Path, status: int = 0) -> Result:
    env = {"VARVE_SERVER": server.address, "VARVE_TOKEN": token}
    return run(server.executable, *arguments, env=env, status=status)


def post(server: Server, token: str, path: str = "/write") -> int:
    return server.post(path, "m v=1 1", {"Authorization": f"Bearer {token}"}).status


@pytest.mark.parametrize("name", PUBLIC)
def test_every_rpc_demands_its_scope_and_its_database(guarded: Server, name: str) -> None:
    rpc, need = PUBLIC[name], NEEDS.get(name, "admin")
    with connect(guarded.address) as channel:

        def refusal(token: str, **fields: str) -> StatusCode | None:
            call = rpc.attempt(channel, token, **fields)
            assert "s3cret" not in (call.details() or "")
            return call.code() if call.code() in REFUSALS else None

        for token in "", "s3cret", "s3cret-admi", "s3cret-admin2":
            assert refusal(token) == StatusCode.UNAUTHENTICATED
        for user, scopes in SCOPES.items():
            allowed = need is None or need in scopes
            assert refusal(f"s3cret-{user}") == (None if allowed else StatusCode.PERMISSION_DENIED)
        assert refusal("s3cret-admin") is None

        # A write is parsed before its database is known.
        table = {"table": "t"} if need == "write" else {}
        expected = None if name in FILTERED else StatusCode.PERMISSION_DENIED
        assert refusal("s3cret-plant", **table) == expected
        if rpc.names_database and name not in FILTERED:
            assert refusal("s3cret-plant", database="mill", **table) is None
            assert refusal("s3cret-plant", database="mil", **table) == StatusCode.PERMISSION_DENIED


def test_the_public_port_serves_nothing_else_but_health_and_reflection(guarded: Server) -> None:
    api = Api(guarded.address)
    reflect = "grpc.reflection.v1alpha.ServerReflection"
    reply = next(api.call(f"{reflect}.ServerReflectionInfo", [{"list_services": ""}]))
    services = {service.name for service in reply.list_services_response.service}
    assert services == {"varve.v1.Varve", "grpc.health.v1.Health", reflect}
    assert api.call("grpc.health.v1.Health.Check", {}).status == 1
    for rpc in rpcs("varve.node.v1").values():
        assert rpc.attempt(api.channel, "s3cret-admin").code() == StatusCode.UNIMPLEMENTED


def test_every_route_demands_a_token_unless_it_is_meant_to_be_open(guarded: Server) -> None:
    routes = re.findall(r"HTTP route (\S+) (\S+)", "\n".join(guarded.log))
    assert {path for _, path in routes} > OPEN_ROUTES
    for method, path in routes:
        anonymous = guarded.request(method, path)
        if path in OPEN_ROUTES or path.startswith("/console/"):
            assert anonymous.status in (200, 204)
            continue
        assert anonymous.status == 401, path
        assert anonymous.headers["www-authenticate"].startswith("Basic")
        limited = {"/api/databases": 200, "/query": 400}.get(path, 403)
        for token, status in ("s3cret-wrong", 401), ("s3cret-plant", limited):
            reply = guarded.request(method, path, headers={"Authorization": f"Bearer {token}"})
            assert reply.status == status, path
            assert "s3cret" not in reply.text


@pytest.mark.parametrize("route", ["/write?db=", "/api/v2/write?bucket="])
def test_a_write_over_http_needs_the_scope_and_the_database(guarded: Server, route: str) -> None:
    assert post(guarded, "s3cret-plant-write", route + "pl%61nt") == 204
    assert post(guarded, "s3cret-read", route + "plant") == 403
    assert post(guarded, "s3cret-plant-write", route) == 403
    reply = guarded.post(f"{route}mill&p=s3cret-plant-write", "m v=1 1")
    assert reply.status == 403
    assert reply.headers["varve-write-outcome"] == "not-written"
    assert 'not for database "mill"' in json.loads(reply.text)["error"]


def test_http_takes_a_token_in_each_way_that_influxdb_clients_send_it(guarded: Server) -> None:
    basic = base64.b64encode(b"anyone:s3cret-write").decode()
    for header in "Bearer s3cret-write", "token  s3cret-write", f"Basic {basic}":
        assert guarded.post("/write", "m v=1 1", {"Authorization": header}).status == 204
    assert guarded.post("/write?u=anyone&p=s3cret%2Dwrite", "m v=1 1").status == 204
    for header in "s3cret-write", "Bearer", "Basic s3cret-write", "Digest s3cret-write":
        assert guarded.post("/write", "m v=1 1", {"Authorization": header}).status == 401


def test_commands_carry_the_token_and_see_only_its_databases(
    guarded: Server, tmp_path: Path
) -> None:
    (tmp_path / "pump.csv").write_text("time,rpm\n2024-01-01T00:00:00Z,7\n")
    load = ["import", tmp_path / "pump.csv", "--table", "pumps"]
    as_user(guarded, "s3cret-plant-write", *load, "--db", "plant")
    as_user(guarded, "s3cret-write", *load, "--db", "hidden")
    assert "hidden" in as_user(guarded, "s3cret-read", "databases").stdout
    listed = as_user(guarded, "s3cret-plant", "databases").stdout
    assert "plant" in listed
    assert "hidden" not in listed
    as_user(guarded, "s3cret-plant-write", "status")

    (tmp_path / "token").write_text("s3cret-read\n")
    query = ["query", "pumps", "--db", "plant", "--format", "csv"]
    assert as_user(guarded, "x", *query, "--token-file", tmp_path / "token").rows()[1][2] == "7"
    assert "VARVE_TOKEN" in as_user(guarded, "", *query, status=1).stderr
    assert "read scope" in as_user(guarded, "s3cret-write", *query, status=1).stderr
    assert "one word" in as_user(guarded, "s3cret-read read", *query, status=2).stderr
    missing = as_user(guarded, "", *query, "--token-file", tmp_path / "missing", status=2)
    assert str(tmp_path / "missing") in missing.stderr


def test_a_changed_file_revokes_tokens_also_in_open_streams(
    start_server: Callable[..., Server], tmp_path: Path
) -> None:
    tokens = tmp_path / "tokens"
    tokens.write_text("old admin\n")
    server = start_server("--tokens-file", str(tokens), "--shards", "2")
    with connect(server.address) as channel:
        subscribe, write = PUBLIC["Subscribe"], PUBLIC["WriteStream"]
        feed = subscribe.start(channel, iter([subscribe.request(table="m")]), "old")
        batches: queue.Queue[object] = queue.Queue()
        writes = write.start(channel, iter(batches.get, None), "old")
        column = {"name": "v", "type": "FIELD_TYPE_DOUBLE", "doubles": [1]}
        batch = {"devices": [{"id": "d"}], "times": [1], "columns": [column]}
        batches.put(write.request(table="m", batch=batch))
        next(writes)
        next(feed)

        tokens.write_text("new write\nbroken\n")
        wait_until(lambda: f"{tokens}:2" in "\n".join(server.log), "the bad line is logged")
        assert 'varve_reload_failing{use="tokens"} 1' in server.get("/metrics").text
        assert (post(server, "old"), post(server, "new")) == (204, 401)

        tokens.write_text("new write\n")
        wait_until(lambda: post(server, "new") == 204, "the new token works")
        assert post(server, "old") == 401
        batches.put(write.request(table="m", batch=batch))
        batches.put(None)
        for stream in writes, feed:
            with pytest.raises(grpc.RpcError) as ended:
                list(stream)
            assert ended.value.code() == StatusCode.UNAUTHENTICATED
        assert dict(writes.trailing_metadata())["varve-write-outcome"] == "not-written"


@pytest.mark.parametrize(
    ("line", "reason"),
    [
        ("s3cret", "no scope"),
        ("read s3cret", "read, write or admin"),
        ("s3cret read, write", "read, write or admin"),
        ("s3cret any", "read, write or admin"),
        ("s3creté read", "printable ASCII"),
        ("s3cret read\rs3cret-2 admin", "control character"),
        ("s3cret read plant\0", "control character"),
        ("s3cret-1 admin", "line 1"),
    ],
)
def test_a_bad_line_is_named_but_not_quoted(
    varve: Path, tmp_path: Path, line: str, reason: str
) -> None:
    tokens = tmp_path / "tokens"
    tokens.write_text(f"s3cret-1 read\n\n{line}")
    flags = ["--data-dir", tmp_path / "data", "--listen=127.0.0.1:0", "--http-listen=127.0.0.1:0"]
    message = run(varve, "serve", *flags, "--tokens-file", tokens, status=1).stderr
    assert f"{tokens}:3: " in message
    assert reason in message
    assert "s3cret" not in message.replace(str(tokens), "")


def test_the_status_names_no_table_to_a_token_for_other_databases(
    start_server: Callable[..., Server], tmp_path: Path
) -> None:
    (tmp_path / "tokens").write_text(TOKENS)
    server = start_server("--tokens-file", str(tmp_path / "tokens"), "--shards", "1")
    # The flush needs a directory of this name.
    (server.data_dir / "hidden").touch()
    assert post(server, "s3cret-write", "/write?db=hidden") == 204
    as_user(server, "s3cret-admin", "flush", "--retry-for", "1ns", status=1)
    assert "hidden" in as_user(server, "s3cret-read", "status").stdout
    limited = as_user(server, "s3cret-plant", "status").stdout
    assert "storage problems" in limited
    assert "hidden" not in limited
