"""Asks a server InfluxQL over HTTP."""

import json
from typing import Any
from urllib.parse import urlencode

from support import web
from support.server import Response


def send(http_address: str, statement: str, **parameters: str) -> Response:
    """Posts a form, as Telegraf does."""
    return web.request(http_address, "/query", urlencode({"q": statement, **parameters}))


def result(http_address: str, statement: str, **parameters: str) -> dict[str, Any]:
    """That of a single statement, with its times in nanoseconds."""
    reply = send(http_address, statement, **{"db": "root", "epoch": "ns", **parameters})
    assert reply.status == 200, reply.text
    (only,) = json.loads(reply.body)["results"]
    return only


def rows(http_address: str, statement: str, **parameters: str) -> list[list[Any]]:
    """Those of all series, each after its series' tag values. The statement must succeed."""
    found = result(http_address, statement, **parameters)
    assert "error" not in found, found
    return [
        [*series.get("tags", {}).values(), *row]
        for series in found.get("series", [])
        for row in series.get("values", [])
    ]
