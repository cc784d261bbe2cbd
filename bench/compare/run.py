"""One run of the benchmark: gives each case a store, and records what became of it."""

import shutil
import subprocess
import sys
import tempfile
import time
import traceback
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Generic, TypeVar

from bench.compare.errors import EXPECTED
from bench.compare.results import Case, Results, SuiteResults, this_machine
from bench.compare.sizes import Sizes
from bench.compare.stores.cluster import VarveCluster
from bench.compare.stores.influxdb import InfluxDb
from bench.compare.stores.questdb import QuestDb
from bench.compare.stores.store import Store
from bench.compare.stores.varve import Varve
from bench.compare.stores.victoria_metrics import VictoriaMetrics
from bench.compare.tool import Figures, Tool

VARVE, CLUSTER = "Varve", "Varve cluster"
VICTORIA_METRICS, INFLUXDB, QUESTDB = "VictoriaMetrics", "InfluxDB", "QuestDB"
PEERS = (VICTORIA_METRICS, INFLUXDB, QUESTDB)
# As --stores spells them.
STORES = {
    "varve": VARVE,
    "varve-cluster": CLUSTER,
    "victoria-metrics": VICTORIA_METRICS,
    "influxdb": INFLUXDB,
    "questdb": QUESTDB,
}
LOG_LINES = 10

S = TypeVar("S", bound=Store, covariant=True)


@dataclass(frozen=True)
class Contender(Generic[S]):
    """A store that is yet to be given its directory."""

    name: str
    make: Callable[[Path], S]


@dataclass(frozen=True)
class Paths:
    varve: Path
    tool: Path
    packages: Path
    reference: Path
    # Empty, and removed by the caller.
    scratch: Path


class Run:
    def __init__(
        self, results: Results, sizes: Sizes, paths: Paths, stores: Collection[str]
    ) -> None:
        """Only the cases of `stores`, which are values of STORES, are measured."""
        self.results = results
        self.sizes = sizes
        self.paths = paths
        self.tool = Tool(paths.tool)
        self.failed = False
        self._stores = stores
        self._began = datetime.now(UTC).isoformat(timespec="seconds")
        self._started = time.monotonic()
        self._suite = ""
        # By store, directories that hold the usual load.
        self._kept: dict[str, Path] = {}

    def varve(self, *flags: str, sdk: bool = False) -> Contender[Varve]:
        return Contender(VARVE, lambda at: Varve(self.tool, at, self.paths.varve, sdk, flags))

    def cluster(self, nodes: int = 3, replicas: int = 3) -> Contender[VarveCluster]:
        varve = self.paths.varve
        return Contender(CLUSTER, lambda at: VarveCluster(self.tool, at, varve, nodes, replicas))

    def victoria_metrics(self) -> Contender[VictoriaMetrics]:
        packages = self.paths.packages
        return Contender(VICTORIA_METRICS, lambda at: VictoriaMetrics(self.tool, at, packages))

    def influxdb(self) -> Contender[InfluxDb]:
        return Contender(INFLUXDB, lambda at: InfluxDb(self.tool, at, self.paths.packages))

    def questdb(self, tcp: bool = False, spin: bool = True) -> Contender[QuestDb]:
        packages = self.paths.packages
        return Contender(QUESTDB, lambda at: QuestDb(self.tool, at, packages, tcp, spin))

    def peers(self) -> Sequence[Contender[Store]]:
        return [self.victoria_metrics(), self.influxdb(), self.questdb()]

    def begin(self, suite: str) -> None:
        """Of an earlier run of the suite, keeps only the other stores' comparable cases."""
        self._suite = suite
        fresh, earlier = SuiteResults(this_machine(), self.sizes), self.results.suites.get(suite)
        if earlier and (earlier.machine, earlier.sizes) == (fresh.machine, fresh.sizes):
            fresh.cases = {k: c for k, c in earlier.cases.items() if c.store not in self._stores}
        self.results.suites[suite] = fresh

    def case(
        self,
        label: str,
        contender: Contender[S],
        measure: Callable[[S, Figures], None],
        *,
        keep: bool = False,
        reuse: bool = False,
    ) -> None:
        """Has `measure` run the store and add to the figures. Its failure is only recorded.

        With `keep`, the directory is given to the same store's next case that has `reuse`.
        """
        if contender.name not in self._stores:
            return
        self.say(f"{self._suite}: {label}")
        # It stays so if the run is interrupted.
        case = Case(contender.name, self._began, failure="it did not finish")
        self.results.suites[self._suite].cases[label] = case
        self.results.save(self._suite)
        started = time.monotonic()
        kept = self._kept.pop(contender.name, None) if reuse else None
        directory = kept or Path(tempfile.mkdtemp(dir=self.paths.scratch))
        try:
            store = contender.make(directory)
            case.version, case.promise = store.version, store.promise
            # Or the first store to sync would pay for what was written before it.
            subprocess.run(["sync", "--file-system", directory], check=True)
            measure(store, case.figures)
            case.failure = ""
        except Exception as error:
            expected = isinstance(error, EXPECTED)
            case.failure = str(error) if expected else repr(error)
            self.failed = True
            self.say(f"FAILED: {case.failure if expected else traceback.format_exc()}")
            _print_logs(directory)
        if keep and not case.failure:
            self._kept[contender.name] = directory
        else:
            shutil.rmtree(directory)
        case.seconds = time.monotonic() - started
        self.results.save(self._suite)

    def say(self, message: str) -> None:
        minutes, seconds = divmod(int(time.monotonic() - self._started), 60)
        print(f"bench: [{minutes:2}:{seconds:02}] {message}", file=sys.stderr, flush=True)


def _print_logs(directory: Path) -> None:
    for log in sorted(directory.glob("logs/*.log")):
        tail = log.read_text(errors="replace").splitlines()[-LOG_LINES:]
        print(f"The end of {log.name}:", *tail, sep="\n    ", file=sys.stderr)
