"""A real Prometheus keeps its samples in Varve."""

import random
import shutil
import threading
import time
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from interop.prometheus import Prometheus
from support.daemon import Ports
from support.memory import metric
from support.remote import STALE, Remote, bits, decode_xor, encode_query, frames, labels

QUERIES = [
    '{job="plant"}',
    "alone",
    'requests_total{code="200"}',
    'requests_total{code!="200"}',
    'requests_total{code=~"2|5.*"}',
    'requests_total{code!~"5..",path=""}',
    r'{path="a=b, \\ \"é\"\n"}',
    '{__name__=~"odd|requests",job="plant"}',
    '{Zone=~".+"}',
    "sum by (code) (rate(requests_total[2s]))",
    "histogram_quantile(0.9, rate(wait_seconds_bucket[2s]))",
    "leaving",
    "absent(leaving)",
    "count_over_time(leaving[1m])",
    "timestamp(up)",
    "code:requests:sum",
]


class Exporter(BaseHTTPRequestHandler):
    """Counts its scrapes. The series `leaving` is in only the first five."""

    def do_GET(self):
        self.server.scrapes += 1
        n = self.server.scrapes
        lines = [
            "# HELP alone It has no labels of its own.",
            f"alone {n / 7}",
            f'requests_total{{code="200"}} {n * n}',
            f'requests_total{{code="404",Zone="z"}} {n % 4}',
            rf'requests_total{{code="500",path="a=b, \\ \"é\"\n"}} {n}',
            *(f'odd{{kind="{value}"}} {value}' for value in ("NaN", "+Inf", "0", "5e-324")),
            *(f'wait_seconds_bucket{{le="{le}"}} {n * i}' for i, le in enumerate((1, 2, "+Inf"))),
            *([f"leaving {n}"] if n <= 5 else []),
        ]
        self.send_response(200)
        self.end_headers()
        self.wfile.write("".join(line + "\n" for line in lines).encode())

    def log_message(self, *_):
        pass


@pytest.fixture
def exporter():
    with HTTPServer(("127.0.0.1", 0), Exporter) as server:
        server.scrapes = 0
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield server
        server.shutdown()


@pytest.fixture
def prometheus(tmp_path):
    ports = Ports()
    server = Prometheus(tmp_path, ports.reserve())
    yield server
    server.kill()
    ports.close()


def answers(prometheus, start, end):
    def ordered(results):
        return sorted(results, key=lambda result: sorted(result.get("metric", result).items()))

    span = {"start": str(start), "end": str(end)}
    found = {
        query: ordered(prometheus.ask("query_range", query=query, step="0.05", **span)["result"])
        for query in QUERIES
    }
    found["raw"] = ordered(prometheus.query('{job="plant"}[1h]', time=str(end)))
    found["series"] = ordered(prometheus.ask("series", **{"match[]": "requests_total"}, **span))
    return found


def test_prometheus_gives_the_same_answers_after_losing_its_data(
    start_server, prometheus, exporter, tmp_path
):
    (tmp_path / "tokens").write_text("w write metrics\nr read metrics\n")
    server = start_server("--tokens-file", str(tmp_path / "tokens"))

    def endpoint(route, token):
        url = f"http://{server.http_address}/api/v1/{route}?db=metrics"
        return {"url": url, "authorization": {"credentials": token}}

    (tmp_path / "rules.yaml").write_text(
        "groups: [{name: g, rules: [{record: 'code:requests:sum',"
        " expr: sum by (code) (requests_total)}]}]"
    )
    settings = {"scrape_interval": "200ms", "evaluation_interval": "200ms"}
    settings["external_labels"] = {"site": "north"}
    target = {"targets": [f"127.0.0.1:{exporter.server_port}"]}
    write = {
        "queue_config": {"batch_send_deadline": "100ms"},
        "metadata_config": {"send_interval": "1s"},
    }
    start = int(time.time())
    prometheus.start(
        {
            "global": settings,
            "rule_files": ["rules.yaml"],
            "scrape_configs": [{"job_name": "plant", "static_configs": [target]}],
            "remote_write": [endpoint("write", "w") | write],
        }
    )
    prometheus.wait_until(lambda: exporter.scrapes > 15, "has scraped for a while")
    end = round(time.time(), 3)

    stored = Remote(server.http_address, "db=metrics", "r")
    later = (int(end * 1000) + 1000, 2**62)

    def has_later(name):
        # In one form only, since the answer is still growing.
        query = encode_query([("__name__", "=", name)], later)
        return stored.read_each([query], streamed=False) != [[]]

    prometheus.wait_until(
        lambda: has_later("up") and has_later("code:requests:sum"), "has sent what came later"
    )
    prometheus.wait_until(
        lambda: metric(prometheus.address, "prometheus_remote_storage_metadata_total"),
        "has sent metadata",
    )
    before = answers(prometheus, start, end)
    assert all(before.values())
    # The stale marker ends it at once, where PromQL would otherwise look back five minutes.
    assert before["leaving"][0]["values"][-1][0] < end - 1
    assert metric(prometheus.address, "prometheus_remote_storage_samples_failed_total") == 0
    assert metric(prometheus.address, "prometheus_remote_storage_metadata_failed_total") == 0
    assert prometheus.terminate() == 0
    shutil.rmtree(prometheus.data_dir)
    server.restart(kill=True)

    prometheus.start({"global": settings})
    assert prometheus.query("alone", time=str(end)) == []
    prometheus.kill()
    read = endpoint("read", "r") | {"read_recent": True}
    prometheus.start({"global": settings, "remote_read": [read]})
    assert answers(prometheus, start, end) == before


def test_streamed_chunks_are_byte_for_byte_those_of_prometheus(server, prometheus):
    rng = random.Random(1)
    # On both sides of the edge of each width in which a change of step is written.
    changes = [
        sign * (2**bit + by) for bit in (13, 16, 19) for by in (-1, 0, 1) for sign in (1, -1)
    ]
    values = [STALE, 0, 1, 2**63 + 1, bits(1), bits(1), bits(1.5), bits(float("nan"))]
    # Prometheus cuts chunks at multiples of two hours, and by the pace of their first 30 samples.
    start = int(time.time()) // 7200 * 7_200_000 - 7_200_000
    series = []
    for i, change in enumerate([*changes, *range(-20, 20)]):
        steps = [600_000, 600_000 + change, *(rng.randrange(1, 20_000) for _ in range(i % 27))]
        times = [start + sum(steps[:n]) for n in range(len(steps) + 1)]
        samples = [(t, rng.choice([*values, rng.getrandbits(64), bits(t)])) for t in times]
        others = {rng.choice(["a", "a1", "Z"]): rng.choice(["x", "x y", "x+"]), "n": str(i)}
        series.append((labels(f"m{i % 3}", **others), samples))
    series += [(labels("one"), [(start, 5)]), (labels("two"), [(start, 5), (start + 1, 6)])]

    prometheus.start({}, "--web.enable-remote-write-receiver")
    query = encode_query([("__name__", "=~", ".+")], (start, start + 7_200_000))
    streams = []
    for client in Remote(prometheus.address), Remote(server.http_address):
        client.write(series)
        reply = client.try_read(query, streamed=True)
        assert reply.status == 200, reply.text
        streams.append(list(frames(reply.body)))
    assert [(names, decode_xor(chunk)) for _, names, (chunk,) in streams[0]] == sorted(series)
    for (_, names, (theirs,)), (_, our_names, (ours,)) in zip(*streams, strict=True):
        assert our_names == names
        # Prometheus 2 leaves an unused byte at the end of some chunks.
        assert theirs in (ours, ours + b"\0")
