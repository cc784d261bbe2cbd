"""Queries that are cancelled, abandoned or cut off stop in Varve, and harm no backend."""

import os
import re
import socket
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import psycopg
import pytest

from sql.loading import write_series
from sql.session import Session
from support import api
from support.daemon import wait_until
from support.memory import MIB, at_once

# Without the worker that analyzes tables, each query that Varve lists is one of a test's.
POSTGRES_SETTINGS = {"max_worker_processes": "0"}
DEVICES, ROWS = 80, 100_000
# It never gets past its first row, so Varve is left with a result that nobody reads.
STUCK = "SELECT v, pg_sleep(1000) FROM long"


@pytest.fixture(scope="module")
def loaded(shared_server, shared_sql) -> Session:
    """`long` is far larger than what the buffers between Varve and a backend hold."""
    write_series(shared_server.address, "long", DEVICES, ROWS)
    shared_sql.import_schema()
    return shared_sql


@pytest.fixture
def session(loaded, postgres) -> Iterator[Session]:
    with loaded.another() as opened:
        yield opened
    postgres.check_no_crash()


def await_queries(server, count: int) -> None:
    def running() -> int:
        return len(api.call(server.address, "ListQueries")[0].queries)

    # Varve itself gives up on a result that is not read for a minute, which must not pass for this.
    wait_until(lambda: running() == count, f"Varve runs {count} queries", patience=45)


def check_usable(session: Session) -> None:
    assert session.value("SELECT max(v) FROM long WHERE device = 'd1'") == ROWS - 1


def test_cancel_stops_the_query_in_varve(shared_server, session):
    with ThreadPoolExecutor() as pool:
        failure = pool.submit(session.error, STUCK)
        await_queries(shared_server, 1)
        session.connection.cancel()
        assert "user request" in failure.result()
    await_queries(shared_server, 0)
    check_usable(session)


@pytest.mark.parametrize("ending", ["CLOSE c", "ROLLBACK TO s", "COMMIT", "SELECT 1 / 0"])
def test_the_end_of_a_cursor_stops_the_query_in_varve(shared_server, session, ending):
    session.run("BEGIN; SAVEPOINT s; DECLARE c CURSOR FOR TABLE long; FETCH 10 FROM c")
    await_queries(shared_server, 1)
    (session.error if "/" in ending else session.run)(ending)
    await_queries(shared_server, 0)
    session.run("ROLLBACK")
    check_usable(session)


def test_a_cursor_outlasts_an_error_in_a_later_savepoint(session):
    session.run("BEGIN; DECLARE c CURSOR FOR SELECT v FROM long WHERE device < 'd2'")
    session.run("FETCH 1 FROM c; SAVEPOINT s")
    assert "division by zero" in session.error("SELECT 1 / v FROM long")
    session.run("ROLLBACK TO s")
    assert session.run("MOVE ALL FROM c").rowcount == 12 * ROWS - 1


def test_statement_timeout_stops_the_query_in_varve(shared_server, session):
    session.run("SET statement_timeout = '300ms'")
    assert "statement timeout" in session.error(STUCK)
    await_queries(shared_server, 0)
    session.run("RESET statement_timeout")
    check_usable(session)


def test_a_query_that_is_cancelled_in_varve_is_an_error_and_not_a_short_answer(
    shared_server, session
):
    session.run("BEGIN; DECLARE c CURSOR FOR TABLE long; FETCH 10 FROM c")
    (query,) = api.call(shared_server.address, "ListQueries")[0].queries
    shared_server.run("queries", "--cancel", query.id)
    assert "cancel" in session.error("MOVE ALL FROM c").lower()


@pytest.mark.parametrize(
    "statement",
    [
        "SELECT sum(v) FROM long",
        "TABLE long_devices",
        "ANALYZE long",
        "INSERT INTO long (time_ns, device, v) VALUES (0, 'd0', 0)",
        "DELETE FROM long WHERE device = 'absent'",
        "IMPORT FOREIGN SCHEMA other FROM SERVER fleet INTO public",
    ],
)
@pytest.mark.parametrize("connected", [False, True])
def test_a_server_that_does_not_answer_holds_up_no_timeout(
    shared_server, session, statement, connected
):
    if connected:
        check_usable(session)
    session.run("SET statement_timeout = '200ms'")
    with shared_server.paused():
        assert "statement timeout" in session.error(statement)
    session.run("RESET statement_timeout")
    await_queries(shared_server, 0)
    check_usable(session)


def is_active(observer: Session, session: Session) -> bool:
    query = "SELECT state FROM pg_stat_activity WHERE pid = %s"
    return observer.column(query, [session.pid]) == ["active"]


def test_a_backend_that_waits_for_a_silent_server_can_be_cancelled_and_terminated(
    shared_server, loaded, session
):
    check_usable(session)
    with ThreadPoolExecutor() as pool, shared_server.paused():
        cancelled = pool.submit(session.error, "SELECT sum(v) FROM long")
        wait_until(lambda: is_active(loaded, session), "the query runs")
        session.connection.cancel()
        assert "user request" in cancelled.result()
        terminated = pool.submit(session.run, "SELECT sum(v) FROM long")
        wait_until(lambda: is_active(loaded, session), "the query runs")
        assert loaded.value("SELECT pg_terminate_backend(%s, 45000)", [session.pid])
        assert isinstance(terminated.exception(), psycopg.OperationalError)
    await_queries(shared_server, 0)


def test_a_terminated_backend_stops_its_query(shared_server, loaded, session):
    with ThreadPoolExecutor() as pool:
        running = pool.submit(session.run, STUCK)
        await_queries(shared_server, 1)
        assert loaded.value("SELECT pg_terminate_backend(%s, 45000)", [session.pid])
        assert isinstance(running.exception(), psycopg.OperationalError)
    await_queries(shared_server, 0)


def test_a_client_that_vanishes_in_mid_result_stops_its_query(shared_server, session):
    session.connection.pgconn.send_query(b"TABLE long")
    await_queries(shared_server, 1)
    with socket.socket(fileno=os.dup(session.connection.fileno())) as connection:
        connection.shutdown(socket.SHUT_RDWR)
    session.close()
    await_queries(shared_server, 0)


def test_timeouts_at_every_stage_of_a_query_leave_the_session_sound(shared_server, session):
    query = "SELECT sum(v + 1) FROM long WHERE device < 'd11'"
    for milliseconds in [*range(1, 30)] * 3:
        try:
            total = session.run(f"SET LOCAL statement_timeout = {milliseconds}; {query}")
            total.nextset()
            assert total.fetchone() == (3 * sum(range(ROWS + 1)),)
        except psycopg.errors.QueryCanceled:
            pass
    await_queries(shared_server, 0)
    check_usable(session)


def peak_memory(session: Session) -> int:
    status = Path(f"/proc/{session.pid}/status").read_text()
    return int(re.findall(r"VmHWM:\s+(\d+) kB", status)[0]) << 10


def test_millions_of_rows_pass_in_bounded_memory(session):
    check_usable(session)
    before = peak_memory(session)
    query = "SELECT count(*) FROM long WHERE v + time_ns + length(device) >= 0"
    assert session.value(query) == DEVICES * ROWS
    # The times and values alone are 122 MiB.
    assert peak_memory(session) - before < 48 * MIB


def test_a_million_rows_are_written_in_bounded_memory(session):
    session.run("""CREATE FOREIGN TABLE written (time_ns bigint, device text, s text)
        SERVER fleet OPTIONS (database 'root')""")
    check_usable(session)
    before = peak_memory(session)
    insert = """INSERT INTO written
        SELECT time_ns, device, lpad(v::text, 80) FROM long WHERE device < 'd2'"""
    assert session.run(insert).rowcount == 12 * ROWS
    # The texts alone are 91 MiB.
    assert peak_memory(session) - before < 64 * MIB


def test_thousands_of_lookups_pass_in_bounded_memory(session):
    query = """SELECT sum(v) FROM generate_series(1, {}) n, LATERAL (SELECT v FROM long
        WHERE device = 'd' || n % 80 AND time_ns <= n * 1000 ORDER BY time DESC LIMIT 1) l"""
    session.run(query.format(200))
    before = peak_memory(session)
    assert session.value(query.format(4000)) == sum(range(4001))
    assert peak_memory(session) - before < 8 * MIB


def test_many_clients_at_once_get_their_own_answers(loaded, postgres):
    def work(number: int) -> None:
        with loaded.another() as client:
            for turn in range(1, 6):
                count = number * 100 + turn
                rest = f"FROM long WHERE device = 'd{number}' AND time_ns < {count * 1000}"
                assert client.value(f"SELECT sum(v) {rest}") == sum(range(count))
                assert client.column(f"SELECT v {rest}") == list(range(count))

    at_once(32, work, range(64))
    postgres.check_no_crash()
