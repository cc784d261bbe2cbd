"""What a write route does not store is counted and named, and the rest is stored."""

import gzip
import socket
import time

import grpc
import pytest
from reflected_api import Api, column

from support.daemon import PATIENCE_SECONDS, wait_until
from support.memory import MIB, at_once, metric
from support.remote import Remote, bits, compress, encode_series, field, labels, varint

HOUR = 3600 * 10**9


def refused(server, reason):
    return metric(server.http_address, f'varve_points_refused_total{{reason="{reason}"}}')


def rows_of_devices(ids, value=1, **more):
    """A request with a row for each device."""
    batch = {
        "devices": [{"id": each} for each in ids],
        "device_indexes": range(len(ids)),
        "times": [1] * len(ids),
        "columns": [column("v", "INT64", [value] * len(ids))],
    }
    return {"table": "m", "batch": batch, **more}


def send_head(server, path, length, body=b""):
    host, port = server.http_address.split(":")
    connection = socket.create_connection((host, int(port)), PATIENCE_SECONDS)
    connection.sendall(f"POST {path} HTTP/1.1\r\nContent-Length: {length}\r\n\r\n".encode() + body)
    return connection


def head_of_reply(connection):
    with connection:
        return connection.recv(4096).decode().partition("\r\n\r\n")[0]


@pytest.mark.parametrize("path", ["/write", "/api/v2/write", "/api/v1/write"])
def test_a_stalled_body_is_to_be_sent_again(start_server, path):
    server = start_server("--http-stall-timeout", "200ms")
    head = head_of_reply(send_head(server, path, 100, b"m v"))
    assert head.startswith("HTTP/1.1 503")
    assert "Retry-After: 1" in head


def test_a_body_that_can_never_fit_gets_413_even_while_memory_is_short(start_server):
    server = start_server("--memory-limit", "256MiB", "--http-stall-timeout", "1h")
    assert head_of_reply(send_head(server, "/write", 62 * MIB)).startswith("HTTP/1.1 413")
    with send_head(server, "/write", 47 * MIB):
        wait_until(
            lambda: metric(server.http_address, "varve_memory_used_bytes") > 188 * MIB,
            "an upload holds most of the memory",
        )
        packed = gzip.compress(b"\n" * 62 * MIB, 1)
        reply = server.post("/write", packed, {"Content-Encoding": "gzip"})
        assert (reply.status, "--memory-limit" in reply.text) == (413, True), reply.text
        # Snappy's first bytes give the size, so the rest need not come.
        snappy = send_head(server, "/api/v1/write", 40 * MIB, varint(62 * MIB) + b"\0")
        assert head_of_reply(snappy).startswith("HTTP/1.1 413")
    assert server.post("/write", "m v=1").status == 204


def test_quoted_text_does_not_make_telegraf_repeat_a_bad_line(shared_server):
    reply = shared_server.post("/write", 'quoted v=1 1\nquoted v="database not found" 2')
    assert (reply.status, "partial write" in reply.text) == (400, True)
    assert "database not found" not in reply.text


def test_lines_past_the_limit_on_tables_are_refused_alone(start_server):
    server = start_server("--max-tables", "2")
    reply = server.post("/write", "a v=1 1\nb v=2 1\n\nc v=3,w=3 1\na v=4 2\nc v=5 2")
    assert (reply.status, reply.headers["varve-write-outcome"]) == (400, "partly-written")
    assert "good lines stored: 3, bad lines refused: 2; line 4: " in reply.text
    assert "(--max-tables); line 6: " in reply.text
    assert [row[2] for row in server.query("a")[1:]] == ["1", "4"]
    assert refused(server, "max_tables") == 3

    said = server.run("import", "-", stdin="c v=1 1\nb v=6 2\n", status=1).stderr
    assert "<stdin>:1: the number of tables" in said
    assert "Rows: 2 read, 1 stored, 0 overwritten, 1 refused." in said
    assert [row[2] for row in server.query("b")[1:]] == ["2", "6"]

    reply = Remote(server.http_address).try_write([(labels("up"), [(1, bits(1))])])
    assert (reply.status, "--max-tables" in reply.text) == (400, True)


def test_rows_past_the_limit_on_fields_are_refused_alone(start_server):
    server = start_server("--max-fields", "2")
    lines = "m a=1 1\nm b=2,c=2 2\nm d=3 3\nm a=4,e=4 4\nm a=5 5\n"
    said = server.run("import", "-", stdin=lines, status=1).stderr
    assert "<stdin>:2: the number of fields" in said
    assert "<stdin>:4: the number of fields" in said
    assert "Rows: 5 read, 3 stored, 0 overwritten, 2 refused." in said
    api = Api(server.address)
    assert api.query("m") == {"a": [1, 5], "d": [3]}

    columns = [column("a", "DOUBLE", [6, 7]), column("f", "DOUBLE", [7], rows=[1])]
    batch = {"devices": [{"id": ""}], "times": [6, 7], "columns": columns}
    error = api.refusal("Write", {"table": "m", "batch": batch})
    assert error.code() == grpc.StatusCode.INVALID_ARGUMENT
    assert 'points stored: 1, refused: 2; field "f": ' in error.details()
    assert ("varve-write-outcome", "partly-written") in error.trailing_metadata()
    assert api.query("m")["a"] == [1, 5, 6]
    assert server.post("/write", "m g=1 1").status == 400
    assert refused(server, "max_fields") == 4 + 2 + 1


def test_devices_past_the_limit_are_refused_alone_on_every_route(start_server):
    server = start_server("--max-devices", "3")
    assert server.post("/write", "m,d=1 v=1i 1\nm,d=2 v=1i 1\nprometheus,d=1 up=1 0").status == 204
    api = Api(server.address)

    reply = server.post("/api/v2/write", "m,d=1 v=2i 2\nm,d=9 v=2i 2\nm,d=2 v=2i 2\nm,d=9 v=2i 3")
    assert reply.status == 400
    assert "good lines stored: 2, bad lines refused: 2; line 2: " in reply.text
    assert "(--max-devices); line 4: " in reply.text

    requests = [rows_of_devices(["d=8", "d=1"], value, report_refusals=True) for value in (3, 4)]
    for response in api.call("WriteStream", requests):
        (refusal,) = response.refusals
        assert (list(refusal.rows), refusal.points, refusal.names) == ([0], 1, 'device "d=8"')

    csv = "time,device,v\n2024-01-01,d=7,5\n2024-01-01,d=2,5\n"
    said = server.run("import", "-", "--table", "m", stdin=csv, status=1).stderr
    assert 'device "d=7", time 2024-01-01T00:00:00Z: the node' in said
    assert api.query("m") == {"v": [4, 2, 1, 2, 5]}

    client = Remote(server.http_address)
    reply = client.try_write([(labels("up", d=d), [(1, bits(2))]) for d in "16"])
    assert 'samples stored: 1; samples refused: 1, of device "d=6"' in reply.text
    assert client.read() == [(labels("up", d="1"), [(0, bits(1)), (1, bits(2))])]
    assert refused(server, "max_devices") == 2 + 2 + 1 + 1


def test_a_flood_of_devices_from_many_clients_leaves_exactly_what_was_acknowledged(start_server):
    server = start_server("--max-devices", "5000")

    def write(client):
        ids = [f"{client}-{i}" for i in range(3000)]
        response = Api(server.address).call("Write", rows_of_devices(ids, report_refusals=True))
        left_out = {row for refusal in response.refusals for row in refusal.rows}
        return [each for row, each in enumerate(ids) if row not in left_out]

    acknowledged = sorted(each for ids in at_once(8, write, range(8)) for each in ids)
    assert len(acknowledged) >= 5000
    assert [row[1] for row in server.query("m")[1:]] == acknowledged


def test_a_retry_is_applied_once_and_stores_what_has_found_room_since(start_server):
    server = start_server("--max-devices", "2", "--shards", "1")
    api = Api(server.address)
    api.call("Write", rows_of_devices(["known", "junk"], 0))
    request = rows_of_devices(["known", "new"], 1, request_id=b"r", report_refusals=True)
    assert list(api.call("Write", request).refusals[0].rows) == [1]
    api.call("Write", rows_of_devices(["known"], 2))
    assert list(api.call("Write", request).refusals[0].rows) == [1]
    assert api.query("m", devices={"ids": ["known"]}) == {"v": [2]}

    server.run("delete", "m", "--device", "junk")
    server.run("flush")
    assert not api.call("Write", request).refusals
    assert api.query("m", devices={"ids": ["new"]}) == {"v": [1]}


def test_expired_points_are_counted_on_every_route(server):
    now = time.time_ns()
    old = now - 2 * HOUR
    for table in "m", "prometheus":
        server.run("table", "create", table, "--retention", "1h")

    reply = server.post("/write", f"m v=1 {now}\nm v=2 {old}")
    assert reply.status == 400
    assert "partial write: points beyond retention policy dropped=1; " in reply.text
    assert "line 2: the time is older than the retention" in reply.text

    api = Api(server.address)
    times = [old, now + 1, now + 2]
    batch = {
        "devices": [{"id": ""}],
        "times": times,
        "columns": [column("v", "DOUBLE", [3, 4], rows=[0, 1])],
    }
    response = api.call("Write", {"table": "m", "batch": batch})
    assert (response.points, response.expired_points, response.empty_rows) == (2, 1, 1)

    said = server.run("import", "-", stdin=f"m v=5 {old}\nm v=5 {old}\n", status=1).stderr
    assert "Rows: 2 read, 0 stored, 0 overwritten, 0 refused, 2 expired." in said

    samples = [(old // 10**6, bits(1)), (now // 10**6, bits(2))]
    reply = Remote(server.http_address).try_write([(labels("up"), samples)])
    assert (reply.status, "samples stored: 1; samples expired: 1" in reply.text) == (400, True)

    assert api.query("m") == {"v": [1, 4]}
    assert refused(server, "expired") == 1 + 1 + 2 + 1
    assert metric(server.http_address, "varve_points_written_total") == 3


def test_what_a_route_does_not_act_on_is_named(server):
    reply = server.post("/write?db=a&rp=raw&precison=s&u=me&consistency=&x%0D%0Ay=1", "m v=1 1")
    assert (reply.status, reply.headers["varve-ignored"]) == (204, "rp, precison, x??y")
    assert metric(server.http_address, "varve_http_ignored_parameters_total") == 3
    assert "varve-ignored" not in server.post("/api/v2/write?org=o&bucket=a", "m v=1").headers
    for path in "/write?bucket=a", "/api/v2/write?db=a":
        assert server.post(path, "m v=1").status == 400

    exemplar = encode_series(labels("traced"), [], field(3, field(3, 1000)))
    reply = Remote(server.http_address, "tabel=t").post("write", compress(exemplar))
    assert (reply.status, reply.headers["varve-ignored"]) == (204, "exemplars=1, tabel")
