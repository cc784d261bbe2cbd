"""Prometheus's remote read, as samples and as streamed chunks."""

import os
import random
import re
import socket
import time

import pytest

from support import remote
from support.daemon import wait_until
from support.memory import MIB, at_once, check_peaks, metric
from support.remote import STALE, Remote, bits, compress, encode_query, field, labels

# Device IDs made of these sort otherwise than label sets do, and must be escaped.
NAMES = ["a", "a1", "a_", "Z", "é"]
VALUES = ["x", "x y", "x+", "x,a1=x", "x\\", "xx", "=", "x\ny", '"é"']
METRICS = ["up", "up:sum", "upper", "down"]
REGEXES = ["", "x", "x.*", ".*", ".+", "x|", "x|xx", "up", "up.*|down", "(?i)X", "x.y", "y"]


def matches(names, matcher):
    label, operator, wanted = matcher
    value = dict(names).get(label, "")
    found = re.fullmatch(wanted, value, re.DOTALL) if "~" in operator else value == wanted
    return bool(found) != operator.startswith("!")


def test_random_selections_agree_with_a_model(start_server):
    seed = int(os.environ.get("VARVE_SEED", random.randrange(2**32)))
    print(f"VARVE_SEED={seed}")
    rng = random.Random(seed)
    server = start_server("--shards", "4")
    client = Remote(server.http_address)
    model = {}
    for flush in ["--seal"], [], None:
        batch = []
        for _ in range(150):
            others = {name: rng.choice(VALUES) for name in rng.sample(NAMES, rng.randrange(3))}
            names = labels(rng.choice(METRICS), **others)
            samples = [(rng.randrange(-20, 20), rng.getrandbits(64)) for _ in range(4)]
            batch.append((names, samples))
            model.setdefault(names, {}).update(samples)
        client.write(batch)
        if flush is not None:
            server.run("flush", *flush)

    def random_matcher():
        label, operator = rng.choice([*NAMES, "__name__", "none"]), rng.choice(remote.OPERATORS)
        plain = METRICS if label == "__name__" else VALUES
        return label, operator, rng.choice(REGEXES if "~" in operator else [*plain, ""])

    for _ in range(150):
        matchers = [random_matcher() for _ in range(rng.randrange(4))]
        first, last = sorted(rng.randrange(-22, 22) for _ in range(2))
        expected = [
            (names, samples)
            for names in sorted(model)
            if all(matches(names, matcher) for matcher in matchers)
            and (samples := sorted(s for s in model[names].items() if first <= s[0] <= last))
        ]
        assert client.read(*matchers, times=(first, last)) == expected, matchers


@pytest.mark.parametrize("streamed", [False, True])
def test_each_query_of_a_request_has_its_own_result(shared_server, streamed):
    client = Remote(shared_server.http_address, "table=several")
    series = (labels("m"), [(1, 10), (2, STALE)])
    client.write([series])
    queries = [
        encode_query([]),
        encode_query([]),
        encode_query([("__name__", "=", "none")]),
        encode_query([("a", "=", "\udcff")]),
        encode_query([], (2, 1)),
        encode_query([], (2**62, 2**63 - 1)),
        encode_query([], function="series"),
    ]
    listed = (series[0], series[1][-1:])
    assert client.read_each(queries, streamed=streamed) == [[series]] * 2 + [[]] * 4 + [[listed]]


def test_a_table_that_is_missing_dropped_or_expired_has_no_series(server):
    client = Remote(server.http_address)
    assert client.read() == []
    recent = (int(time.time() * 1000), 2)
    client.write([(labels("m"), [(1000, 1), recent])])
    server.run("table", "alter", "prometheus", "--retention", "1d")
    assert client.read() == [(labels("m"), [recent])]
    server.run("table", "drop", "prometheus", "--yes")
    assert client.read(("__name__", "=", "m")) == []


def test_tables_from_other_sources_can_be_read(server, tmp_path):
    lines = 'pump,id=7 rpm=3i,on=t,note="a" -1\npump,id=7 rpm=4i 1000000\npump,id=7 rpm=5i 1999999'
    assert server.post("/write", lines).status == 204
    (tmp_path / "spare.csv").write_text("time,rpm\n1970-01-01T00:00:01Z,6\n")
    server.run("import", tmp_path / "spare.csv", "--table", "pump")
    client = Remote(server.http_address, "table=pump")
    spare = (labels("rpm", varve_device="spare"), [(1000, bits(6))])
    assert client.read() == [
        (labels("on", id="7"), [(-1, bits(1))]),
        (labels("rpm", id="7"), [(-1, bits(3)), (1, bits(5))]),
        spare,
    ]
    assert client.read(("varve_device", "=", "spare")) == [spare]
    assert client.read(times=(1, 1)) == [(labels("rpm", id="7"), [(1, bits(5))])]


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        (encode_query([]) + encode_query([("job", "=~", "a(")]), 'regex "a(" for label "job"'),
        (encode_query([("job", "!~", "a" * 300_000)]), "longer than"),
        (encode_query([("a", "=", "b")] * 129), "more than 128 matchers"),
        (encode_query([]) * 129, "more than 128 queries"),
        (field(1, field(3, field(1, 4))), "unknown type 4"),
        (encode_query([]) + field(2, 7), "accepts neither"),
        (encode_query([])[:-1], "not a Prometheus ReadRequest"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_request_is_told_why(shared_server, body, cause):
    reply = Remote(shared_server.http_address).post("read", compress(body))
    assert (reply.status, cause in reply.text) == (400, True), reply.text


def test_only_the_unstreamed_form_has_a_limit_on_samples(start_server):
    server = start_server("--max-read-samples", "10")
    client = Remote(server.http_address)
    series = [(labels("m"), [(t, t) for t in range(11)])]
    client.write(series)
    assert len(client.read(times=(1, 10))[0][1]) == 10
    for queries in [encode_query([])], [encode_query([], (0, 5))] * 2:
        reply = client.try_read(*queries)
        assert (reply.status, "--max-read-samples" in reply.text) == (400, True)
    assert client.read_each([encode_query([])], streamed=True) == [series]
    assert metric(server.http_address, "varve_remote_read_samples_total") >= 31


def test_a_result_too_large_to_sort_in_memory_still_comes_in_order(start_server):
    # It sorts 32,768 samples at once, and splits a series at 1 MiB.
    server = start_server("--memory-limit", "32MiB", "--shards", "2")
    client = Remote(server.http_address)
    rng = random.Random(1)
    series = [
        (labels(f"m{i % 3}", n=str(i // 3)), [(t, i) for t in range(20)]) for i in range(7000)
    ]
    series.append((labels("m1"), [(t, rng.getrandbits(64)) for t in range(140_000)]))
    for first in range(0, 7000, 1000):
        client.write(series[first : first + 1000])
    for first in range(0, 140_000, 20_000):
        client.write([(labels("m1"), series[-1][1][first : first + 20_000])])
    assert client.read(("n", "!=", "none")) == sorted(series)


def test_large_reads_keep_to_the_memory_limit_and_end_with_their_client(start_server):
    limit = 64 * MIB
    server = start_server("--memory-limit", str(limit), "--shards", "2")
    rng = random.Random(1)
    times = [(t, rng.getrandbits(64)) for t in range(20_000)]
    body = remote.encode_series(labels("m", n="000"), times)
    client = Remote(server.http_address)
    for n in range(400):
        assert client.post("write", compress(body.replace(b"000", b"%03d" % n, 1))).status == 204
    server.run("flush")

    query = encode_query([])
    for reply in at_once(2, lambda _: client.try_read(query, streamed=True), range(2)):
        assert reply.status == 200, reply.text
        assert len(reply.body) > limit
    reply = client.try_read(query)
    assert (reply.status, "--memory-limit" in reply.text) == (400, True), reply.text
    # Each needs over half of what reads may take.
    part = encode_query([("n", "=~", "0[01].|02[0-4]")])
    replies = at_once(4, lambda _: client.try_read(part), range(4))
    assert {(reply.status, len(reply.body) > 5 * MIB) for reply in replies} == {(200, True)}
    check_peaks(limit, "reads of 8 million samples", server.pid)

    host, port = server.http_address.split(":")
    with socket.create_connection((host, int(port))) as connection:
        sent = compress(query + field(2, 1))
        connection.sendall(b"POST /api/v1/read HTTP/1.1\r\nContent-Length: %d\r\n\r\n" % len(sent))
        connection.sendall(sent)
        assert connection.recv(12) == b"HTTP/1.1 200"
    cancelled = 'varve_requests_total{api="http",code="CANCELLED",method="remote_read"}'
    wait_until(lambda: metric(server.http_address, cancelled) == 1, "the read has ended")
