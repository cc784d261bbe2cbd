"""The queries, and the answers that the generator's values give to them."""

import math
import operator
from collections.abc import Callable, Iterable
from enum import StrEnum
from itertools import pairwise

from bench.compare.errors import BenchError
from bench.compare.fleet import FIELDS, HOUR, INTERVAL, START, Fleet, host_name

MINUTE = 60
HIGH_CPU = 90
LATEST_MINUTES = 5
PERCENT = 95

# The values of each row of a result, in the order of FIELDS, by its host's name and its time. The
# name is empty if the query does not group by host.
Answer = dict[tuple[str, int], tuple[float, ...]]


class Query(StrEnum):
    """bench/tool/queries.cc knows them by these names."""

    HOURLY_MEAN = "hourly-mean"
    HOURLY_P95 = "hourly-p95"
    HOURLY_STDDEV = "hourly-stddev"
    HOURLY_INCREASE = "hourly-increase"
    LAST_ROW = "last-row"
    ONE_HOST = "one-host"
    HIGH_CPU_ALL = "high-cpu-all"
    CPU_MAX_ALL_8 = "cpu-max-all-8"
    GROUPBY_ORDERBY_LIMIT = "groupby-orderby-limit"


# Of one series in one hour. It gets the value before the hour, if there is one, and the hour's.
Statistic = Callable[[bytes, bytes], float]


def interpolated_percentile(_: bytes, values: bytes) -> float:
    ordered, rank = sorted(values), PERCENT / 100 * (len(values) - 1)
    below, above = ordered[math.floor(rank)], ordered[math.ceil(rank)]
    return below + (above - below) * (rank % 1)


def nearest_rank_percentile(_: bytes, values: bytes) -> float:
    return sorted(values)[math.ceil(PERCENT * len(values) / 100) - 1]


def population_stddev(_: bytes, values: bytes) -> float:
    squares: int = sum(map(operator.mul, values, values))
    return math.sqrt(len(values) * squares - sum(values) ** 2) / len(values)


def sample_stddev(before: bytes, values: bytes) -> float:
    return population_stddev(before, values) * math.sqrt(len(values) / (len(values) - 1))


def increase(before: bytes, values: bytes) -> float:
    return sum(new if new < old else new - old for old, new in pairwise(before + values))


# As Varve defines them. A peer whose nearest function differs has its own in Store.statistics.
STATISTICS: dict[Query, Statistic] = {
    Query.HOURLY_MEAN: lambda _, values: sum(values) / len(values),
    Query.HOURLY_P95: interpolated_percentile,
    Query.HOURLY_STDDEV: sample_stddev,
    Query.HOURLY_INCREASE: increase,
}


def span(query: Query, fleet: Fleet) -> tuple[int, int]:
    """The times that the query covers, with the end excluded."""
    if query is Query.GROUPBY_ORDERBY_LIMIT:
        return START, fleet.end - HOUR // 2
    hours = {Query.ONE_HOST: 1, Query.CPU_MAX_ALL_8: 8, Query.HIGH_CPU_ALL: 12}.get(query)
    return max(START, fleet.end - hours * HOUR) if hours else START, fleet.end


def chosen_hosts(query: Query, fleet: Fleet) -> list[int]:
    if query is Query.ONE_HOST:
        return [fleet.hosts // 2]
    if query is Query.CPU_MAX_ALL_8:
        return [i * fleet.hosts // 8 for i in range(8)]
    return list(range(fleet.hosts))


class Truth:
    """Works out answers from what Tool.values() gave for a fleet."""

    def __init__(self, fleet: Fleet, values: bytes) -> None:
        self._fleet = fleet
        self._values = values
        self._stride = fleet.hosts * len(FIELDS)

    def answer(self, query: Query, statistic: Statistic | None = None) -> Answer:
        """`statistic` takes the place of an hourly query's usual one."""
        start, end = span(query, self._fleet)
        hosts = chosen_hosts(query, self._fleet)
        match query:
            case Query.HOURLY_MEAN | Query.HOURLY_P95 | Query.HOURLY_STDDEV | Query.HOURLY_INCREASE:
                return {
                    (host_name(host), hour): self._hour(statistic or STATISTICS[query], host, hour)
                    for host in hosts
                    for hour in range(start, end, HOUR)
                }
            case Query.LAST_ROW:
                return self.rows((host, end - INTERVAL) for host in hosts)
            case Query.ONE_HOST:
                return self._maxima(hosts, 1, range(start, end, MINUTE))
            case Query.HIGH_CPU_ALL:
                return self.rows(
                    (host, start + i * INTERVAL)
                    for host in hosts
                    for i, value in enumerate(self._series(host, 0, start, end))
                    if value > HIGH_CPU
                )
            case Query.CPU_MAX_ALL_8:
                return self._maxima(hosts, len(FIELDS), range(start, end, HOUR))
            case Query.GROUPBY_ORDERBY_LIMIT:
                return self._maxima(hosts, 1, range(end - LATEST_MINUTES * MINUTE, end, MINUTE))

    def rows(self, hosts_and_times: Iterable[tuple[int, int]]) -> Answer:
        rows: Answer = {}
        for host, time in hosts_and_times:
            first = self._offset(host, time)
            rows[host_name(host), time] = tuple(self._values[first : first + len(FIELDS)])
        return rows

    def _hour(self, statistic: Statistic, host: int, hour: int) -> tuple[float, ...]:
        return tuple(
            statistic(
                self._series(host, field, max(START, hour - INTERVAL), hour),
                self._series(host, field, hour, hour + HOUR),
            )
            for field in range(len(FIELDS))
        )

    def _maxima(self, hosts: list[int], fields: int, buckets: range) -> Answer:
        return {
            ("", time): tuple(
                max(max(self._series(host, field, time, time + buckets.step)) for host in hosts)
                for field in range(fields)
            )
            for time in buckets
        }

    def _series(self, host: int, field: int, start: int, end: int) -> bytes:
        return self._values[self._offset(host, start) + field : self._offset(0, end) : self._stride]

    def _offset(self, host: int, time: int) -> int:
        return (time - START) // INTERVAL * self._stride + host * len(FIELDS)


def answer_of(rows: Iterable[tuple[str, int, Iterable[float | str]]]) -> Answer:
    """Gathers the rows of a reply, each as a host's name, a time and values."""
    answer: Answer = {}
    for host, time, values in rows:
        if (host, time) in answer:
            raise BenchError(f"it gave the row {host, time} twice")
        answer[host, time] = tuple(map(float, values))
    return answer


def check(answer: Answer, expected: Answer) -> None:
    if stray := answer.keys() - expected.keys():
        raise BenchError(f"it gave a row for {min(stray)}, which should have none")
    for key, values in expected.items():
        if key not in answer:
            raise BenchError(f"it gave no row for {key}")
        given = answer[key]
        # A value may differ by rounding, within isclose()'s one part in 10^9.
        if given != values and not (
            len(given) == len(values) and all(map(math.isclose, given, values))
        ):
            raise BenchError(f"its row for {key} is {given}, not {values}")
