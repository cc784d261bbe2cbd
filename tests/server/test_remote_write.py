"""Prometheus's remote write: what is stored, what is refused, and which status says so."""

import socket

import pytest

from support import remote
from support.memory import MIB, at_once, check_peaks, metric
from support.remote import STALE, Remote, bits, compress, encode_series, field, labels, varint

ONE = [(1000, bits(1))]
GOOD = (labels("up", job="a"), ONE)
LATEST_MS = (2**63 - 1) // 10**6


@pytest.fixture
def client(shared_server, request):
    """For a table of the test's own."""
    return Remote(shared_server.http_address, f"table=t{abs(hash(request.node.name))}")


def test_labels_are_the_device_and_the_name_is_the_field(server):
    Remote(server.http_address).write(
        [
            ((("job", "a b"), ("__name__", "up"), ("empty", ""), ("Zone", "x,y")), ONE),
            (labels("load", job="a b", Zone="x,y"), [(1000, bits(0.5)), (2000, bits(0.25))]),
            (labels("up"), ONE),
        ]
    )
    assert server.query("prometheus", "--epoch", "ms") == [
        ["time", "device", "up", "load"],
        ["1000", "", "1", ""],
        ["1000", r"Zone=x\,y,job=a\ b", "1", "0.5"],
        ["2000", r"Zone=x\,y,job=a\ b", "", "0.25"],
    ]
    assert len(server.query("prometheus", "--where", "job=a b")) == 3
    Remote(server.http_address, "db=other&table=m").write([GOOD])
    assert server.query("m", "--db", "other", "--epoch", "ms")[1:] == [["1000", "job=a", "1"]]


def test_every_bit_of_a_value_survives_a_crash_a_flush_and_a_seal(server):
    values = [STALE, 0x7FF8000000000001, bits(-0.0), bits(float("inf")), 1, bits(1.5), STALE, 0]
    times = [-LATEST_MS, -1, 0, 1, 2, 3, 10**12, LATEST_MS]
    series = [
        (labels("gone"), [(5, STALE)]),
        (labels("odd"), list(zip(times, values, strict=True))),
        (labels("whole"), [(t, STALE if t % 50 == 49 else bits(t)) for t in range(300)]),
    ]
    Remote(server.http_address).write(series)
    server.restart(kill=True)
    client = Remote(server.http_address)
    assert client.read() == series
    for flags in [], ["--seal"]:
        server.run("flush", *flags)
        assert client.read() == series


def test_samples_may_come_in_any_order_and_the_later_one_wins(client):
    a, b = labels("a", x="1"), labels("b", x="1")
    client.write([(a, [(3, 30), (1, 10)]), (b, [(1, 1), (2, 2), (3, 3)]), (a, [(2, 20), (3, 31)])])
    client.write([(b, [(2, 22)])])
    assert client.read() == [(a, [(1, 10), (2, 20), (3, 31)]), (b, [(1, 1), (2, 22), (3, 3)])]


@pytest.mark.parametrize(
    ("bad", "cause"),
    [
        (encode_series((("job", "b"),), ONE), 'series "" {"job"="b"}: it has no __name__'),
        (encode_series(labels(""), ONE), "no __name__"),
        (encode_series((*labels("m"), *labels("n")), ONE), '"__name__" is given twice'),
        (encode_series((*labels("m", a="1"), ("a", "2")), ONE), 'label "a" is given twice'),
        (encode_series((*labels("m"), ("", "2")), ONE), "label name is empty"),
        (encode_series(labels("m", a="\udcff"), ONE), "not UTF-8"),
        (encode_series(labels("m\udcff"), ONE), "not UTF-8"),
        (encode_series(labels("m", a="x\0"), ONE), "NUL"),
        (encode_series(labels("m", a="x" * 1025), ONE), "--max-name-bytes"),
        (encode_series(labels("m", **dict.fromkeys("abcde", "x" * 999)), ONE), "--max-device-id"),
        (encode_series(labels("m", **{f"l{i}": "x" for i in range(129)}), ONE), "--max-tags"),
        (encode_series(labels("m"), [*ONE, (LATEST_MS + 1, 0)]), "years 1677 to 2262"),
        (encode_series(labels("m"), [(-LATEST_MS - 1, 0)]), "years 1677 to 2262"),
        (encode_series(labels("m"), [], field(4, field(15, 1000))), "native histograms"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_series_is_named_and_the_others_are_stored(shared_server, client, bad, cause):
    other = (labels("up", job="z"), ONE)
    reply = client.post("write", compress(encode_series(*GOOD) + bad + encode_series(*other)))
    assert (reply.status, reply.headers["varve-write-outcome"]) == (400, "partly-written")
    assert "samples stored: 2, bad series refused: 1" in reply.text
    assert cause in reply.text
    assert client.read() == [GOOD, other]
    assert shared_server.query(client.parameters.removeprefix("table="))[0][2:] == ["up"]
    assert client.post("write", compress(bad)).headers["varve-write-outcome"] == "not-written"


def test_a_field_of_another_type_takes_only_what_it_can_hold(server):
    assert server.post("/write", 'prometheus whole=1i,text="a" 0').status == 204
    client = Remote(server.http_address)
    whole = labels("whole", a="1")
    reply = client.try_write(
        [(whole, [(1, bits(7))]), (labels("whole"), [(1, bits(0.5))]), (labels("text"), ONE)]
    )
    assert reply.status == 400
    assert "INT64, which cannot hold the DOUBLE value 0.5 at 1 ms" in reply.text
    assert "its field is TEXT" in reply.text
    assert client.read(("a", "=", "1")) == [(whole, [(1, bits(7))])]


def test_past_the_limit_on_fields_only_new_names_are_refused_even_in_a_race(start_server):
    client = Remote(start_server("--max-fields", "4").http_address)

    def write(i):
        return client.try_write([(labels("up", n=str(i)), ONE), (labels(f"m{i}"), ONE)])

    refusals = [reply for reply in at_once(16, write, range(16)) if reply.status != 204]
    assert len(refusals) == 13
    for reply in refusals:
        assert reply.status == 400
        assert "samples stored: 1" in reply.text
        assert "--max-fields" in reply.text
    assert len(client.read(("__name__", "=", "up"))) == 16


def test_exemplars_and_metadata_are_accepted_counted_and_not_stored(server):
    client = Remote(server.http_address)
    metadata = field(3, field(2, "up") + field(4, "Help."))
    exemplar = encode_series(labels("traced"), [], field(3, field(3, 1000)))
    for body in b"", metadata, exemplar + metadata:
        assert client.post("write", compress(body)).status == 204
    assert "prometheus" not in server.run("table", "list", status=None).stdout
    assert client.try_write([GOOD, (labels(""), ONE * 2)]).status == 400
    for series, count in [
        ('varve_remote_write_ignored_total{kind="metadata"}', 2),
        ('varve_remote_write_ignored_total{kind="exemplar"}', 1),
        ('varve_remote_write_samples_total{result="stored"}', 1),
        ('varve_remote_write_samples_total{result="refused"}', 2),
    ]:
        assert metric(server.http_address, series) == count


def test_other_versions_and_encodings_get_415(client):
    body = compress(encode_series(*GOOD))
    version_2 = "application/x-protobuf;proto=io.prometheus.write.v2.Request"
    for sent, headers, cause in [
        (body, {"Content-Type": version_2}, "remote write 1.0"),
        (compress(field(4, "") + field(5, b"")), {}, "remote write 2.0"),
        (body, {"Content-Encoding": "zstd"}, "use snappy"),
    ]:
        reply = client.post("write", sent, headers)
        assert (reply.status, cause in reply.text) == (415, True), reply.text
    assert client.read() == []
    version_1 = "application/x-protobuf; proto=prometheus.WriteRequest"
    assert client.post("write", body, {"Content-Type": version_1}).status == 204


def test_a_damaged_request_stores_nothing(client):
    plain = encode_series(*GOOD) + encode_series(labels("m", a="1"), ONE)
    cut = [compress(plain[:size]) for size in range(len(encode_series(*GOOD)) + 1, len(plain))]
    wrong_type = compress(plain + field(1, field(2, field(1, "text"))))
    for body in b"", plain, compress(plain)[:-1], varint(2**32 - 1) + b"\0a", wrong_type, *cut:
        reply = client.post("write", body)
        assert (reply.status, reply.headers["varve-write-outcome"]) == (400, "not-written"), body
    assert client.read() == []


def test_a_request_that_can_never_fit_gets_413(start_server):
    server = start_server("--max-request-bytes", "2MiB", "--memory-limit", "32MiB")
    client = Remote(server.http_address)
    for plain, flag in [
        (bytes(2 * MIB + 1), "--max-request-bytes"),
        (encode_series(labels("m"), [], field(2, b"") * 1_000_000), "--memory-limit"),
    ]:
        reply = client.post("write", compress(plain))
        assert (reply.status, flag in reply.text) == (413, True), reply.text
    client.write([GOOD])


def test_a_body_that_breaks_off_is_to_be_sent_again(shared_server):
    host, port = shared_server.http_address.split(":")
    with socket.create_connection((host, int(port))) as connection:
        connection.sendall(b"POST /api/v1/write HTTP/1.1\r\nContent-Length: 9\r\n\r\nabc")
        connection.shutdown(socket.SHUT_WR)
        assert connection.makefile().readline().startswith("HTTP/1.1 503")


def test_a_sparse_request_costs_no_memory_for_its_gaps(start_server):
    server = start_server("--memory-limit", "128MiB")
    client = Remote(server.http_address)
    series = sorted((labels(f"m{i % 9000}", n=str(i)), [(i, bits(i))]) for i in range(18_000))
    client.write(series)
    server.run("flush")
    assert client.read_each([remote.encode_query([])], streamed=False) == [series]
    check_peaks(128 * MIB, "18,000 rows of 9,000 fields", server.pid)


def test_each_route_needs_its_scope_and_its_database(start_server, tmp_path):
    (tmp_path / "tokens").write_text("w write metrics\nr read metrics\n")
    address = start_server("--tokens-file", str(tmp_path / "tokens")).http_address
    Remote(address, "db=metrics", "w").write([GOOD])
    assert Remote(address, "db=metrics", "r").read() == [GOOD]
    for parameters, writer, reader, status in [
        ("db=metrics", "", "", 401),
        ("db=metrics", "r", "w", 403),
        ("", "w", "r", 403),
    ]:
        assert Remote(address, parameters, writer).try_write([GOOD]).status == status
        assert Remote(address, parameters, reader).try_read().status == status
