"""Search by shape: what the index finds of an exact scan's matches, and how much sooner."""

import functools
import time
from collections.abc import Iterable
from dataclasses import replace

from bench.compare import points
from bench.compare.fleet import FIELDS
from bench.compare.run import Run
from bench.compare.stores.varve import Varve
from bench.compare.suites.size import RECORDED, post_lines
from bench.compare.tool import Figures

GENERATED = "Random walks"
WINDOW = 64
HOSTS = 100
# SKAB's labels are not readings.
LABELS = {"anomaly", "changepoint"}


def run(bench: Run) -> None:
    for name in RECORDED:
        bench.case(name, bench.varve(), functools.partial(_recorded, bench, name))
    bench.case(GENERATED, bench.varve(sdk=True), functools.partial(_generated, bench))


def _recorded(bench: Run, name: str, store: Varve, figures: Figures) -> None:
    directory = bench.paths.reference / "data" / name.lower()
    sent = points.read_recordings(directory, bench.sizes.recorded_hosts)
    with store.running():
        post_lines(store, points.to_lines(sent, "cpu"))
        figures |= _search(bench, store, {field for _, field, _ in sent} - LABELS)


def _generated(bench: Run, store: Varve, figures: Figures) -> None:
    rows = bench.sizes.windows // HOSTS + WINDOW - 1
    with store.running():
        store.load(replace(bench.sizes.fleet(variant="noisy"), hosts=HOSTS, rows=rows))
        figures |= _search(bench, store, FIELDS[:1])


def _search(bench: Run, store: Varve, fields: Iterable[str]) -> Figures:
    store.finish_load()
    started = time.monotonic()
    store.index_shapes(fields, WINDOW)
    seconds = time.monotonic() - started
    size = sum(file.stat().st_size for file in store.data_dir.rglob("*.hnsw"))
    searched = bench.tool.similar(store.grpc_address, bench.sizes.probes)
    return {"build_seconds": seconds, "index_bytes": size, **searched}
