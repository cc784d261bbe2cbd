"""Each query on the usual load, with every answer checked against the generator's values."""

import functools
import math
from collections.abc import Callable
from dataclasses import replace

from bench.compare.errors import BenchError
from bench.compare.fleet import INTERVAL, START, Fleet, host_name
from bench.compare.measure import running_with_usual_load, settle
from bench.compare.process import PATIENCE_SECONDS
from bench.compare.queries import Answer, Query, Statistic, Truth, check
from bench.compare.run import INFLUXDB, QUESTDB, VARVE, VICTORIA_METRICS, Run
from bench.compare.stores.questdb import QuestDb
from bench.compare.stores.store import Store
from bench.compare.stores.varve import Varve
from bench.compare.stores.victoria_metrics import VictoriaMetrics
from bench.compare.tool import Figures, Repetition, Tool
from support.daemon import wait_until

# The states in which a store is asked. A figure is named like "last-row sealed".
HOT, SEALED, DURING_INGEST = "hot", "sealed", "during ingest"
LOADED, MERGED, INDEXED = "loaded", "merged", "indexed"
PEER_STATES = (LOADED, MERGED, INDEXED)
# In place of a state, for a figure that only says so.
NOT_EXPRESSIBLE = "not expressible"

# Of each host during ingest. For 1,000 hosts it is 200,000 points a second, which all can take.
ROWS_PER_SECOND = 20


def run(bench: Run) -> None:
    suite = _Suite(bench)
    bench.case(VARVE, bench.varve(), suite.varve)
    bench.case(VICTORIA_METRICS, bench.victoria_metrics(), suite.victoria_metrics, reuse=True)
    bench.case(INFLUXDB, bench.influxdb(), suite.influxdb, reuse=True)
    bench.case(QUESTDB, bench.questdb(), suite.questdb, reuse=True)


class _Suite:
    def __init__(self, bench: Run) -> None:
        self._tool = bench.tool
        self._sizes = bench.sizes
        self._fleet = bench.sizes.fleet()

    def varve(self, store: Varve, figures: Figures) -> None:
        with store.running():
            store.load(self._fleet)
            settle(store, self._sizes)
            self._time_all(store, HOT, figures)
            store.finish_load()
            settle(store, self._sizes)
            self._time_all(store, SEALED, figures)
            self._time_during_ingest(store, figures)

    def victoria_metrics(self, store: VictoriaMetrics, figures: Figures) -> None:
        with running_with_usual_load(store, self._sizes):
            self._time_all(store, LOADED, figures)
            store.compact()
            self._time_all(store, MERGED, figures)
            self._time_during_ingest(store, figures)

    def influxdb(self, store: Store, figures: Figures) -> None:
        with running_with_usual_load(store, self._sizes):
            self._time_all(store, LOADED, figures)
            self._time_during_ingest(store, figures)

    def questdb(self, store: QuestDb, figures: Figures) -> None:
        with running_with_usual_load(store, self._sizes):
            self._time_all(store, LOADED, figures)
            store.add_index()
            self._time_all(store, INDEXED, figures)
            self._time_during_ingest(store, figures)

    @functools.cached_property
    def _expected(self) -> Callable[[Query, Statistic | None], Answer]:
        return functools.cache(Truth(self._fleet, self._tool.values(self._fleet)).answer)

    def _time_during_ingest(self, store: Store, figures: Figures) -> None:
        more = self._fleet.continued(ROWS_PER_SECOND * PATIENCE_SECONDS)
        pace = {"lines_per_second": ROWS_PER_SECOND * more.hosts, "lines": more.hosts}
        during: Figures = {}
        with self._tool.posting(store.http_address, more, store.log_dir, **pace):
            wait_until(lambda: store.count_points() > self._fleet.points, "ingest begins")
            self._time_all(store, DURING_INGEST, during)
        figures |= during

    def _time_all(self, store: Store, state: str, figures: Figures) -> None:
        sizes = self._sizes
        warm_up = store.query_warm_up_seconds * sizes.patience
        repetition = Repetition(warm_up, sizes.query_seconds, runs=1)
        wrong = []
        for query in Query:
            try:
                if (asked := store.ask(query, self._fleet, repetition)) is None:
                    figures[f"{query} {NOT_EXPRESSIBLE}"] = 1
                    continue
                timings, answer = asked
                if query is Query.LAST_ROW and state == DURING_INGEST:
                    check_moving_last_rows(answer, self._fleet, self._tool)
                else:
                    check(answer, self._expected(query, store.statistics.get(query)))
                figures[f"{query} {state}"] = timings["p50_seconds"]
            except BenchError as error:
                wrong.append(f"{query}, {state}: {error}")
        if wrong:
            raise BenchError("; ".join(wrong))


def check_moving_last_rows(answer: Answer, loaded: Fleet, tool: Tool) -> None:
    """Each host must have one row that it really sent, no older than the last that was loaded."""
    oldest = loaded.end - INTERVAL
    times = {host: max(time, oldest) for host, time in answer}
    wanted = [(host, times.get(host_name(host), oldest)) for host in range(loaded.hosts)]
    sent = replace(loaded, rows=(max(time for _, time in wanted) - START) // INTERVAL + 1)
    expected = Truth(sent, tool.values(sent)).rows(wanted)
    # InfluxDB shows a row that is being written with some fields null.
    filled = {
        key: tuple(
            b if math.isnan(a) else a for a, b in zip(row, expected.get(key, row), strict=True)
        )
        for key, row in answer.items()
    }
    check(filled, expected)
