"""/query takes the same requests as InfluxDB's, and encodes its replies in the same ways."""

import gzip
import json
from urllib.parse import urlencode

import msgpack
import pytest

from influxql.answers import all_series, decoded, difference, errors
from influxql.endpoint import FORM, Endpoint
from support.server import Response

ROWS = "SELECT f, i, s, b FROM m GROUP BY k"
SEVERAL = f"{ROWS}; SELECT nothing FROM m; SHOW TAG KEYS FROM m; SELECT mean(v) FROM early"
ODD = 'SELECT * FROM "odd-name.db".."a.b/c"; SELECT * FROM "odd-name.db".."two words" GROUP BY *'
NUMBERS = (
    "SELECT * FROM huge; SELECT f / 3, f * 1000000000000000000000.0 FROM m; SELECT v FROM fine"
)
ZONED = "SELECT f FROM m LIMIT 2 tz('Asia/Kolkata')"


@pytest.fixture
def both(oracle: Endpoint, subject: Endpoint):
    """Sends one request to each server, and checks that the status and content type agree."""

    def send(method="GET", body=None, headers=None, **parameters) -> tuple[Response, Response]:
        path = f"/query?{urlencode({'db': 'tiny', **parameters})}"
        expected, actual = (side.request(method, path, body, headers) for side in (oracle, subject))
        assert actual.status == expected.status, actual.body
        assert actual.headers.get("content-encoding") == expected.headers.get("content-encoding")
        # 1.6 answers text/csv to a request for application/csv, which 1.8 repeats instead.
        types = {reply.headers["content-type"] for reply in (expected, actual)}
        assert len(types) == 1 or types == {"text/csv", "application/csv"}
        return expected, actual

    return send


def same_json(replies: tuple[Response, Response], **options) -> dict:
    expected, actual = map(decoded, replies)
    assert difference(expected, actual, **options) is None
    return actual


def multipart(**parts: str) -> dict:
    """As `curl -F` sends them. A name that ends in `_file` is an uploaded file."""
    body = ""
    for name, text in parts.items():
        file = '; filename="statements.txt"' * name.endswith("_file")
        disposition = f'Content-Disposition: form-data; name="{name.removesuffix("_file")}"{file}'
        body += f"--edge\r\n{disposition}\r\n\r\n{text}\r\n"
    headers = {"Content-Type": "multipart/form-data; boundary=edge"}
    return {"method": "POST", "body": f"{body}--edge--\r\n".encode(), "headers": headers}


def form(content_type: str = FORM["Content-Type"], **fields: str) -> dict:
    body = urlencode(fields).encode()
    return {"method": "POST", "body": body, "headers": {"Content-Type": content_type}}


REQUESTS = {
    "get": {"q": SEVERAL},
    "post with the statement in the URL": {"method": "POST", "q": SEVERAL},
    "form": form(q=SEVERAL),
    "form with a charset": form(f"{FORM['Content-Type']}; charset=UTF-8", q=ODD),
    "form that overrides the URL": {**form(q=ROWS, db="tiny", epoch="s"), "db": "plant"},
    "multipart field": multipart(q=ROWS, epoch="ms"),
    "multipart file": multipart(q_file=f"{ROWS};\r\n-- A comment\n{ZONED};\n"),
    "unknown parameters": {"q": ROWS, "node_id": "0", "precision": "s", "anything": "1"},
    "empty parameters": {"q": ROWS, "rp": "", "epoch": "", "params": "", "u": "", "p": ""},
    "credentials that nothing asks for": {"q": ROWS, "u": "root", "p": "root"},
    "any type accepted": {"q": ROWS, "headers": {"Accept": "*/*"}},
    "an unknown type accepted": {"q": ROWS, "headers": {"Accept": "text/html"}},
    "Grafana's health check": {"q": "SHOW measurements", "epoch": "ms"},
    "Grafana's POST": {**form(q=ROWS), "epoch": "ms", "rp": "autogen"},
}


@pytest.mark.parametrize("name", REQUESTS)
def test_each_way_to_send_a_statement(both, name):
    assert all_series(same_json(both(**REQUESTS[name])))


@pytest.mark.parametrize("request_", [{}, {"q": " "}, {"method": "POST"}, multipart(other="x")])
def test_a_request_without_a_statement_is_refused(both, request_):
    assert same_json(both(**request_), error_text=True)["status"] == 400


def test_a_syntax_error_is_also_in_a_header(both):
    _, reply = both(q="SELECT FROM")
    (error,) = errors(decoded(reply))
    assert error.startswith("error parsing query: ")
    assert reply.headers["x-influxdb-error"].startswith("error parsing query: ")


def test_a_reply_names_a_version_for_clients_that_look_for_one(both):
    assert all(reply.headers["x-influxdb-version"] for reply in both(q=ROWS))


def test_a_change_over_get_is_made_with_a_warning(both):
    for statement in "CREATE DATABASE by_get", "DROP DATABASE by_get":
        (result,) = same_json(both(q=statement))["results"]
        assert [message["level"] for message in result["messages"]] == ["warning"]
        listed = both(q="SHOW DATABASES")[1].text
        assert ("by_get" in listed) == statement.startswith("CREATE")


@pytest.mark.parametrize("pretty", ["true", "false"])
@pytest.mark.parametrize("statement", [SEVERAL, NUMBERS, ZONED, "SELECT f FROM nowhere..m"])
def test_json_is_the_same_byte_for_byte(both, statement, pretty):
    expected, actual = both(q=statement, pretty=pretty)
    assert actual.text == expected.text


@pytest.mark.parametrize("size", ["1", "2", "3", "4", "100", "0"])
@pytest.mark.parametrize("statement", [ROWS, SEVERAL, "SELECT f FROM m; SELECT f FROM nowhere..m"])
def test_chunks_have_the_same_rows_and_partial_flags(both, statement, size):
    expected, actual = (
        [json.loads(line) for line in reply.text.splitlines()]
        for reply in both(q=statement, chunked="true", chunk_size=size)
    )
    assert len(expected) > 1
    assert actual == expected


def test_a_chunk_has_ten_thousand_rows_unless_told_otherwise(both):
    statement = "SELECT count(f) FROM m WHERE time >= 0s AND time < 25000s GROUP BY time(1s)"
    expected, actual = both(q=statement, chunked="true", epoch="s")
    chunks = [all_series(json.loads(line)) for line in actual.text.splitlines()]
    assert [len(series["values"]) for (series,) in chunks] == [10000, 10000, 5000]
    assert actual.body == expected.body
    assert actual.headers["transfer-encoding"] == "chunked"
    # Without chunks the series is whole, though 1.6 still calls it partial.
    (whole,) = all_series(decoded(both(q=statement, chunk_size="10")[1]))
    assert len(whole["values"]) == 25000 and "partial" not in whole


@pytest.mark.parametrize("chunked", ["true", "false"])
@pytest.mark.parametrize("accepted", ["gzip", "deflate, gzip, br"])
def test_gzip(both, accepted, chunked):
    replies = both(q=SEVERAL, chunked=chunked, headers={"Accept-Encoding": accepted})
    expected, actual = (gzip.decompress(reply.body) for reply in replies)
    assert actual == expected


@pytest.mark.parametrize("options", [{}, {"epoch": "s"}, {"chunked": "true", "chunk_size": "2"}])
@pytest.mark.parametrize("statement", [SEVERAL, ODD, NUMBERS, ZONED, "SHOW FIELD KEYS"])
@pytest.mark.parametrize("accepted", ["application/csv", "text/csv"])
def test_csv(both, accepted, statement, options):
    expected, actual = both(q=statement, headers={"Accept": accepted}, **options)
    assert expected.text.startswith("name,tags,")
    assert actual.text == expected.text


def unpacked(reply: Response) -> list:
    unpacker = msgpack.Unpacker()
    unpacker.feed(reply.body)
    return list(unpacker)


@pytest.mark.parametrize("options", [{}, {"epoch": "s"}, {"chunked": "true", "chunk_size": "2"}])
@pytest.mark.parametrize("statement", [SEVERAL, ODD, NUMBERS, "SELECT f FROM nowhere..m"])
def test_message_pack(both, statement, options):
    replies = both(q=statement, headers={"Accept": "application/x-msgpack"}, **options)
    expected, actual = map(unpacked, replies)
    assert expected[0]["results"]
    # Unlike ==, the text tells 1 from 1.0.
    assert json.dumps(actual, default=repr, sort_keys=True) == json.dumps(
        expected, default=repr, sort_keys=True
    )


def test_a_syntax_error_comes_in_the_accepted_format(both):
    for reply in both(q="SELECT FROM", headers={"Accept": "application/x-msgpack"}):
        assert list(unpacked(reply)[0]) == ["error"]
    for reply in both(q="SELECT FROM", headers={"Accept": "text/csv"}):
        assert reply.text.startswith("error\n")


@pytest.mark.parametrize("word", ["EXPLAIN", "EXPLAIN ANALYZE"])
def test_explain_gives_lines_of_text_in_the_same_column(both, word):
    replies = both(q=f"{word} SELECT mean(f) FROM m WHERE k = 'a'")
    (expected,), (actual,) = (all_series(decoded(reply)) for reply in replies)
    assert actual["columns"] == expected["columns"]
    assert {type(line) for (line,) in actual["values"]} == {str}


def test_show_queries_lists_itself(both):
    (expected,), (actual,) = (all_series(decoded(reply)) for reply in both(q="SHOW QUERIES"))
    assert actual["columns"] == expected["columns"]
    for series in expected, actual:
        ((number, text, database, _, status),) = series["values"]
        assert (type(number), text, database, status) == (int, "SHOW QUERIES", "tiny", "running")
