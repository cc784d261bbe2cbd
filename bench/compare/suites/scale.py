"""Whether Varve's cost per point and its memory hold at ten times the size, and its restarts."""

import functools
import re
import time
from dataclasses import replace

from bench.compare.connection import call
from bench.compare.errors import BenchError
from bench.compare.fleet import Fleet
from bench.compare.measure import charged_load
from bench.compare.process import peak_resident_bytes
from bench.compare.run import Run
from bench.compare.sizes import SCALE
from bench.compare.stores.varve import Varve
from bench.compare.tool import Figures

USUAL, LONGER = "Usual load", f"{SCALE}x the rows"
MANY, MORE = "Large fleet", f"{SCALE}x the devices"
# Enough for the memtables to hold all of a million devices.
ROOMY_LIMIT = "8GiB"
ROOMY = f"{MORE} with `--memory-limit {ROOMY_LIMIT}`"
# Of the usual load, written just before the kill so that there is a log to replay.
UNFLUSHED_SHARE = 0.5


def run(bench: Run) -> None:
    sizes = bench.sizes
    usual, many = sizes.fleet(), Fleet(sizes.devices, sizes.scale_device_rows, sizes.seed)
    fleets = {
        USUAL: usual,
        LONGER: replace(usual, rows=usual.rows * SCALE),
        MANY: many,
        MORE: replace(many, hosts=many.hosts * SCALE),
    }
    for label, fleet in fleets.items():
        bench.case(label, bench.varve(), functools.partial(_measure, bench, fleet))
    roomy = bench.varve("--memory-limit", ROOMY_LIMIT)
    bench.case(ROOMY, roomy, functools.partial(_measure, bench, fleets[MORE]))


def _measure(bench: Run, fleet: Fleet, store: Varve, figures: Figures) -> None:
    with store.running():
        figures |= charged_load(store, fleet, bench.sizes)
        figures |= {"hosts": fleet.hosts, "memory_limit_bytes": _memory_limit(store)}
        # Before each stop, and at the end, so that the counts and the replay are covered too.
        peaks = [peak_resident_bytes(store.processes)]

        if (status := store.server.terminate()) != 0:
            raise BenchError(f"it exited with status {status}")
        figures["restart_seconds"] = _time_start(store)

        unflushed = bench.sizes.fleet().points * UNFLUSHED_SHARE
        more = fleet.continued(max(1, round(fleet.rows * unflushed / fleet.points)))
        store.load(more)
        peaks.append(peak_resident_bytes(store.processes))
        store.server.kill()
        seconds = _time_start(store)
        store.check_count(fleet.points + more.points)
        peaks.append(peak_resident_bytes(store.processes))
        figures |= {"restart_after_kill_seconds": seconds, "overall_peak_bytes": max(peaks)}


def _time_start(store: Varve) -> float:
    started = time.perf_counter()
    store.start()
    return time.perf_counter() - started


def _memory_limit(store: Varve) -> float:
    metrics = call(store.http_address, "GET", "/metrics").decode()
    (limit,) = re.findall(r"^varve_memory_limit_bytes (\S+)$", metrics, re.MULTILINE)
    return float(limit)
