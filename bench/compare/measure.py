"""Loads a store, and measures what that cost it."""

import time
from collections.abc import Iterator
from contextlib import contextmanager

from bench.compare.fleet import Fleet
from bench.compare.process import cpu_seconds, peak_resident_bytes, wait_until_idle
from bench.compare.sizes import Sizes
from bench.compare.stores.store import Store
from bench.compare.tool import Figures


def settle(store: Store, sizes: Sizes) -> None:
    wait_until_idle(store.processes, store.idle_seconds * sizes.patience)


def charged_load(store: Store, fleet: Fleet, sizes: Sizes) -> Figures:
    """Loads an empty store that is running, and charges it until it has nothing left to do."""
    store.warm_up(fleet)
    before = [cpu_seconds([process]) for process in store.processes]
    sent = store.load(fleet)
    loaded = time.perf_counter()
    store.finish_load()
    finish_seconds = time.perf_counter() - loaded
    settle(store, sizes)
    used = {
        f"cpu_seconds of {process.name}": cpu_seconds([process]) - earlier
        for process, earlier in zip(store.processes, before, strict=True)
    }
    peak = peak_resident_bytes(store.processes)
    store.check_count(fleet.points)
    return {
        "points": fleet.points,
        "cpu_seconds": sum(used.values()),
        **(used if len(used) > 1 else {}),
        "points_per_cpu_second": fleet.points / sum(used.values()),
        "load_seconds": sent["seconds"],
        "wall_seconds": sent["seconds"] + finish_seconds,
        "retries": sent.get("retries", 0),
        "peak_resident_bytes": peak,
    }


@contextmanager
def running_with_usual_load(store: Store, sizes: Sizes) -> Iterator[None]:
    """Loads the store, unless it was given a directory that the ingest suite kept."""
    loaded = store.data_dir.exists()
    with store.running():
        if not loaded:
            store.load(sizes.fleet())
            store.finish_load()
        settle(store, sizes)
        yield
