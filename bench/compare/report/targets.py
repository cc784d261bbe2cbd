"""Which figures are reported, and what each must reach."""

import statistics
from collections.abc import Iterator, Mapping, Sequence

from bench.compare import tsbs
from bench.compare.queries import Query
from bench.compare.report.rows import NOT_MEASURED, Goal, Row, Unit, Value, ratio
from bench.compare.results import Results
from bench.compare.run import CLUSTER, INFLUXDB, PEERS, QUESTDB, VARVE, VICTORIA_METRICS
from bench.compare.suites import (
    influxql,
    ingest,
    nodes,
    query_times,
    scale,
    shapes,
    sharing,
    similar,
    size,
    sql,
)

Values = Mapping[str, Value]

RATE, PEAK = "points_per_cpu_second", "peak_resident_bytes"
MOST_COST_GROWTH = 1.3
MOST_FAILOVER_SECONDS = 4
MOST_WRITE_SLOWDOWN = 3
LEAST_RECALL, LEAST_INDEX_SPEEDUP = 0.95, 20
MOST_SIZE_RATIOS = {size.CPU_ONLY: 1.0, "NAB": 1.25, "SKAB": 1.0}
# The mean speed-up of InfluxQL counts the shapes that take InfluxDB longer than this.
SLOW_SECONDS, LEAST_INFLUXQL_SPEEDUP = 0.01, 20
# A query in SQL may take this many times as long as the native call, and this much more.
MOST_SQL_SLOWDOWN, SQL_EXTRA_SECONDS = 1.5, 0.001
LEAST_SQL_SPEEDUP, LEAST_SCAN_ROWS_PER_SECOND = 20, 5e6
# Of a backend that scans ten times the rows.
MOST_SCAN_MEMORY_GROWTH = 1.5
CANNOT_EXPRESS = "n/a"
# For each query: its title, and goals of how many times faster than the fastest of some peers.
QUERY_TARGETS: dict[Query, tuple[str, list[tuple[float, Sequence[str]]]]] = {
    Query.HOURLY_MEAN: ("Hourly mean per host", [(4, [VICTORIA_METRICS]), (1, [QUESTDB])]),
    Query.HOURLY_P95: ("Hourly p95 per host", [(1, PEERS), (20, [INFLUXDB])]),
    Query.HOURLY_STDDEV: ("Hourly stddev per host", [(1, PEERS), (20, [INFLUXDB])]),
    Query.HOURLY_INCREASE: ("Hourly increase per host", [(1, PEERS), (20, [INFLUXDB])]),
    Query.LAST_ROW: ("Last row of every host", [(5, [VICTORIA_METRICS, INFLUXDB])]),
    Query.ONE_HOST: ("One host, maximum per minute", [(1, PEERS)]),
    Query.HIGH_CPU_ALL: ("high-cpu-all", [(1, PEERS)]),
    Query.CPU_MAX_ALL_8: ("cpu-max-all-8", [(1, PEERS)]),
    Query.GROUPBY_ORDERBY_LIMIT: ("groupby-orderby-limit", [(1, PEERS)]),
}


def rows_of(results: Results) -> list[Row]:
    """Those of the suites that have been run."""
    by_suite = {
        "ingest": _ingest,
        "devices": _devices,
        "small-writes": _small_writes,
        "queries": _queries,
        "sharing": _sharing,
        "size": _size,
        "shapes": _shapes,
        "similar": _similar,
        "scale": _scale,
        "nodes": _nodes,
        "drills": _drills,
        influxql.NAME: _influxql,
        sql.NAME: _sql,
    }
    return [
        row for suite, rows in by_suite.items() if suite in results.suites for row in rows(results)
    ]


def _by_store(results: Results, suite: str, name: str, prefix: str = "") -> dict[str, Value]:
    return {store: results.figures(suite, prefix + store).get(name) for store in (VARVE, *PEERS)}


def _target(times: float, peer: str) -> str:
    return f"ahead of {peer}" if times == 1 else f"{times:g}x {peer}"


def _rate_goal(values: Values, times: float, peer: str) -> Goal:
    return Goal(_target(times, peer), ratio(values[VARVE], values[peer]), times, peer=peer)


def _share_goal(values: Values, most: float, peer: str) -> Goal:
    target = f"below {peer}" if most == 1 else f"at most {most:g}x {peer}"
    return Goal(target, ratio(values[VARVE], values[peer]), most, at_most=True, peer=peer)


def _speed_goal(seconds: Values, times: float, peers: Sequence[str]) -> Goal:
    """It is not judged until every one of the peers has been measured."""
    who = "every peer" if peers == PEERS else " and ".join(peers)
    able = [peer for peer in peers if seconds[peer] != CANNOT_EXPRESS]
    ratios = {peer: r for peer in able if (r := ratio(seconds[peer], seconds[VARVE])) is not None}
    if len(ratios) < len(able):
        return Goal(_target(times, who), None, times)
    fastest = min(ratios, key=ratios.__getitem__)
    return Goal(_target(times, who), ratios[fastest], times, peer=fastest)


def _ingest(results: Results) -> Iterator[Row]:
    rates = _by_store(results, "ingest", RATE)
    labels = QUESTDB, ingest.QUESTDB_NO_SPINNING, ingest.QUESTDB_TCP
    ways = [results.figures("ingest", label) for label in labels]
    rates[QUESTDB] = max(figures[RATE] for figures in ways) if all(ways) else None
    goals = [_rate_goal(rates, 8, VICTORIA_METRICS), _rate_goal(rates, 1, QUESTDB)]
    yield Row("Line protocol, points per CPU-second", Unit.MILLIONS, rates, goals)
    for work, label, times in (
        ("SDK", ingest.VARVE_SDK, 20),
        ("SDK, 3 replicas", ingest.REPLICATED, 4),
    ):
        values = rates | {VARVE: results.figures("ingest", label).get(RATE)}
        goal = _rate_goal(values, times, VICTORIA_METRICS)
        yield Row(f"{work}, points per CPU-second", Unit.MILLIONS, values, [goal])
    yield Row(
        "Line protocol, wall time", Unit.SECONDS, _by_store(results, "ingest", "wall_seconds")
    )
    yield Row("Line protocol, peak memory", Unit.MIB, _by_store(results, "ingest", PEAK))


def _devices(results: Results) -> Iterator[Row]:
    hosts = f"{results.sizes('devices').devices:,} hosts"
    rates, peaks = _by_store(results, "devices", RATE), _by_store(results, "devices", PEAK)
    goal = _rate_goal(rates, 8, VICTORIA_METRICS)
    yield Row(f"{hosts}, points per CPU-second", Unit.MILLIONS, rates, [goal])
    yield Row(f"{hosts}, peak memory", Unit.MIB, peaks, [_share_goal(peaks, 0.5, VICTORIA_METRICS)])


def _small_writes(results: Results) -> Iterator[Row]:
    rates = _by_store(results, "small-writes", "requests_per_second")
    goal = _rate_goal(rates, 1, INFLUXDB)
    yield Row("One row a request, requests a second", Unit.COUNT, rates, [goal])
    latencies = _by_store(results, "small-writes", "p99_seconds")
    yield Row("One row a request, p99", Unit.MILLISECONDS, latencies)


def _queries(results: Results) -> Iterator[Row]:
    def best(store: str, query: Query, states: Sequence[str]) -> Value:
        figures = results.figures("queries", store)
        if f"{query} {query_times.NOT_EXPRESSIBLE}" in figures:
            return CANNOT_EXPRESS
        names = (f"{query} {state}" for state in states)
        return min((figures[name] for name in names if name in figures), default=None)

    for query, (title, targets) in QUERY_TARGETS.items():
        for state in query_times.HOT, query_times.SEALED, query_times.DURING_INGEST:
            theirs = [state] if state == query_times.DURING_INGEST else query_times.PEER_STATES
            seconds = {peer: best(peer, query, theirs) for peer in PEERS}
            seconds[VARVE] = best(VARVE, query, [state])
            goals = [_speed_goal(seconds, times, peers) for times, peers in targets]
            yield Row(f"{title}, {state}", Unit.MILLISECONDS, seconds, goals)


def _influxql(results: Results) -> Iterator[Row]:
    ours, theirs = (results.figures(influxql.NAME, store) for store in (VARVE, INFLUXDB))
    shapes = tsbs.statements(results.sizes(influxql.NAME), 0)
    for shape in shapes:
        seconds = {VARVE: ours.get(shape), INFLUXDB: theirs.get(shape)}
        yield Row(shape, Unit.MILLISECONDS, seconds, [_speed_goal(seconds, 1, [INFLUXDB])])
    slow = [shape for shape, seconds in theirs.items() if seconds > SLOW_SECONDS]
    means: dict[str, Value] = dict.fromkeys([VARVE, INFLUXDB], NOT_MEASURED)
    # A shape that failed must not drop out of the mean.
    if slow and ours.keys() == theirs.keys() == shapes.keys():
        for store, figures in (VARVE, ours), (INFLUXDB, theirs):
            means[store] = statistics.geometric_mean(figures[shape] for shape in slow)
    work = f"Geometric mean of the {len(slow)} that take InfluxDB over {SLOW_SECONDS * 1000:g} ms"
    goal = _speed_goal(means, LEAST_INFLUXQL_SPEEDUP, [INFLUXDB])
    yield Row(work, Unit.MILLISECONDS, means, [goal])


def _sql(results: Results) -> Iterator[Row]:
    figures = results.figures(sql.NAME, VARVE)
    for query in sql.QUERIES:
        for state in query_times.HOT, query_times.SEALED:
            seconds = {
                VARVE: figures.get(f"{query} {state}"),
                sql.NATIVE: figures.get(f"{query} {state} {sql.NATIVE}"),
            }
            if query is Query.HIGH_CPU_ALL:
                seconds[sql.POSTGRES] = figures.get(sql.SENDING)
            work = f"{QUERY_TARGETS[query][0]}, {state}"
            yield Row(work, Unit.MILLISECONDS, seconds, [_sql_overhead_goal(seconds)])

    # Varve is judged in the slower of its states.
    means = [figures.get(f"{Query.HOURLY_MEAN} {s}") for s in (query_times.HOT, query_times.SEALED)]
    slower = None if None in means else max(filter(None, means))
    seconds = {VARVE: slower, sql.POSTGRES: figures.get(sql.LOCAL_MEAN)}
    goal = _speed_goal(seconds, LEAST_SQL_SPEEDUP, [sql.POSTGRES])
    yield Row("Hourly mean per host, against a local table", Unit.MILLISECONDS, seconds, [goal])

    rate, least = figures.get(sql.SCAN_RATE), LEAST_SCAN_ROWS_PER_SECOND
    goal = Goal(f"at least {least / 1e6:g} M", rate, least, unit=Unit.MILLIONS)
    yield Row("A scan of two fields, rows a second", Unit.MILLIONS, {VARVE: rate}, [goal])
    rate = figures.get(sql.WIDE_SCAN_RATE)
    yield Row("A scan of ten fields, rows a second", Unit.MILLIONS, {VARVE: rate})
    peak, base = figures.get(sql.SCAN_PEAK), figures.get(sql.SHORT_SCAN_PEAK)
    most = MOST_SCAN_MEMORY_GROWTH
    goal = Goal(f"within {most}x of a tenth", ratio(peak, base), most, at_most=True)
    yield Row("- the backend's peak memory", Unit.MIB, {VARVE: peak}, [goal])
    yield Row("- with a tenth of the rows", Unit.MIB, {VARVE: base})
    yield Row("`COPY`, rows a second", Unit.MILLIONS, {VARVE: figures.get(sql.COPY_RATE)})


def _sql_overhead_goal(seconds: Mapping[str, float | None]) -> Goal:
    """PostgreSQL's own time for sending the rows is allowed too, if `seconds` has that key."""
    target = f"{MOST_SQL_SLOWDOWN}x native + {SQL_EXTRA_SECONDS * 1000:g} ms"
    if sql.POSTGRES in seconds:
        target += f" + {sql.POSTGRES}"
    native, sending = seconds[sql.NATIVE], seconds.get(sql.POSTGRES, 0)
    if native is None or sending is None:
        return Goal(target, None, 0)
    most, unit = MOST_SQL_SLOWDOWN * native + SQL_EXTRA_SECONDS + sending, Unit.MILLISECONDS
    return Goal(f"{target} = {unit.format(most)}", seconds[VARVE], most, at_most=True, unit=unit)


def _sharing(results: Results) -> Iterator[Row]:
    figures = results.figures("sharing", VARVE)
    quiet, busy = (figures.get(f"p99_seconds {state}") for state in (sharing.QUIET, sharing.BUSY))
    most = MOST_WRITE_SLOWDOWN
    goal = Goal(f"within {most}x of quiet", ratio(busy, quiet), most, at_most=True)
    work = f"A write of {sharing.LINES} lines beside {sharing.CLIENTS} heavy queries, p99"
    yield Row(work, Unit.MILLISECONDS, {VARVE: busy}, [goal])
    yield Row("- with no queries", Unit.MILLISECONDS, {VARVE: quiet})
    yield Row("- queries answered a second", Unit.COUNT, {VARVE: figures.get("queries_per_second")})


def _size(results: Results) -> Iterator[Row]:
    for data, most in MOST_SIZE_RATIOS.items():
        peer = results.figures("size", f"{data}: {VICTORIA_METRICS}")
        altered = []
        for version in size.VERSIONS:
            work = f"{data}, {version}"
            ours = results.figures("size", size.label(data, version))
            altered.append(ours.get("altered_share"))
            files, whole = (
                {VARVE: ours.get(name), VICTORIA_METRICS: peer.get(name)}
                for name in ("bytes_per_point", "directory_bytes_per_point")
            )
            goal = _share_goal(files, most, VICTORIA_METRICS)
            yield Row(f"{work}, bytes a point", Unit.COUNT, files, [goal])
            yield Row(
                "- the TsFiles alone", Unit.COUNT, {VARVE: ours.get("tsfile_bytes_per_point")}
            )
            one_shard = results.figures("size", size.label(data, version, one_shard=True))
            yield Row("- with `--shards 1`", Unit.COUNT, {VARVE: one_shard.get("bytes_per_point")})
            yield Row("- the whole directory", Unit.COUNT, whole)
        worst = None if None in altered else max(filter(None, altered), default=0)
        exact = Goal("exact", worst, 0, at_most=True, unit=Unit.PERCENT)
        values = {VARVE: worst, VICTORIA_METRICS: peer.get("altered_share")}
        yield Row(f"{data}, values altered", Unit.PERCENT, values, [exact])


def _shapes(results: Results) -> Iterator[Row]:
    for title in shapes.VARIANTS.values():
        for what, unit, name in (
            ("points per CPU-second", Unit.MILLIONS, RATE),
            ("bytes a point", Unit.COUNT, "bytes_per_point"),
            ("values altered", Unit.PERCENT, "altered_share"),
        ):
            yield Row(f"{title}, {what}", unit, _by_store(results, "shapes", name, f"{title}: "))


def _similar(results: Results) -> Iterator[Row]:
    for data in (*size.RECORDED, similar.GENERATED):
        figures = results.figures("similar", data)
        recall, indexed, exact = map(figures.get, ("recall", "index_seconds", "exact_seconds"))
        goal = Goal(f"at least {LEAST_RECALL:.0%}", recall, LEAST_RECALL, unit=Unit.PERCENT)
        yield Row(f"Search by shape, {data}, recall@10", Unit.PERCENT, {VARVE: recall}, [goal])
        yield Row("- windows in a field", Unit.COUNT, {VARVE: figures.get("windows")})
        target = f"{LEAST_INDEX_SPEEDUP}x the exact scan"
        speed = Goal(target, ratio(exact, indexed), LEAST_INDEX_SPEEDUP)
        goals = [speed] if data == similar.GENERATED else []
        yield Row("- a search", Unit.MILLISECONDS, {VARVE: indexed}, goals)
        yield Row("- an exact scan", Unit.MILLISECONDS, {VARVE: exact})
        yield Row("- building the indexes", Unit.SECONDS, {VARVE: figures.get("build_seconds")})
        yield Row("- their size", Unit.MIB, {VARVE: figures.get("index_bytes")})


def _scale(results: Results) -> Iterator[Row]:
    pairs = (scale.USUAL, scale.LONGER), (scale.MANY, scale.MORE), (scale.MANY, scale.ROOMY)
    for smaller, larger in pairs:
        base, figures = results.figures("scale", smaller), results.figures("scale", larger)
        growth = ratio(base.get(RATE), figures.get(RATE))
        target = f"cost per point within {MOST_COST_GROWTH}x"
        goal = Goal(target, growth, MOST_COST_GROWTH, at_most=True)
        rate = {VARVE: figures.get(RATE)}
        yield Row(f"{larger}, points per CPU-second", Unit.MILLIONS, rate, [goal])
        yield Row("- at a tenth of that size", Unit.MILLIONS, {VARVE: base.get(RATE)})
        peak = figures.get("overall_peak_bytes")
        goal = Goal("within its limit", ratio(peak, figures.get("memory_limit_bytes")), 1, True)
        yield Row("- peak memory", Unit.MIB, {VARVE: peak}, [goal])
        yield Row("- restart", Unit.SECONDS, {VARVE: figures.get("restart_seconds")})
        seconds = figures.get("restart_after_kill_seconds")
        yield Row("- restart after `kill -9`", Unit.SECONDS, {VARVE: seconds})


def _nodes(results: Results) -> Iterator[Row]:
    earlier = None
    for count in nodes.labels(results.sizes("nodes")):
        seconds = results.figures("nodes", count).get("busiest_node_cpu_seconds")
        fewer = int(count) // 2
        goals = [Goal(f"less than with {fewer}", ratio(seconds, earlier), 1, True)] if fewer else []
        yield Row(f"CPU time of the busiest node of {count}", Unit.SECONDS, {VARVE: seconds}, goals)
        earlier = seconds


def _drills(results: Results) -> Iterator[Row]:
    figures = results.figures("drills", CLUSTER)
    for percentile in "p50", "p99":
        latency = {VARVE: figures.get(f"write_{percentile}_seconds")}
        yield Row(f"3 replicas, a write of 100 lines, {percentile}", Unit.MILLISECONDS, latency)
    worst, most = figures.get("worst_failover_seconds"), MOST_FAILOVER_SECONDS
    goal = Goal(f"at most {most} s", worst, most, at_most=True, unit=Unit.SECONDS)
    yield Row("3 replicas, worst failover", Unit.SECONDS, {VARVE: worst}, [goal])
    rebuild = {VARVE: figures.get("rebuild_seconds")}
    yield Row("3 replicas, rebuilding a wiped node", Unit.SECONDS, rebuild)
