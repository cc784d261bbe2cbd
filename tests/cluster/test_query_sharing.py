"""Queries share the machine with writes and with each other, on `varve serve` and on a cluster."""

import functools
import math
import random
import re
import time
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import grpc
import pytest
from deployment import Deployment
from plans.comparison import rows_of

from support import api
from support.daemon import wait_until
from support.memory import MIB, Client, at_once, check_peaks, write_request
from support.remote import Remote

Code = grpc.StatusCode
KINDS = ["serve", "cluster"]
RUNNING, WAITING = "varve_queries_running", "varve_queries_waiting"

# The table `fleet` has a row a minute from each host.
HOSTS, SITES, FIELDS, DAYS = 200, 10, 10, 3
MINUTE, MINUTES_A_DAY = 60 * 10**9, 1440

# The table `long` has two devices of this many rows, and the table `short` has one of ten.
LONG_ROWS = 10**6
# It takes billions of sines, and so does not end before a test is done with it.
ENDLESS = {
    "table": "long",
    "select": ", ".join(f"sum({'sin(' * 50}v + {i}{')' * 50}) AS s{i}" for i in range(25)),
}


def doubles(name: str, values: Iterable[float]) -> dict[str, Any]:
    return {"name": name, "type": "FIELD_TYPE_DOUBLE", "doubles": values}


def failure(replies: Iterable[Any]) -> tuple[Code, str]:
    with pytest.raises(grpc.RpcError) as error:
        list(replies)
    return error.value.code(), error.value.details()


def ask(target: Deployment, **request: Any) -> list[tuple]:
    """The rows' values."""
    replies = Client(target.address).query(**request)
    return [row[2:] for reply in replies for row in rows_of(reply.batch, [])]


def await_no_queries(target: Deployment) -> None:
    wait_until(lambda: target.total(RUNNING) == target.total(WAITING) == 0, "no query is left")
    for address in target.address, target.servers[-1].address:
        await_listed(address, 0)


def listed(address: str) -> list[Any]:
    (reply,) = api.call(address, "ListQueries")
    return list(reply.queries)


def await_listed(address: str, count: int) -> list[Any]:
    def reply() -> Any:
        (given,) = api.call(address, "ListQueries")
        return given if len(given.queries) == count else None

    return list(wait_until(reply, f"{address} lists {count} queries").queries)


# Dashboards beside writes.


@functools.cache
def fleet_writes() -> list[bytes]:
    """A value is the host's number plus a part that all hosts share."""
    minutes = range(DAYS * MINUTES_A_DAY)
    shared = [[shared_part(minute, field) for minute in minutes] for field in range(FIELDS)]
    requests = []
    for host in range(HOSTS):
        batch = {
            "devices": [{"id": f"h{host}", "tags": [{"key": "site", "value": f"s{host % SITES}"}]}],
            "times": range(0, len(minutes) * MINUTE, MINUTE),
            "columns": [doubles(f"f{i}", [host + x for x in xs]) for i, xs in enumerate(shared)],
        }
        request = api.messages()["varve.v1.WriteRequest"](table="fleet", batch=batch)
        requests.append(request.SerializeToString())
    return requests


def shared_part(minute: int, field: int) -> int:
    return minute * (field + 1) % 97


@functools.cache
def expected_means(days: int) -> list[tuple]:
    return [
        ((f"s{site}",), minute * MINUTE, *(mean + shared_part(minute, f) for f in range(FIELDS)))
        for site in range(SITES)
        for mean in [sum(range(site, HOSTS, SITES)) / (HOSTS // SITES)]
        for minute in range(days * MINUTES_A_DAY)
    ]


def ask_means(target: Deployment, days: int) -> Any:
    aggregation = {"functions": ["FUNCTION_AVG"], "every": MINUTE, "by_tag": "site"}
    end = days * MINUTES_A_DAY * MINUTE
    return Client(target.address).query(table="fleet", end_time=end, aggregation=aggregation)


def check_means(replies: Iterable[Any], days: int) -> None:
    """The sums and the means are whole numbers, so nothing is rounded."""
    rows = (row for reply in replies for row in rows_of(reply.batch, ["site"]))
    for row, expected in zip(rows, expected_means(days), strict=True):
        assert row == expected


def write_until(target: Deployment, table: str, done: Callable[[int], bool]) -> None:
    """Writes by gRPC and by HTTP, with one attempt each. `done` gets the number of rounds."""
    client, rounds, rows = Client(target.address), 0, 1000
    while not (rounds and done(rounds)):
        times = range(rounds * rows, (rounds + 1) * rows)
        assert client.try_write(write_request(table, "grpc", times, doubles("v", [1] * rows)))
        target.write("".join(f"{table},by=http v=1 {at}\n" for at in times))
        rounds += 1
    count = {"functions": ["FUNCTION_COUNT"]}
    assert ask(target, table=table, aggregation=count) == [(2 * rounds * rows,)]


@pytest.fixture(
    scope="module",
    params=[(kind, limit) for kind in KINDS for limit in (None, 256)],
    ids=lambda param: f"{param[0]} at {param[1]} MiB" if param[1] else param[0],
)
def fleet(request, deploy):
    kind, limit = request.param
    target = deploy(request, kind, *(["--memory-limit", f"{limit}MiB"] if limit else []))
    at_once(4, Client(target.address).write, fleet_writes())
    yield target
    if limit:
        check_peaks(limit * MIB, "dashboards", *(server.pid for server in target.servers))


def test_three_days_of_means_per_minute_by_site(fleet: Deployment) -> None:
    check_means(ask_means(fleet, DAYS), DAYS)


def test_twelve_dashboards_all_get_answers_and_no_write_is_refused(fleet: Deployment) -> None:
    def refresh_twice() -> list[list[Any]]:
        return [list(ask_means(fleet, 1)) for _ in range(2)]

    with ThreadPoolExecutor(12) as pool:
        clients = [pool.submit(refresh_twice) for _ in range(12)]
        write_until(fleet, "beside_dashboards", lambda _: all(each.done() for each in clients))
    for client in clients:
        for replies in client.result():
            check_means(replies, 1)


def test_five_stalled_readers_hold_up_neither_writes_nor_queries(fleet: Deployment) -> None:
    """They ask for all the days, because one day's answer might fit into the sockets' buffers."""
    calls = [ask_means(fleet, DAYS) for _ in range(5)]
    firsts = [next(call) for call in calls]
    write_until(fleet, "beside_readers", lambda rounds: rounds == 20)
    check_means(ask_means(fleet, 1), 1)
    for first, call in zip(firsts, calls, strict=True):
        check_means([first, *call], DAYS)


# Listing and stopping queries.


def load_long(target: Deployment) -> None:
    chance, rows, client = random.Random(1), 50_000, Client(target.address)
    for device in "ab":
        for first in range(0, LONG_ROWS, rows):
            column = doubles("v", [chance.random() for _ in range(rows)])
            client.write(write_request("long", device, range(first, first + rows), column))


@pytest.fixture(scope="module", params=KINDS)
def small(request, deploy) -> Deployment:
    """It has little memory and logs every query. A cluster has two coordinators."""
    front_flags = ["--slow-query", "1ns", "--max-groups", "100000"]
    target = deploy(
        request, request.param, "--memory-limit", "64MiB", front_flags=front_flags, coordinators=2
    )
    load_long(target)
    target.write(
        "".join(f'short,d=1 temp={i * i % 7},state="ok" {i * MINUTE}\n' for i in range(10))
    )
    return target


@pytest.fixture
def start(small: Deployment):
    """Starts a query that does not outlast the test."""
    calls = []

    def start_query(**request: Any) -> Any:
        calls.append(Client(small.address).query(**request))
        return calls[-1]

    yield start_query
    for call in calls:
        call.cancel()
    await_no_queries(small)


@pytest.mark.parametrize("asked", ["its own coordinator", "the last coordinator"])
def test_queries_are_listed_and_cancelled_one_by_one(small: Deployment, start, asked: str) -> None:
    address = small.address if asked == "its own coordinator" else small.servers[-1].address
    began = time.time_ns()
    computing = start(**ENDLESS)
    await_listed(address, 1)
    stalled = start(table="long")
    older, newer = await_listed(address, 2)

    assert began <= older.start_time <= newer.start_time <= time.time_ns()
    assert "sin(" in older.description and "sin(" not in newer.description
    for query in older, newer:
        assert (query.database, query.table) == ("root", "long")
        assert query.coordinator == (small.address if small.servers[1:] else "")
        assert "127.0.0.1" in query.client

    api.call(address, "CancelQuery", id=older.id)
    assert failure(computing)[0] == Code.CANCELLED
    assert [query.id for query in await_listed(address, 1)] == [newer.id]
    next(stalled)
    api.call(address, "CancelQuery", id=newer.id)
    # It must end although its client is not reading.
    await_no_queries(small)
    assert failure(stalled)[0] == Code.CANCELLED

    for unknown in older.id, "no such query":
        with pytest.raises(grpc.RpcError) as error:
            api.call(address, "CancelQuery", id=unknown)
        assert error.value.code() == Code.NOT_FOUND


@pytest.mark.parametrize("query", [ENDLESS, {"table": "long"}], ids=["computing", "stalled"])
def test_queries_end_when_their_clients_go_away(small: Deployment, query: dict) -> None:
    """There are more of them than the memory has room for."""
    clients = [Client(small.address) for _ in range(48)]
    calls = [client.query(**query) for client in clients]
    try:
        await_listed(small.address, len(calls))
        wait_until(lambda: small.total(RUNNING) and small.total(WAITING), "some run and some wait")
        wait_until(lambda: any(each.waiting for each in listed(small.address)), "one is shown so")
    finally:
        for client in clients:
            client.channel.close()
    await_no_queries(small)
    assert ask(small, table="long", select="count(v)") == [(2 * LONG_ROWS,)]


def test_remote_reads_and_searches_are_in_the_slow_query_log(small: Deployment) -> None:
    front = small.servers[-1]

    def logged(kind: str) -> bool:
        log = "\n".join(front.log) if isinstance(front.log, list) else front.log()
        return bool(re.search(f'slow query .*table="short" kind="{kind}".* code="OK"', log))

    assert not logged("remote_read") and not logged("similar")
    assert Remote(front.http_address, "table=short").read(("__name__", "=", "temp"))
    wait_until(lambda: logged("remote_read"), "the remote read is logged")

    api.call(
        front.address, "AlterTable", table="short", shape_fields=[{"name": "temp", "window": 4}]
    )
    (found,) = api.call(front.address, "Similar", table="short", field="temp", values=[0, 1, 4, 2])
    assert found.matches
    wait_until(lambda: logged("similar"), "the search is logged")


# Limits.


@pytest.mark.parametrize("kind", KINDS)
def test_a_query_ends_at_the_servers_time_limit(request, deploy, kind: str) -> None:
    target = deploy(request, kind, front_flags=["--query-timeout", "200ms"])
    load_long(target)
    code, message = failure(Client(target.address).query(**ENDLESS))
    assert (code, "--query-timeout" in message) == (Code.CANCELLED, True), message
    await_no_queries(target)


@pytest.mark.parametrize("kind", KINDS)
def test_temporary_files_are_limited_and_their_room_comes_back(request, deploy, kind: str) -> None:
    target = deploy(request, kind, "--query-state-size", "64KiB", "--max-spill-size", "2MiB")
    load_long(target)
    code, message = failure(Client(target.address).query(table="long", select="median(v)"))
    assert (code, "--max-spill-size" in message) == (Code.RESOURCE_EXHAUSTED, True), message
    await_no_queries(target)

    # Each of these fits, but all together would not.
    rows = 80_000
    values = sorted(value for (value,) in ask(target, table="long", end_time=rows))
    before = target.total("varve_query_spilled_bytes_total")
    for _ in range(12):
        ((median,),) = ask(target, table="long", select="median(v)", end_time=rows)
        assert math.isclose(median, (values[rows - 1] + values[rows]) / 2)
    assert target.total("varve_query_spilled_bytes_total") > before


def nested_queries(count: int) -> dict[str, Any]:
    query = {"select": "max(temp) AS temp"}
    return query | {"outer": nested_queries(count - 1)} if count > 1 else query


def alternatives(levels: int, width: int) -> str:
    """A condition of about 4 * width ** levels parts, which is not deep."""
    if levels == 0:
        return "temp >= 0"
    return "(" + " OR ".join([alternatives(levels - 1, width)] * width) + ")"


def condition(text: str) -> dict[str, Any]:
    return {"filter_expressions": [text]}


def columns(count: int) -> str:
    return ", ".join(f"temp + {i} AS c{i}" for i in range(count))


def filled(buckets: int) -> dict[str, Any]:
    aggregation = {"every": 1, "fill": "null"}
    return {"select": "max(temp)", "start_time": 0, "end_time": buckets, "aggregation": aggregation}


TEXT, PARTS, REGEX, N = "64 KiB|65,?536", "2,?000", "4 KiB|4,?096", "100,?000"
# What makes a request of a size, a size within the limit, one past it, and how the limit is named.
LIMITS = {
    "text of a filter": (
        lambda n: condition(f"temp >= 0 OR state = '{'x' * n}'"),
        65_000,
        66_000,
        TEXT,
    ),
    "text of select": (
        lambda n: {"select": f"temp, state = '{'x' * n}' AS x"},
        65_000,
        66_000,
        TEXT,
    ),
    "parts of a filter": (lambda n: condition(alternatives(3, n)), 7, 9, PARTS),
    "parts of select": (lambda n: {"select": columns(n)}, 400, 700, PARTS),
    "nested calls": (lambda n: {"select": f"{'abs(' * n}temp{')' * n} AS x"}, 60, 66, r"\b64\b"),
    "parentheses": (lambda n: condition(f"{'(' * n}temp >= 0{')' * n}"), 60, 900, r"\b64\b"),
    "nested NOT": (lambda n: condition("NOT " * n + "temp >= 0"), 60, 900, r"\b64\b"),
    "nested queries": (nested_queries, 8, 10, r"\b8\b"),
    "regex in where": (lambda n: {"where": [f"d!~{'x' * n}"]}, 4096, 4097, REGEX),
    "regex in a filter": (lambda n: condition(f"state !~ /{'x' * n}/"), 4096, 4097, REGEX),
    "compiled regex": (lambda n: {"where": [rf"d !~ /\pL{{{n}}}/"]}, 2, 1000, "1 MiB"),
    "top": (lambda n: {"select": f"top(temp, {n})"}, 100_000, 100_001, N),
    "bottom": (lambda n: {"select": f"bottom(temp, {n})"}, 100_000, 100_001, N),
    "moving_average": (
        lambda n: {"select": f"temp, moving_average(temp, {n})"},
        100_000,
        100_001,
        N,
    ),
    "filled rows": (filled, 100_000, 100_001, "--max-groups"),
    "far too many filled rows": (filled, 1, 2**62, "--max-groups"),
    "rows": (
        lambda n: {"table": "long", "select": "max(v)", "end_time": n, "aggregation": {"every": 1}},
        100_000,
        100_001,
        "--max-groups",
    ),
}


@pytest.mark.parametrize("limit", LIMITS)
def test_a_request_past_a_limit_is_refused_by_name(small: Deployment, limit: str) -> None:
    make, within, past, name = LIMITS[limit]
    assert ask(small, **{"table": "short"} | make(within))
    code, message = failure(Client(small.address).query(**{"table": "short"} | make(past)))
    assert code == Code.INVALID_ARGUMENT and re.search(name, message), message


@pytest.mark.parametrize(
    ("query", "code", "nearest"),
    [
        ({"select": "stdev(temp)"}, Code.INVALID_ARGUMENT, "stddev"),
        ({"select": "sqr(temp)"}, Code.INVALID_ARGUMENT, "sqrt"),
        ({"select": "derivitive(temp)"}, Code.INVALID_ARGUMENT, "derivative"),
        ({"aggregation": {"function_names": ["medain"]}}, Code.INVALID_ARGUMENT, "median"),
        ({"select": "max(tmep)"}, Code.NOT_FOUND, "temp"),
        ({"fields": ["stat"]}, Code.NOT_FOUND, "state"),
        (condition("temps > 1 OR temp < 0"), Code.NOT_FOUND, "temp"),
    ],
)
def test_an_unknown_name_suggests_the_nearest(small: Deployment, query, code, nearest) -> None:
    given, message = failure(Client(small.address).query(table="short", **query))
    assert given == code and f'did you mean "{nearest}"' in message, message
