"""`varve import influxdb://`, from a real InfluxDB."""

import base64
import json
import signal
import ssl
import struct
import subprocess
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from typing import Any
from urllib.parse import parse_qs

import pytest

from support import web
from support.certificates import Authority
from support.command import TIMEOUT_SECONDS, Result, environment, run
from support.influxdb import InfluxDb
from support.server import Server

# InfluxDB gives each week a shard of its own.
WEEK = 7 * 24 * 3600 * 10**9


class Gateway(ThreadingHTTPServer):
    """Passes queries on to InfluxDB. `alter` is given each statement, and may change its answer."""

    def __init__(self, target: str) -> None:
        super().__init__(("127.0.0.1", 0), _Forwarder)
        self.target = target
        self.address = f"127.0.0.1:{self.server_port}"
        self.url = f"influxdb://{self.address}"
        self.statements: list[str] = []
        self.alter: Callable[[str, bytes], bytes] = lambda _, answer: answer
        self.credentials = ""

    def copies(self) -> int:
        """How many queries have asked for points since the last call."""
        asked, self.statements = self.statements, []
        return sum(each.startswith("SELECT *") and "LIMIT" not in each for each in asked)


class _Forwarder(BaseHTTPRequestHandler):
    server: Gateway

    def do_POST(self) -> None:
        form = self.rfile.read(int(self.headers["Content-Length"]))
        given = base64.b64decode(self.headers.get("Authorization", "")[6:]).decode()
        if given != self.server.credentials:
            self.send_response(401)
            self.send_header("X-InfluxDB-Error", "authorization failed")
            self.end_headers()
            return
        headers = {name: self.headers[name] for name in ("Accept", "Content-Type")}
        reply = web.request(self.server.target, self.path, form, headers=headers)
        (statement,) = parse_qs(form.decode())["q"]
        self.server.statements.append(statement)
        answer = self.server.alter(statement, reply.body)
        self.send_response(reply.status)
        self.send_header("Content-Type", reply.headers["content-type"])
        # An import that was stopped has hung up by now.
        with suppress(ConnectionError):
            self.end_headers()
            self.wfile.write(answer)

    def log_message(self, *_: object) -> None:
        pass


@pytest.fixture
def gateway(influxdb: InfluxDb) -> Iterator[Gateway]:
    """In front of an InfluxDB that has the database `d`."""
    influxdb.query("CREATE DATABASE d")
    with Gateway(influxdb.http_address) as started:
        threading.Thread(target=started.serve_forever, args=(0.05,), daemon=True).start()
        yield started
        started.shutdown()


def ql(server: Server, statement: str, *flags: str) -> list[dict[str, Any]]:
    return json.loads(server.run("ql", statement, "--format=json", "--epoch=ns", *flags).stdout)


def stored(server: Server, table: str) -> list[dict[str, Any]]:
    """The rows of a table of `d`, without their missing values."""
    text = server.run("query", table, "--db=d", "--format=json", "--epoch=ns").stdout
    return [{k: v for k, v in row.items() if v is not None} for row in json.loads(text)]


def types(server: Server, table: str) -> dict[str, str]:
    return dict(server.run("table", "show", table, "--db=d", "--format=csv").rows()[1:])


def three_weeks(influxdb: InfluxDb) -> None:
    rows = (f"m,id={i % 2} v={i} {week * WEEK + i}" for week in range(3) for i in range(5000))
    influxdb.write("d", "\n".join(rows))


def test_copies_every_database_and_policy(server: Server, influxdb: InfluxDb) -> None:
    odd = '"it\'s \\"odd\\"; really"'
    for statement in (
        "CREATE DATABASE a WITH DURATION 2d NAME autogen",
        'CREATE RETENTION POLICY "raw data" ON a DURATION 90m REPLICATION 1 DEFAULT',
        "CREATE RETENTION POLICY kept ON a DURATION INF REPLICATION 1 SHARD DURATION 4w",
        f"CREATE DATABASE {odd}",
        "CREATE DATABASE _internal",
        "CREATE CONTINUOUS QUERY q ON a BEGIN SELECT max(v) INTO n FROM x GROUP BY time(1d) END",
    ):
        influxdb.query(statement)
    for value, policy in enumerate(["autogen", "raw data", "kept"]):
        influxdb.write("a", f"m v={value}", rp=policy)
    influxdb.write("_internal", "m v=1")

    result = server.run("import", f"influxdb://{influxdb.http_address}")
    assert "3 points on each server" in result.stderr
    assert 'continuous query "q" of "a" is not copied' in result.stderr
    assert [row["name"] for row in ql(server, "SHOW DATABASES")] == ["a", 'it\'s "odd"; really']
    (theirs,) = influxdb.query("SHOW RETENTION POLICIES ON a")
    ours = [list(row.values()) for row in ql(server, "SHOW RETENTION POLICIES ON a")]
    assert sorted(ours) == sorted(theirs["values"])
    for value, policy in [(0, "autogen"), (1, "raw data"), (1, ""), (2, "kept")]:
        rows = ql(server, "SELECT v FROM m", "--db=a", "--rp", policy)
        assert [row["v"] for row in rows] == [value]


def test_values_names_and_times_arrive_exactly(
    server: Server, influxdb: InfluxDb, gateway: Gateway
) -> None:
    first, last = -(2**63) + 2, 2**63 - 2
    influxdb.write(
        "d",
        f"m i={-(2**63)}i,f=1,b=true {first}\n"
        f'm i={2**63 - 1}i,f=5e-324,s="" {last}\n'
        'm,x=tag\\ é,y=a\\,b x=2,s="a\\"\\\\\nb",b=false 5\n'
        'a"b\\ c.d,k=v my\\ (field)=1i,count_v=2i 1',
    )
    server.run("import", gateway.url)
    assert stored(server, "m") == [
        {"time": first, "device": "", "i": -(2**63), "f": 1, "b": True},
        {"time": last, "device": "", "i": 2**63 - 1, "f": 5e-324, "s": ""},
        {"time": 5, "device": "x=tag\\ é,y=a\\,b", "x": 2, "s": 'a"\\\nb', "b": False},
    ]
    assert types(server, "m") == {
        "b": "BOOLEAN",
        "f": "DOUBLE",
        "i": "INT64",
        "s": "TEXT",
        "x": "DOUBLE",
    }
    assert stored(server, 'a"b c.d') == [
        {"time": 1, "device": "k=v", "my (field)": 1, "count_v": 2}
    ]


def test_a_field_of_several_types_loses_no_value(
    server: Server, influxdb: InfluxDb, gateway: Gateway
) -> None:
    values = ["3i", f"{2**53 + 1}i", '"high"', "true", "0.5"]
    influxdb.write("d", "\n".join(f"m v={v},w={v} {i * WEEK}" for i, v in enumerate(values)))
    result = server.run("import", gateway.url, "--type", "w=text")
    assert 'go into the field "v:string"' in result.stderr
    assert "10 points on each server" in result.stderr
    rows = stored(server, "m")
    assert [row.pop("w") for row in rows] == ["3", str(2**53 + 1), "high", "true", "0.5"]
    assert [list(row.items())[2:] for row in rows] == [
        [("v", 3)],
        [("v:integer", 2**53 + 1)],
        [("v:string", "high")],
        [("v:boolean", True)],
        [("v", 0.5)],
    ]


def test_unsigned_values_are_kept(server: Server, influxdb: InfluxDb, gateway: Gateway) -> None:
    # Debian's InfluxDB is built without the type, so its answer is made like that of one with it.
    influxdb.write("d", f"m v={2**62}i 1\nm v={2**62 + 1}i 2")

    def make_unsigned(_: str, answer: bytes) -> bytes:
        for old, new in (2**62, 2**63 - 1), (2**62 + 1, 2**64 - 1):
            answer = answer.replace(struct.pack(">Bq", 0xD3, old), struct.pack(">BQ", 0xCF, new))
        return answer.replace(b"\xa7integer", b"\xa8unsigned")

    gateway.alter = make_unsigned
    server.run("import", gateway.url)
    assert stored(server, "m") == [
        {"time": 1, "device": "", "v": 2**63 - 1},
        {"time": 2, "device": "", "v:unsigned": str(2**64 - 1)},
    ]


@pytest.mark.parametrize("kept", [0.5, "first chunk"])
def test_resumes_after_an_answer_breaks_off(
    server: Server, influxdb: InfluxDb, gateway: Gateway, kept: float | str
) -> None:
    three_weeks(influxdb)

    def break_second_week(statement: str, answer: bytes) -> bytes:
        if sum(each.startswith("SELECT *") for each in gateway.statements) < 2:
            return answer
        return answer[: len(answer) // 2 if kept == 0.5 else answer.index(b"\x81\xa7results", 1)]

    gateway.alter = break_second_week
    assert "broke off" in server.run("import", gateway.url, status=1).stderr
    gateway.alter = lambda _, answer: answer
    assert gateway.copies() == 2
    assert "15,000 points on each server" in server.run("import", gateway.url).stderr
    assert gateway.copies() == 2
    server.run("import", gateway.url)
    assert gateway.copies() == 0

    influxdb.write("d", "m,id=0 v=-1 0")
    server.run("import", gateway.url, "--overwrite")
    assert stored(server, "m")[0]["v"] == -1


def test_a_signal_stops_it_while_influxdb_is_silent(
    server: Server, influxdb: InfluxDb, gateway: Gateway
) -> None:
    three_weeks(influxdb)
    stalled, stopped = threading.Event(), threading.Event()

    def stall_third_week(_: str, answer: bytes) -> bytes:
        if sum(each.startswith("SELECT *") for each in gateway.statements) < 3:
            return answer
        stalled.set()
        stopped.wait(TIMEOUT_SECONDS)
        return b""

    gateway.alter = stall_third_week
    command = [server.executable, "import", gateway.url, "--server", server.address]
    with subprocess.Popen(command, env=environment(), stderr=subprocess.PIPE, text=True) as process:
        assert stalled.wait(TIMEOUT_SECONDS)
        process.send_signal(signal.SIGINT)
        errors = process.communicate(timeout=TIMEOUT_SECONDS)[1]
    stopped.set()
    assert process.returncode == 1
    assert "Imported 10,000 points" in errors
    assert "the same command resumes it" in errors


def test_counts_that_differ_are_named(server: Server, influxdb: InfluxDb, gateway: Gateway) -> None:
    influxdb.write("d", "m v=1,w=1 1\nother v=1 1")

    def write_meanwhile(statement: str, answer: bytes) -> bytes:
        if statement.startswith("SELECT *") and '"other"' in statement:
            influxdb.write("d", f"m w=2 {9 * WEEK}\nnew v=1 1\nother v=2")
        return answer

    gateway.alter = write_meanwhile
    errors = server.run("import", gateway.url, status=1).stderr
    assert '"d"."autogen"."m": field "w" has 2 points in InfluxDB, but 1 in Varve' in errors
    assert '"new": field "v" has 1 point in InfluxDB, but 0 in Varve' in errors
    assert '"other": InfluxDB has 1 point more from after the copy began' in errors
    assert "the servers differ in 2 measurements" in errors
    gateway.alter = lambda _, answer: answer
    assert "6 points on each server" in server.run("import", gateway.url).stderr


def test_writers_that_have_moved_to_varve_explain_only_later_points(
    server: Server, influxdb: InfluxDb, gateway: Gateway
) -> None:
    influxdb.write("d", "m v=1 1\nm v=1 3")
    server.run("import", "-", "--db=d", stdin="m v=1 4")
    assert "Varve also has 1 later point" in server.run("import", gateway.url).stderr
    server.run("import", "-", "--db=d", stdin="m v=1 2")
    assert "2 points in InfluxDB, but 3 in" in server.run("import", gateway.url, status=1).stderr


@pytest.mark.parametrize("moved", ["m,w=a v=5 3", "m,w=b v=5 2"])
def test_points_of_writers_that_have_moved_hide_none_that_are_missing(
    server: Server, influxdb: InfluxDb, gateway: Gateway, moved: str
) -> None:
    influxdb.write("d", "m,w=a v=1 1")
    server.run("import", gateway.url)
    influxdb.write("d", "m,w=a v=4 2")
    server.run("import", "-", "--db=d", stdin=moved)
    server.run("import", gateway.url, status=int("w=b" in moved))
    assert sorted(row["v"] for row in stored(server, "m")) == [1, 4, 5]


def test_points_that_influxdb_holds_past_their_duration_are_explained(
    server: Server, influxdb: InfluxDb, gateway: Gateway
) -> None:
    now = time.time_ns()
    influxdb.write("d", f"m v=1 {now}\nm v=2 {now - 2 * WEEK}")
    influxdb.query("ALTER RETENTION POLICY autogen ON d DURATION 7d")
    errors = server.run("import", gateway.url).stderr
    assert "leaves out 1 point past the policy's duration of 7d" in errors
    assert "1 expired" in errors
    assert "1 point on each server" in errors


def test_a_policy_that_exists_keeps_its_duration(
    server: Server, influxdb: InfluxDb, gateway: Gateway
) -> None:
    influxdb.write("d", "m v=1 1")
    server.run("ql", "CREATE DATABASE d WITH DURATION 1d NAME autogen")
    errors = server.run("import", gateway.url, status=1).stderr
    assert 'run ALTER RETENTION POLICY "autogen" ON "d" DURATION INF' in errors
    assert "1 point in InfluxDB, but 0 in Varve" in errors


def test_a_measurement_that_cannot_be_read_holds_up_no_other(
    server: Server, influxdb: InfluxDb, gateway: Gateway
) -> None:
    influxdb.write("d", "_series v=1 1\nm v=1 1")
    assert '"_series"' in server.run("import", gateway.url, status=1).stderr
    assert len(stored(server, "m")) == 1


def test_one_database_can_be_chosen_and_a_dry_run_makes_nothing(
    server: Server, influxdb: InfluxDb, gateway: Gateway
) -> None:
    influxdb.query('CREATE DATABASE "e f"')
    influxdb.write("e f", "m v=1i 1")
    assert '"v" INT64' in server.run("import", gateway.url, "--dry-run").stdout
    assert 'no database "x"' in server.run("import", gateway.url, "--db=x", status=1).stderr
    assert ql(server, "SHOW DATABASES") == []
    server.run("import", f"{gateway.url}/e%20f")
    assert ql(server, "SHOW DATABASES") == [{"name": "e f"}]


def test_tls_and_a_password_that_is_never_shown(
    server: Server, influxdb: InfluxDb, tmp_path: Path
) -> None:
    authority = Authority(tmp_path / "tls")
    identity = authority.issue("influxdb")
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(identity.cert, identity.key)
    gateway = Gateway(influxdb.http_address)
    gateway.socket = context.wrap_socket(gateway.socket, server_side=True)
    gateway.credentials = "admin:se/c@r:et"
    threading.Thread(target=gateway.serve_forever, args=(0.05,), daemon=True).start()

    def copy(user: str, *flags: str | Path, status: int = 0, **variables: str) -> Result:
        url = f"influxdbs://{user}{gateway.address}"
        env = {"VARVE_SERVER": server.address, **variables}
        result = run(server.executable, "import", url, *flags, env=env, status=status)
        assert "se/c" not in result.stdout + result.stderr
        return result

    trust = ["--influx-ca", authority.cert]
    assert "certificate" in copy("admin:se/c@r:et@", status=1).stderr
    assert "authorization failed" in copy("admin:se/c@", *trust, status=1).stderr
    copy("admin:se/c@r:et@", *trust)
    copy("admin:se%2Fc%40r%3Aet@", *trust)
    copy("admin@", *trust, INFLUX_PASSWORD="se/c@r:et")
    gateway.shutdown()
    gateway.server_close()
