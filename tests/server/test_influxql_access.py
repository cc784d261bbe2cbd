"""Which token may run which InfluxQL statement."""

import json
from collections.abc import Iterator
from urllib.parse import urlencode

import pytest

from support.command import run
from support.server import Server

TOKENS = """\
read   read  plant
write  write plant
both   read,write plant
admin  admin plant
other  admin mill
root   admin
"""
HOLDERS = {
    "any": {"read", "write", "both", "admin"},
    "read": {"read", "both", "admin"},
    "write": {"write", "both", "admin"},
    "both": {"both", "admin"},
    "admin": {"admin"},
    "neither": set(),
}


def send(server, statement, token, headers=None):
    path = "/query?" + urlencode({"db": "plant", "u": "any", "p": token})
    return server.post(path, urlencode({"q": statement}), headers)


def values(reply):
    return json.loads(reply.body)["results"][0]["series"][0]["values"]


@pytest.fixture(scope="module")
def guarded(varve, tmp_path_factory) -> Iterator[Server]:
    root = tmp_path_factory.mktemp("guarded")
    (root / "tokens").write_text(TOKENS)
    server = Server(varve, root / "data", "--shards=2", "--tokens-file", str(root / "tokens"))
    server.start()
    for database in "plant", "mill":
        assert server.post(f"/write?db={database}&p=root", "m,k=a v=1 1").status == 204
    yield server
    server.stop()


@pytest.mark.parametrize(
    ("statement", "need"),
    [
        ("SELECT * FROM m", "read"),
        ("EXPLAIN ANALYZE SELECT * FROM m", "read"),
        ("SELECT * FROM mill..m", "neither"),
        ("SELECT * FROM m, (SELECT * FROM (SELECT * FROM mill.autogen./m/))", "neither"),
        ("SELECT v INTO copy FROM m", "both"),
        ("SELECT v INTO mill..copy FROM m", "neither"),
        ("SELECT v INTO copy FROM mill..m", "neither"),
        ("SHOW MEASUREMENTS", "read"),
        ("SHOW MEASUREMENTS ON mill", "neither"),
        ("SHOW TAG VALUES FROM mill..m WITH KEY = k", "neither"),
        ("SHOW SERIES CARDINALITY ON mill", "neither"),
        ("SHOW FIELD KEYS ON mill FROM m", "neither"),
        ("SHOW RETENTION POLICIES", "read"),
        ("SHOW RETENTION POLICY HOMES ON plant", "any"),
        ("SHOW RETENTION POLICY HOMES ON mill", "neither"),
        ("CREATE DATABASE plant", "write"),
        ("CREATE DATABASE mill", "neither"),
        ("CREATE DATABASE plant WITH NAME autogen", "admin"),
        ("CREATE RETENTION POLICY p ON plant DURATION 1d REPLICATION 1", "admin"),
        ("ALTER RETENTION POLICY autogen ON mill DURATION 1h", "neither"),
        ("DROP RETENTION POLICY none ON plant", "admin"),
        ("DROP DATABASE mill", "neither"),
        ("DROP MEASUREMENT none", "admin"),
        ("DROP SERIES FROM none", "admin"),
        ("DELETE FROM m WHERE time < 0", "admin"),
        ("DELETE FROM mill..m", "neither"),
    ],
)
def test_a_statement_needs_its_scope_for_each_database_it_names(guarded, statement, need):
    for token in "read", "write", "both", "admin":
        status = send(guarded, statement, token).status
        assert status == (200 if token in HOLDERS[need] else 403), token
        env = {"VARVE_SERVER": guarded.address, "VARVE_TOKEN": token}
        by_grpc = run(guarded.executable, "ql", "--db=plant", statement, env=env, status=None)
        assert ("permission denied" in by_grpc.stderr) == (status == 403), by_grpc.stderr
    assert send(guarded, statement, "").status == 401


def test_a_request_runs_no_statement_unless_it_may_run_all(guarded):
    assert send(guarded, "DELETE FROM m; DROP DATABASE mill", "admin").status == 403
    assert values(send(guarded, "SELECT count(v) FROM m", "read"))[0][1] == 1


def test_listings_keep_to_the_tokens_databases(guarded):
    assert values(send(guarded, "SHOW DATABASES", "write")) == [["plant"]]
    assert values(send(guarded, "SHOW DATABASES", "root")) == [["mill"], ["plant"]]
    assert send(guarded, "SHOW QUERIES", "write").status == 403
    assert send(guarded, "KILL QUERY 1", "both").status == 403
    # The statement itself is running in the database plant.
    assert "SHOW QUERIES" in send(guarded, "SHOW QUERIES", "read").text
    assert "SHOW QUERIES" not in send(guarded, "SHOW QUERIES", "other").text


def test_a_page_of_another_site_can_read_but_not_change(guarded):
    foreign = {"Sec-Fetch-Site": "cross-site"}
    assert send(guarded, "DROP MEASUREMENT m", "root", foreign).status == 403
    assert values(send(guarded, "SELECT v FROM m", "root", foreign))[0][1] == 1


def test_destructive_statements_are_audited_and_passwords_never_logged(start_server, tmp_path):
    (tmp_path / "tokens").write_text(TOKENS)
    server = start_server("--tokens-file", str(tmp_path / "tokens"), "--slow-query=1ns")
    send(server, "CREATE DATABASE plant; SELECT v FROM m", "admin")
    send(server, "DROP MEASUREMENT a", "admin")
    send(server, "DROP MEASUREMENT b", "read")
    refusal = send(server, "CREATE USER u WITH PASSWORD 'hunter2'", "admin")
    server.stop()
    done, refused = (line for line in server.log if " audit " in line)
    assert 'outcome="done"' in done and "DROP MEASUREMENT a" in done and "127.0.0.1:" in done
    assert 'outcome="refused"' in refused and "DROP MEASUREMENT b" in refused
    assert "token" in refusal.text and "hunter2" not in refusal.text + "\n".join(server.log)
