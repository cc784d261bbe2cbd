"""Data that is harder than cpu-only: noisy floats at jittered times, and late points."""

import functools

from bench.compare.measure import charged_load
from bench.compare.run import Run
from bench.compare.stores.store import SizedStore
from bench.compare.suites.size import size_figures
from bench.compare.tool import Figures

VARIANTS = {"noisy": "Noisy floats", "late": "10% late"}


def run(bench: Run) -> None:
    def measure(variant: str, store: SizedStore, figures: Figures) -> None:
        fleet = bench.sizes.fleet(bench.sizes.shape_hours, variant)
        with store.running():
            cost = charged_load(store, fleet, bench.sizes)
            store.compact()
            read_back = store.read_back(fleet)
        figures |= cost | size_figures(store, fleet.points, read_back)

    for variant, title in VARIANTS.items():
        for contender in bench.varve(), bench.victoria_metrics():
            bench.case(f"{title}: {contender.name}", contender, functools.partial(measure, variant))
