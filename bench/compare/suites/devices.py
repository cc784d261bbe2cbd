"""Many hosts with few rows each, where the cost is that of new series."""

from bench.compare.fleet import Fleet
from bench.compare.measure import charged_load
from bench.compare.run import Run
from bench.compare.stores.store import Store
from bench.compare.tool import Figures


def run(bench: Run) -> None:
    sizes = bench.sizes

    def measure(store: Store, figures: Figures) -> None:
        with store.running():
            figures |= charged_load(
                store, Fleet(sizes.devices, sizes.device_rows, sizes.seed), sizes
            )

    for contender in (
        bench.varve(),
        bench.victoria_metrics(),
        bench.influxdb(),
        bench.questdb(spin=False),
    ):
        bench.case(contender.name, contender, measure)
