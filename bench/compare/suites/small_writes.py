"""One row a request, from many clients at once."""

from dataclasses import replace

from bench.compare.measure import settle
from bench.compare.run import Run
from bench.compare.stores.store import Store
from bench.compare.tool import Figures

CLIENTS = 64
# For each host. The time runs out first.
ROWS = 10**6
WARM_UP_SECONDS = 2


def run(bench: Run) -> None:
    sizes = bench.sizes

    def measure(store: Store, figures: Figures) -> None:
        def post(skip_rows: int, seconds: float) -> Figures:
            fleet = replace(sizes.fleet(), rows=ROWS, skip_rows=skip_rows)
            flags = {"connections": CLIENTS, "lines": 1, "seconds": seconds}
            return bench.tool.post(store.http_address, fleet, **flags)

        with store.running():
            store.warm_up(sizes.fleet())
            first = post(0, WARM_UP_SECONDS * sizes.patience)
            timed = post(int(first["runs"]) // sizes.hosts + 1, sizes.small_write_seconds)
            store.finish_load()
            settle(store, sizes)
            store.check_count(first["points"] + timed["points"])
        figures |= timed | {"requests_per_second": timed["runs"] / timed["seconds"]}

    for contender in bench.varve(), *bench.peers():
        bench.case(contender.name, contender, measure)
