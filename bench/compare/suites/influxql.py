"""The same InfluxQL, over HTTP, to InfluxDB and to Varve, which must give the same answers."""

import json
import math
import statistics
from urllib.parse import urlencode

from bench.compare import trucks, tsbs
from bench.compare.errors import BenchError
from bench.compare.fleet import ROWS_PER_HOUR, Fleet
from bench.compare.measure import settle
from bench.compare.run import INFLUXDB, VARVE, Run
from bench.compare.stores.influxdb import InfluxDb
from bench.compare.stores.store import DATABASE
from bench.compare.stores.varve import Varve
from bench.compare.suites.size import post_lines
from bench.compare.tool import Figures, Repetition
from influxql.answers import all_series, difference, errors

NAME = "influxql"
# Of each shape, however slow it is.
LEAST_RUNS = 3


def run(bench: Run) -> None:
    suite = Suite(bench)
    bench.case(INFLUXDB, bench.influxdb(), suite.measure)
    bench.case(VARVE, bench.varve(), suite.measure)


class Suite:
    def __init__(self, bench: Run) -> None:
        self._tool = bench.tool
        self._sizes = bench.sizes
        # By statement, the reply of the first store that was asked.
        self._replies: dict[str, bytes] = {}

    def measure(self, store: InfluxDb | Varve, figures: Figures) -> None:
        sizes = self._sizes
        instances = [tsbs.statements(sizes, number) for number in range(sizes.instances)]
        wrong = []
        with store.running():
            self._load(store)
            for shape in instances[0]:
                try:
                    texts = dict.fromkeys(instance[shape] for instance in instances)
                    figures[shape] = self._time(store, list(texts))
                except BenchError as error:
                    wrong.append(f"{shape}: {error}")
        if wrong:
            raise BenchError("; ".join(wrong))

    def check(self, statement: str, reply: bytes) -> bool:
        """Fails if the reply is an error or unlike the first store's. Says whether it has rows."""
        if statement not in self._replies:
            # InfluxDB 1.6 calls a series of over 10,000 rows partial, though it sends all of it.
            reply = reply.replace(b',"partial":true', b"")
        answer = json.loads(reply)
        if failures := errors(answer):
            raise BenchError(failures[0])
        first = self._replies.setdefault(statement, reply)
        if first != reply and (found := difference(json.loads(first), answer)):
            raise BenchError(f"{statement} differs from InfluxDB's answer {found}")
        return bool(all_series(answer))

    def _load(self, store: InfluxDb | Varve) -> None:
        sizes = self._sizes
        store.load(Fleet(sizes.devops_hosts, sizes.devops_hours * ROWS_PER_HOUR, sizes.seed))
        post_lines(store, trucks.lines(sizes.trucks, sizes.iot_hours * ROWS_PER_HOUR, sizes.seed))
        store.finish_load()
        store.compact()
        settle(store, sizes)

    def _time(self, store: InfluxDb | Varve, statements: list[str]) -> float:
        """The median of the statements' own medians."""
        # A shape with nothing random in it has only one statement.
        runs = math.ceil(LEAST_RUNS / len(statements))
        repetition = Repetition(0, self._sizes.query_seconds / len(statements), runs)
        medians, has_rows = [], False
        for statement in statements:
            target = f"/query?{urlencode({'db': DATABASE, 'q': statement})}"
            timings, reply = self._tool.get(store.http_address, target, repetition)
            has_rows |= self.check(statement, reply)
            medians.append(timings["p50_seconds"])
        # At tiny sizes, chance may leave no host busy or no truck stopped.
        if not has_rows and self._sizes.patience >= 1:
            raise BenchError("no answer has any rows")
        return statistics.median(medians)
