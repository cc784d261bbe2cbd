"""Following a table's changes."""

from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor

import pytest
from sdk_frames import frame, values
from sdk_servers import FixedServer, Proxy, fail, stall

import varve as sdk
from support.server import Server
from varve import Changes, Client, Retries


def next_values(feed: Iterable[Changes]) -> list[object]:
    """Those of the next message that has any."""
    changes = next(message.changes for message in feed if message.changes)
    return [value for change in changes for value in values(change.frame["v"])]


def test_a_cursor_resumes_after_what_was_seen(client: Client) -> None:
    client.write("t", frame(v=[1, 2]), tags={"site": "n"})
    messages = list(client.subscribe("t", stop_at_end=True))
    (write,) = (change for message in messages for change in message.changes)
    assert list(write.frame) == ["time", "device", "site", "v"]
    assert values(write.frame["v"]) == [1, 2]

    client.delete("t", devices="d", end=1)
    rest = client.subscribe("t", cursor=messages[-1].cursor, stop_at_end=True)
    (deletion,) = (change for message in rest for change in message.changes)
    assert (deletion.cause, deletion.devices, deletion.start) == ("delete", ["d"], None)
    assert (deletion.end.value, deletion.shard) == (1, write.shard)
    assert deletion.sequence > write.sequence


def test_a_bad_cursor_is_refused(client: Client) -> None:
    for cursor in b"nonsense", "text":
        with pytest.raises(sdk.InvalidArgumentError, match="cursor"):
            next(client.subscribe("t", cursor=cursor))


def test_a_subscription_goes_on_across_a_restart(fixed: FixedServer) -> None:
    with Client(fixed.address) as client:
        client.write("t", frame(v=[1]))
        feed = client.subscribe("t", from_now=True)
        assert next(feed).changes == []
        client.write("t", frame(v=[2]))
        assert next_values(feed) == [2]
        fixed.kill()
        fixed.start()
        client.write("t", frame(v=[3]))
        assert next_values(feed) == [3]


@pytest.mark.parametrize("silent", [False, True])
def test_a_cancelled_or_silent_stream_moves_on(
    client: Client, shared: Server, proxy: Proxy, database: str, silent: bool
) -> None:
    proxy.faults["Subscribe"] = [None, stall if silent else fail("CANCELLED")]
    addresses, retries = [proxy.address, shared.address], Retries(attempt_timeout=2)
    with Client(addresses, database=database, retries=retries) as follower:
        feed = follower.subscribe("t", from_now=True)
        next(feed)
        client.write("t", frame(v=[1]))
        assert next_values(feed) == [1]


def test_closing_the_client_ends_a_subscription(client: Client) -> None:
    feed = client.subscribe("t", from_now=True)
    next(feed)
    with ThreadPoolExecutor() as pool:
        following = pool.submit(list, feed)
        client.close()
        with pytest.raises(sdk.FailedPreconditionError, match="the client is closed"):
            following.result()
