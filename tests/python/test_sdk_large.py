"""Frames that take many requests, and results that take many messages."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from sdk_frames import frame, values

from support.server import Server
from varve import Client, InvalidArgumentError, Limits, Outcome


def test_a_sparse_frame_is_split_and_streams_back(client: Client) -> None:
    count, random = 150_000, np.random.default_rng(1)
    rows = frame(
        device=pd.Series(random.integers(0, 300, count)).astype(str),
        dense=pd.array(random.normal(size=count)),
        sparse=pd.arrays.IntegerArray(np.arange(count), random.random(count) < 0.7),
        text=pd.Series(np.arange(count)).astype("string").where(np.arange(count) > 140_000),
    ).assign(time=lambda made: pd.to_datetime(made["time"], utc=True))
    assert client.write("t", rows) == rows[["dense", "sparse", "text"]].count().sum()
    parts = list(client.stream("t"))
    assert len(parts) > 2
    expected = rows.sort_values(["device", "time"], ignore_index=True)
    for result in client.query("t"), pd.concat(parts, ignore_index=True):
        pd.testing.assert_frame_equal(
            result.astype({"device": str}), expected, check_like=True, check_exact=True
        )


def test_requests_stay_under_a_small_limit(start_server: Callable[..., Server]) -> None:
    server = start_server("--max-request-bytes", "256KiB")
    texts = frame(v=["a"] * 500 + ["😀" * 5000] * 100)
    devices = frame(device=[f"{number:04000}" for number in range(500)], v=1)
    with Client(server.address, limits=Limits(request_bytes=256 << 10)) as client:
        assert client.write("texts", texts) == 600
        assert client.write("devices", devices) == 500
        assert values(client.query("devices")["device"]) == values(devices["device"])
    with Client(server.address) as client, pytest.raises(ValueError, match="max-request") as caught:
        client.write("texts", texts)
    assert caught.value.outcome is Outcome.NOT_WRITTEN


def test_a_row_may_pass_grpcs_default_limit(client: Client) -> None:
    client.write("t", frame(**{name: [name * 2**20] for name in "abcde"}))
    assert client.query("t")["e"][0] == "e" * 2**20


def test_the_later_row_wins_across_requests(shared: Server, database: str) -> None:
    with Client(shared.address, database=database, batch_bytes=64) as client:
        client.write("t", frame(time=0, v=range(20)))
        assert values(client.query("t")["v"]) == [19]


def test_a_failure_says_how_many_rows_were_written(shared: Server, database: str) -> None:
    with Client(shared.address, database=database, batch_bytes=1) as client:
        client.create_table("t", {"v": "int32"})
        with pytest.raises(InvalidArgumentError, match=r"frame's row 2: .*INT32") as caught:
            client.write("t", frame(v=[1.0, 2.0, 2.5, 3.0]))
        assert (caught.value.rows_written, caught.value.outcome) == (2, Outcome.PARTLY_WRITTEN)
        assert values(client.query("t")["v"]) == [1, 2]


def test_threads_share_a_client(client: Client) -> None:
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda n: client.write("t", frame(device=str(n), v=[n])), range(8)))
    assert values(client.query("t")["v"]) == list(range(8))
