"""InfluxQL through a cluster, with little memory, and while it is watched and stopped."""

import http.client
import json
import zlib
from contextlib import closing
from urllib.parse import urlencode

import msgpack
import pytest

from influxql import dataset
from influxql.cases import STATEMENT_FILES, failures, read_cases, summary
from influxql.endpoint import opened
from influxql.exclusions import avoided
from influxql.random_statements import random_cases
from support.daemon import wait_until
from support.memory import at_once, check_peaks, post
from support.statements import result, rows

DEVICES, TIMES = 200, 5000


def begin(http_address, statement, **headers):
    """A response of which nothing has been read."""
    connection = http.client.HTTPConnection(http_address, timeout=120)
    query = urlencode({"db": "root", "epoch": "ns", "q": statement})
    connection.request("GET", f"/query?{query}", headers=headers)
    return closing(connection)


def test_a_cluster_that_spills_everything_answers_as_influxdb_does(request, deploy, influxd):
    target = deploy(request, "cluster", "--query-state-size", "1KiB")
    cases = [case for file in STATEMENT_FILES for case in read_cases(file)]
    cases += random_cases(2, 500, avoided())
    with opened(influxd) as oracle, opened(f"http://{target.http_address}") as subject:
        dataset.load(oracle)
        dataset.load(subject)
        reports = failures(cases, oracle, subject)
    assert not reports, summary(reports, len(cases))
    assert target.total("varve_query_spilled_bytes_total") > 0


def test_answers_larger_than_memory_stream_to_several_clients_in_every_format(start_server):
    server = start_server("--memory-limit=128MiB")
    for device in range(DEVICES):
        tags = f"host=h{device:03},note={'n' * 100}"
        post(server.http_address, "\n".join(f"m,{tags} v={t} {t}" for t in range(TIMES)))

    def read(accept):
        headers = {"Accept": accept, "Accept-Encoding": "gzip"}
        with begin(server.http_address, "SELECT * FROM m", **headers) as connection:
            return zlib.decompress(connection.getresponse().read(), wbits=31)

    as_json, as_csv, packed = at_once(3, read, ["*/*", "text/csv", "application/x-msgpack"])
    check_peaks(128 << 20, "three answers of over 100 MB each", server.pid)
    assert as_csv.count(b"\n") == 1 + DEVICES * TIMES
    assert as_json.count(b"],[") == DEVICES * TIMES - 1
    (series,) = msgpack.unpackb(packed)["results"][0]["series"]
    wanted = ((t, f"h{device:03}") for t in range(TIMES) for device in range(DEVICES))
    assert all(row[:2] == [*each] for row, each in zip(series["values"], wanted, strict=True))


@pytest.mark.parametrize("kind", ["serve", "cluster"])
def test_a_running_query_is_shown_and_can_be_killed(request, deploy, kind):
    target = deploy(request, kind)
    target.write("m v=1 1")
    # In a cluster, another coordinator than the query's does the killing.
    other = target.http_address
    if kind == "cluster":
        added = target.target.add_coordinator()
        added.start()
        added.await_ready()
        other = added.http_address
    long = "SELECT mean(v) FROM m WHERE time >= 0 AND time < 9s GROUP BY time(1u)"
    with begin(target.http_address, long) as connection:
        (qid, _, database, _, status), *_ = wait_until(
            lambda: [row for row in rows(other, "SHOW QUERIES") if row[1] == long], "the query"
        )
        assert (database, status) == ("root", "running")
        assert result(other, f"KILL QUERY {qid}") == {"statement_id": 0}
        wait_until(lambda: long not in str(rows(other, "SHOW QUERIES")), "the query's end")
        try:
            answer = json.loads(connection.getresponse().read())
            assert "was cancelled" in answer["results"][0]["error"]
        except (http.client.IncompleteRead, ConnectionError):
            # A client that is not reading has its connection broken off.
            pass
    assert "no such query id" in result(other, f"KILL QUERY {qid}")["error"]


def test_into_and_delete_reach_every_device_through_a_failover(cluster):
    front = cluster.coordinator
    front.write("\n".join(f"m,id={n},odd={n % 2} v={n} {n}" for n in range(30_000)))
    cluster.nodes[0].kill()
    assert rows(front.http_address, "SELECT v * 2 AS w INTO n FROM m GROUP BY *") == [[0, 30_000]]
    rows(front.http_address, "DELETE FROM n WHERE odd != '1'")
    assert rows(front.http_address, "SELECT count(w), sum(w) FROM n") == [
        [0, 15_000, 2 * 15_000**2]
    ]
    assert rows(front.http_address, "SHOW SERIES EXACT CARDINALITY") == [[30_000], [15_000]]
