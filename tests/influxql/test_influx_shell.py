"""InfluxDB's own shell prints the same for Varve as for InfluxDB."""

import os
import pty
import subprocess

import pytest

from influxql.endpoint import Endpoint
from support.command import TIMEOUT_SECONDS, Result, run

STATEMENTS = "SELECT * FROM m GROUP BY k; SELECT mean(f) FROM m; SHOW TAG KEYS; SHOW SERIES"


def address_flags(endpoint: Endpoint) -> list[str]:
    host, port = endpoint.address.split(":")
    return ["-host", host, "-port", port]


@pytest.fixture
def shell(influx, oracle, subject, tmp_path):
    """Runs the shell against both servers, and checks that the output and status agree."""

    def both(*flags: str, status: int = 0) -> Result:
        env = {"HOME": str(tmp_path)}
        expected, actual = (
            run(influx, *address_flags(side), *flags, env=env, status=status)
            for side in (oracle, subject)
        )
        assert actual.stdout == expected.stdout or "-import" in flags
        return actual

    return both


@pytest.mark.parametrize("format_", ["column", "csv", "json", "json -pretty"])
def test_each_format(shell, format_):
    printed = shell("-database", "tiny", "-format", *format_.split(), "-execute", STATEMENTS)
    assert "2.5" in printed.stdout


@pytest.mark.parametrize(
    ("precision", "time"),
    [("rfc3339", "2023-11-14T22:13:20.12Z"), ("h", "472222"), ("ms", "1700000000120")],
)
def test_each_precision(shell, precision, time):
    printed = shell("-database", "tiny", "-precision", precision, "-execute", "SELECT v FROM fine")
    assert [time, "4"] in map(str.split, printed.stdout.splitlines())


def test_an_error_fails_the_command(shell):
    printed = shell("-database", "nowhere", "-execute", "SELECT f FROM m", status=1)
    assert "database not found: nowhere" in printed.stdout + printed.stderr


def test_a_session_at_a_terminal(influx, oracle, subject, tmp_path):
    typed = """CREATE DATABASE typed
        CREATE RETENTION POLICY long ON typed DURATION INF REPLICATION 1
        use nowhere
        use typed
        precision s
        insert m,k=a v=1.5,s="x y" 10
        insert into long m,k=b v=2.5 20
        SELECT * FROM m
        use typed.long
        precision rfc3339
        format csv
        chunk size 1
        insert m,k=c v=3.5 30000000000
        SELECT * FROM m
        DROP DATABASE typed
        exit
        """

    def session(endpoint: Endpoint) -> list[str]:
        # Without a terminal the shell sends all its input as InfluxQL, and knows no `use`.
        keyboard, terminal = pty.openpty()
        with os.fdopen(keyboard, "wb", buffering=0) as keys, os.fdopen(terminal) as stdin:
            keys.write(typed.encode())
            command = [influx, *address_flags(endpoint)]
            env = {"HOME": str(tmp_path), "TERM": "dumb"}
            output = subprocess.check_output(command, stdin=stdin, env=env, timeout=TIMEOUT_SECONDS)
        # These lines have the address, the version and InfluxDB's order of databases.
        dropped = "Connected to", "InfluxDB shell", "ERR: Database nowhere"
        return [
            line for line in output.decode().splitlines() if not any(d in line for d in dropped)
        ]

    printed = session(subject)
    assert printed == session(oracle)
    assert "m,1970-01-01T00:00:30Z,c,3.5" in printed


def test_import(shell, tmp_path):
    (tmp_path / "export").write_text(
        "# DDL\nCREATE DATABASE imported WITH NAME autogen\n"
        "CREATE RETENTION POLICY long ON imported DURATION INF REPLICATION 1\n"
        "# DML\n# CONTEXT-DATABASE:imported\n# CONTEXT-RETENTION-POLICY:autogen\n"
        "m,k=a v=1 10\nm,k=b v=2 20\n"
        "# CONTEXT-DATABASE:imported\n# CONTEXT-RETENTION-POLICY:long\nm,k=a v=4 10\n"
    )
    shell("-import", "-path", str(tmp_path / "export"), "-precision", "s")
    statements = "SELECT sum(v) FROM m; SELECT sum(v) FROM long.m; DROP DATABASE imported"
    printed = shell("-database", "imported", "-format", "csv", "-execute", statements)
    assert [row for row in printed.rows() if row[0] == "m"] == [["m", "0", "3"], ["m", "0", "4"]]
