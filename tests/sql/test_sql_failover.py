"""A lost node or coordinator costs no row and repeats none. A lost Varve is an SQL error."""

import itertools
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest

from sql.loading import write_series
from sql.session import Session
from support import api
from support.cluster import Cluster
from support.daemon import wait_until
from support.relay import Relay

# Without the worker that analyzes tables, each query that Varve lists is one of a test's.
POSTGRES_SETTINGS = {"max_worker_processes": "0"}
DEVICES, ROWS = 40, 100_000


@pytest.fixture(scope="module")
def loaded(shared_cluster) -> Cluster:
    write_series(shared_cluster.coordinator.address, "long", DEVICES, ROWS)
    return shared_cluster


@pytest.fixture
def cluster(loaded) -> Cluster:
    """With whatever an earlier test killed running again."""
    loaded.start()
    return loaded


@pytest.fixture
def sql(cluster, new_database) -> Session:
    session = new_database()
    session.add_server(",".join(coordinator.address for coordinator in cluster.coordinators))
    session.import_schema()
    return session


def kill_a_node(cluster: Cluster) -> None:
    cluster.nodes[0].kill()


def kill_the_querys_coordinator(cluster: Cluster) -> None:
    (query,) = api.call(cluster.coordinator.address, "ListQueries")[0].queries
    next(each for each in cluster.coordinators if each.address == query.coordinator).kill()


@pytest.mark.parametrize("fail", [kill_a_node, kill_the_querys_coordinator])
@pytest.mark.parametrize(
    ("query", "total"),
    [
        ("SELECT device, v FROM long", DEVICES * ROWS),
        (
            "SELECT device, max(v) AS v FROM long GROUP BY 1, time_bucket('1 microsecond', time)"
            " HAVING max(v) < 40000",
            DEVICES * 40_000,
        ),
    ],
    ids=["rows", "groups"],
)
def test_a_result_goes_on_after_a_loss(cluster, sql, fail, query, total):
    sql.run("""CREATE FUNCTION drain(c refcursor) RETURNS TABLE (rows bigint, hashes numeric)
        LANGUAGE plpgsql AS $$ DECLARE r record; BEGIN rows := 0; hashes := 0;
          LOOP FETCH c INTO r; EXIT WHEN NOT FOUND;
            rows := rows + 1; hashes := hashes + hashtextextended(r.device, r.v); END LOOP;
          RETURN NEXT; END $$""")
    expected = sql.value(f"SELECT sum(hashtextextended(device, v)) FROM ({query}) q")
    sql.run(f"BEGIN; DECLARE c CURSOR FOR {query}")
    first = sql.rows("FETCH 1 FROM c")[0]
    assert api.call(cluster.coordinator.address, "ListQueries")[0].queries, "Varve has finished"
    fail(cluster)
    rest = expected - sql.value("SELECT hashtextextended(%s, %s)", first)
    assert sql.rows("SELECT * FROM drain('c')") == [(total - 1, rest)]


def test_a_copy_stores_every_row_although_a_node_and_a_coordinator_are_lost(cluster, sql):
    sql.run("""CREATE FOREIGN TABLE written (time_ns bigint, device text, v bigint)
        SERVER fleet OPTIONS (database 'root')""")
    losses = {2: cluster.coordinators[0], 4: cluster.nodes[1]}
    with sql.connection.cursor().copy("COPY written FROM STDIN") as stream:
        for part in range(6):
            if part in losses:
                cluster.wait_until(lambda: has_rows(cluster), "the first rows are stored")
                losses[part].kill()
            numbers = range(part * ROWS, (part + 1) * ROWS)
            stream.write("".join(f"{n}\td{n % 50}\t{n}\n" for n in numbers))
    assert sql.rows("SELECT count(*), sum(v) FROM written") == [(6 * ROWS, sum(range(6 * ROWS)))]


def has_rows(cluster: Cluster) -> bool:
    return cluster.coordinator.run("query", "written", "--limit", "1", status=None).status == 0


@pytest.fixture(scope="module")
def short(shared_server, shared_sql) -> Session:
    write_series(shared_server.address, "short", 6, 40_000)
    shared_sql.run("ALTER SERVER fleet OPTIONS (narrow_from '1')")
    shared_sql.import_schema()
    return shared_sql


@pytest.mark.parametrize(
    "query",
    [
        "SELECT device, time_ns, v FROM short ORDER BY device, time DESC",
        "SELECT device, v FROM short WHERE v <> 7 ORDER BY device, time LIMIT 200000 OFFSET 9",
        "SELECT device, v FROM short ORDER BY v DESC, device LIMIT 49000 OFFSET 9",
        "SELECT device, v FROM short ORDER BY time DESC, device LIMIT 200000",
        "SELECT device, field, value FROM short_narrow",
        """SELECT device, time_bucket('1 microsecond', time), sum(v), count(*) FROM short
        GROUP BY 1, 2 ORDER BY 1, 2 DESC""",
        "SELECT half, time_bucket('1 microsecond', time), max(v) FROM short GROUP BY 1, 2",
        """SELECT third, half, time_bucket('1 microsecond', time), max(v) FROM short
        GROUP BY 1, 2, 3""",
        """SELECT time_bucket('1 microsecond', time), sum(v), min(v) FROM short
        GROUP BY 1 ORDER BY 1 DESC""",
    ],
    ids=itertools.count(),
)
def test_a_result_is_whole_and_in_order_after_its_connection_is_cut(shared_server, short, query):
    digest = f"SELECT count(*), md5(string_agg(q::text, '')) FROM ({query}) q"
    with closing(Relay(shared_server.address)) as relay:
        short.run(f"ALTER SERVER fleet OPTIONS (SET address '{relay.address}')")
        expected = short.rows(digest)
        relay.byte_limit = 700_000
        with short.another() as session, ThreadPoolExecutor() as pool:
            answer = pool.submit(session.rows, digest)
            wait_until(lambda: relay.connections_cut or answer.done(), "the connection is cut")
            relay.byte_limit = None
            assert answer.result() == expected
        assert relay.connections_cut


def test_a_varve_that_stays_down_is_an_error_in_mid_result_and_afterwards(server, new_database):
    write_series(server.address, "long", DEVICES, ROWS)
    sql = new_database()
    sql.add_server(server.address, retry_seconds="1")
    sql.import_schema()
    sql.run("BEGIN; DECLARE c CURSOR FOR TABLE long; FETCH 1 FROM c")
    server.kill()
    assert server.address in sql.error("MOVE ALL FROM c")
    sql.run("ROLLBACK")
    for statement in (
        "SELECT count(*) FROM long",
        "INSERT INTO long (time, device, v) VALUES (now(), 'd', 1)",
    ):
        assert server.address in sql.error(statement)

    server.start()
    sql.run(f"ALTER SERVER fleet OPTIONS (SET address '{server.address}')")
    assert sql.value("SELECT count(*) FROM long") == DEVICES * ROWS
