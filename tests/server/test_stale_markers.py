"""Only remote read, and formats that keep every bit, see Prometheus's stale markers."""

import math
import random

import pytest
from reflected_api import Api

from support.remote import STALE, Remote, bits, labels

ENDED = (labels("v", d="a"), [(1, bits(10)), (2, bits(20)), (3, bits(30)), (4, STALE)])
ONLY_MARKER = (labels("v", d="b"), [(4, STALE)])
GOES_ON = (labels("w", d="a"), [(4, bits(1)), (5, bits(2))])


def rows(server, *flags):
    return server.query("prometheus", "--epoch", "ms", *flags)[1:]


def each_form(server):
    """Yields with the points in memory, then in a paged table, and then in a TsFile."""
    yield
    server.run("flush")
    yield
    server.run("flush", "--seal")
    yield


def test_queries_and_text_exports_pass_over_markers(server):
    client = Remote(server.http_address)
    client.write([ENDED, ONLY_MARKER, GOES_ON])
    raw = [["1", "d=a", "10"], ["2", "d=a", "20"], ["3", "d=a", "30"]]
    functions = "count,sum,avg,min,max,first,last"
    for _ in each_form(server):
        assert rows(server, "--fields=v", "--agg", functions, "--group-by=device") == [
            ["d=a", "3", "60", "20", "10", "30", "10", "30"]
        ]
        assert rows(server, "--fields=v") == raw
        assert rows(server, "--fields=v", "--desc", "--limit=1") == raw[-1:]
        assert rows(server, "--fields=v,w", "--last") == [[*raw[2], ""], ["5", "d=a", "", "2"]]
        assert rows(server, "--fields=w", "--filter=v!=10") == []
        assert len(rows(server, "--fields=v", "--agg=count", "--every=1ms")) == 3
        for form in "lp", "csv":
            text = server.run("export", "prometheus", "-o", "-", "--format", form)
            assert "Exported 5 points" in text.stderr
        assert client.read() == [ENDED, ONLY_MARKER, GOES_ON]


def test_a_marker_hides_the_value_that_it_overwrites_and_other_nans_stay(server):
    client = Remote(server.http_address)
    client.write([(labels("v"), [(1, bits(math.nan)), (2, bits(2)), (3, STALE)])])
    server.run("flush", "--seal")
    client.write([(labels("v"), [(2, STALE), (4, STALE)])])
    for _ in each_form(server):
        assert rows(server) == rows(server, "--last") == [["1", "", "NaN"]]
        assert rows(server, "--agg=count,sum") == [["1", "NaN"]]


def test_a_raw_query_may_ask_for_markers(server):
    Remote(server.http_address).write([ENDED])
    api = Api(server.address)
    values = api.query("prometheus", include_stale_markers=True)["v"]
    assert (values[:3], math.isnan(values[3])) == ([10, 20, 30], True)
    request = {"table": "prometheus", "include_stale_markers": True, "last": True}
    assert "raw rows" in api.refusal("Query", request).details()


@pytest.mark.parametrize("form", ["tsfile", "tsfile-4", "nanots"])
def test_binary_exports_keep_markers(server, tmp_path, form):
    Remote(server.http_address).write([ENDED])
    server.run("export", "prometheus", "-o", tmp_path / "out", "--format", form)
    server.run("import", tmp_path / "out", "--table", "copy")
    ((_, samples),) = Remote(server.http_address, "table=copy").read()
    assert samples == ENDED[1]


def test_a_restore_keeps_markers(start_server, tmp_path):
    source, target = start_server(), start_server()
    Remote(source.http_address).write([ENDED])
    source.run("backup", tmp_path / "backup")
    target.run("restore", tmp_path / "backup")
    assert Remote(target.http_address).read() == [ENDED]


def test_a_shape_is_found_across_a_marker(server):
    surge = [0, 1, 5, 9, 4, 2, 7, 1]
    noise = random.Random(1)
    values = [bits(noise.random()) for _ in range(300)]
    values[100:109] = [*map(bits, surge[:3]), STALE, *map(bits, surge[3:])]
    Remote(server.http_address).write([(labels("v", d="a"), list(enumerate(values)))])
    server.run("table", "alter", "prometheus", "--similar", "v=8")
    flags = ["--field=v", "--values", ",".join(map(str, surge)), "--format=csv", "--epoch=ms"]
    for _ in each_form(server):
        assert server.run("similar", "prometheus", *flags).rows()[1][:3] == ["d=a", "100", "108"]
