"""The CREATE DATABASE that Telegraf and InfluxDB's clients send before they write."""

import json
from urllib.parse import urlencode

import pytest

FORM = {"Content-Type": "application/x-www-form-urlencoded"}


def send(server, statement, token=""):
    """As Telegraf does."""
    headers = FORM | ({"Authorization": f"Token {token}"} if token else {})
    return server.post("/query", urlencode({"q": statement}), headers)


@pytest.mark.parametrize("statement", ['CREATE DATABASE "telegraf"', " create\ndatabase a_1 ;"])
def test_it_succeeds_in_a_form_or_in_the_url(shared_server, statement):
    path = "/query?" + urlencode({"q": statement})
    for reply in send(shared_server, statement), shared_server.get(path):
        assert (reply.status, reply.headers["content-type"]) == (200, "application/json")
        assert json.loads(reply.body) == {"results": [{"statement_id": 0}]}


@pytest.mark.parametrize(
    ("statement", "cause"),
    [
        ("", "q is missing"),
        ("SELECT * FROM cpu", "only InfluxQL that Varve takes is CREATE DATABASE"),
        ('CREATE DATABASE "a', "only InfluxQL"),
        ('CREATE DATABASE ""', "database name is empty"),
        ("CREATE DATABASE a WITH DURATION 3d", "varve table alter"),
        ("CREATE DATABASE a; DROP DATABASE b", '"DROP DATABASE b" is not supported'),
    ],
)
def test_what_it_would_not_carry_out_is_refused(shared_server, statement, cause):
    reply = send(shared_server, statement)
    assert reply.status == 400
    assert cause in json.loads(reply.body)["error"]


def test_it_needs_a_token_that_may_write_to_that_database(start_server, tmp_path):
    (tmp_path / "tokens").write_text('w write plant a"\\b\nr read\n')
    server = start_server("--tokens-file", str(tmp_path / "tokens"))
    for name, token, status in [
        ("plant", "w", 200),
        (r'"a\"\\b"', "w", 200),
        ("mill", "w", 403),
        ("plant", "r", 403),
        ("plant", "", 401),
    ]:
        assert send(server, f"CREATE DATABASE {name}", token).status == status, name
