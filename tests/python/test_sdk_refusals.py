"""Points that the server does not store are counted, and do not hold up the others."""

import time
from collections.abc import Callable

import pandas as pd
import pytest

from support.remote import STALE, Remote, bits, labels
from support.server import Server
from varve import Client, ExpiredPointsWarning, InvalidArgumentError, Outcome


def test_expired_points_give_a_warning_with_their_number(client: Client) -> None:
    client.create_table("t", {"v": "int64"}, retention="1h")
    rows = pd.DataFrame({"time": [1, 2, time.time_ns()], "v": [1, 2, 3]})
    with pytest.warns(ExpiredPointsWarning) as caught:
        assert client.write("t", rows, device="d") == 1
    assert getattr(caught[0].message, "points", None) == 2
    assert list(client.query("t")["v"]) == [3]


def test_rows_past_a_limit_are_named_and_later_requests_are_sent(
    start_server: Callable[..., Server],
) -> None:
    server = start_server("--max-devices", "1")
    rows = pd.DataFrame({"time": range(4), "device": list("abab"), "v": range(4)})
    with Client(server.address, batch_bytes=1) as client:
        with pytest.raises(InvalidArgumentError, match="--max-devices") as caught:
            client.write("t", rows)
        error = caught.value
        assert (error.refused_rows, error.rows_written) == ([1, 3], 1)
        assert error.outcome is Outcome.PARTLY_WRITTEN
        assert list(client.query("t")["v"]) == [0, 2]


def test_stale_markers_come_only_when_asked_for(server: Server) -> None:
    Remote(server.http_address).write([(labels("v"), [(1, bits(1)), (2, STALE)])])
    with Client(server.address) as client:
        assert len(client.query("prometheus")) == 1
        assert len(client.query("prometheus", include_stale_markers=True)) == 2
