"""Bytes a point once the files are as small as they get, and how many values that alters."""

import functools
from collections.abc import Iterable
from contextlib import closing
from itertools import islice

from bench.compare import points
from bench.compare.connection import Connection
from bench.compare.errors import BenchError
from bench.compare.measure import settle
from bench.compare.run import VARVE, VICTORIA_METRICS, Run
from bench.compare.stores.store import DATABASE, SizedStore, Store
from bench.compare.stores.varve import Varve
from bench.compare.tool import Figures

CPU_ONLY, RECORDED = "cpu-only", ("NAB", "SKAB")
VERSIONS = {"TsFile 000001": (), "TsFile 4": ("--tsfile-version", "4")}
LINES_PER_REQUEST = 10_000


def label(data: str, version: str, one_shard: bool = False) -> str:
    return f"{data}: {VARVE}, {version}{', 1 shard' if one_shard else ''}"


def run(bench: Run) -> None:
    measures = {name: functools.partial(_recorded, bench, name) for name in RECORDED}
    for data, measure in {CPU_ONLY: functools.partial(_generated, bench), **measures}.items():
        for version, flags in VERSIONS.items():
            bench.case(label(data, version), bench.varve(*flags, sdk=True), measure)
            one_shard = bench.varve(*flags, "--shards", "1", sdk=True)
            bench.case(label(data, version, one_shard=True), one_shard, measure)
        bench.case(f"{data}: {VICTORIA_METRICS}", bench.victoria_metrics(), measure)


def size_figures(store: SizedStore, count: int, read_back: Figures) -> Figures:
    """For a store that has stopped."""
    if isinstance(store, Varve) and read_back["altered"]:
        raise BenchError(f"it altered {read_back['altered']:,.0f} values")
    files = list(store.data_files())
    sizes = {
        "bytes_per_point": sum(file.stat().st_size for file in files),
        "directory_bytes_per_point": sum(
            file.stat().st_blocks * 512 for file in store.data_dir.rglob("*")
        ),
    }
    if tsfiles := [file for file in files if file.suffix == ".tsfile"]:
        sizes["tsfile_bytes_per_point"] = sum(file.stat().st_size for file in tsfiles)
    return {
        **{name: size / count for name, size in sizes.items()},
        **read_back,
        "points": count,
        "altered_share": read_back["altered"] / read_back["compared"],
    }


def _generated(bench: Run, store: SizedStore, figures: Figures) -> None:
    fleet = bench.sizes.fleet(bench.sizes.size_hours)
    with store.running():
        store.load(fleet)
        _shrink(bench, store, fleet.points)
        read_back = store.read_back(fleet)
    figures |= size_figures(store, fleet.points, read_back)


def _recorded(bench: Run, name: str, store: SizedStore, figures: Figures) -> None:
    directory = bench.paths.reference / "data" / name.lower()
    sent = points.read_recordings(directory, bench.sizes.recorded_hosts)
    with store.running():
        post_lines(store, points.to_lines(sent, "cpu"))
        _shrink(bench, store, len(sent))
        read_back = points.compare(store.read_points(), sent)
    figures |= size_figures(store, len(sent), read_back)


def post_lines(store: Store, lines: Iterable[str]) -> None:
    rest = iter(lines)
    with closing(Connection(store.http_address)) as connection:
        while body := "".join(islice(rest, LINES_PER_REQUEST)).encode():
            connection.request("POST", f"/write?db={DATABASE}", body)


def _shrink(bench: Run, store: SizedStore, count: int) -> None:
    store.finish_load()
    settle(store, bench.sizes)
    store.compact()
    store.check_count(count)
