"""Prometheus's remote write and read through the coordinators of a cluster."""

from support import web
from support.memory import at_once
from support.remote import STALE, Remote, encode_query, labels


def scrape(time):
    value = STALE if time == 2 else time
    return [(labels(f"m{i % 5}", n=str(i // 5)), [(time, value)]) for i in range(200)]


def test_series_outlive_a_node_and_an_outage_is_to_be_retried(new_cluster):
    cluster = new_cluster(coordinators=2, coordinator_flags=["--max-fields", "5"])
    cluster.start()
    writer, reader = (Remote(coordinator.http_address) for coordinator in cluster.coordinators)
    writer.write(scrape(1))
    assert reader.read() == sorted(scrape(1))

    cluster.nodes[0].kill()
    cluster.wait_until(lambda: writer.try_write(scrape(2)).status == 204, "a write is stored")
    assert reader.try_write([*scrape(3), (labels("sixth"), [(3, 3)])]).status == 400
    samples = [(1, 1), (2, STALE), (3, 3)]
    assert reader.read(("__name__", "=~", "m[12]"), ("n", "!~", "[0-2]?.|3[1-9]")) == [
        (labels(name, n="30"), samples) for name in ("m1", "m2")
    ]
    assert writer.read(("n", "=", "7"), ("__name__", "=", "m0")) == [(labels("m0", n="7"), samples)]

    cluster.nodes[1].kill()
    cluster.nodes[2].kill()
    attempts = [
        lambda: writer.try_write(scrape(4)),
        lambda: reader.try_read(encode_query([])),
        lambda: reader.try_read(encode_query([]), streamed=True),
    ]
    for reply in at_once(3, lambda attempt: attempt(), attempts):
        assert (reply.status, reply.headers["retry-after"]) == (503, "1"), reply.text


def test_names_that_etcd_has_no_room_for_do_not_lose_the_known_ones(new_cluster):
    cluster = new_cluster()
    cluster.etcd.flags = ["--max-request-bytes=100000"]
    cluster.start()
    client = Remote(cluster.coordinator.http_address)
    client.write([(labels("up"), [(1, 1)])])
    long_names = [(labels(f"m{i:x<999}"), [(2, 2)]) for i in range(1700)]
    reply = client.try_write([*long_names, (labels("up"), [(2, 2)])])
    # Names that are too large together go in several steps.
    assert reply.status == 204
    assert client.read(("__name__", "=", "up")) == [(labels("up"), [(1, 1), (2, 2)])]

    too_wide = ",".join(f"f{i:x<999}=1" for i in range(1700))
    lines = f"wide a=1 1\nwide {too_wide} 2\nwide b=3 3"
    reply = web.request(cluster.coordinator.http_address, "/write", lines)
    assert "good lines stored: 2, bad lines refused: 1; line 2: " in reply.text
    assert "has no room for new fields: etcd" in reply.text
    assert [row[2:] for row in cluster.coordinator.query("wide")] == [["1", ""], ["", "3"]]
