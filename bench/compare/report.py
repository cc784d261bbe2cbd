"""Presents measurements as Markdown and as JSON."""

import dataclasses
import json
import os
import platform
import re
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

from bench.compare.cluster import VarveCluster
from bench.compare.measure import Drills, Measurement
from bench.compare.varve import Varve
from bench.compare.victoria_metrics import VictoriaMetrics

MIB = 1 << 20
TARGET_INGEST_RATIO = 3
TARGET_RESIDENT_BYTES = 512 * MIB
TARGET_CLUSTER_INGEST_RATIO = 1
TARGET_FAILOVER_SECONDS = 4


@dataclasses.dataclass(frozen=True)
class Figure:
    """A row of the table."""

    title: str
    value: Callable[[Measurement], float | None]
    unit: str = ""
    scale: float = 1
    decimals: int = 2

    def cell(self, result: Measurement, varve: Measurement | None) -> str:
        value = self.value(result)
        if value is None:
            return "-"
        text = f"{value / self.scale:,.{self.decimals}f} {self.unit}".strip()
        base = self.value(varve) if varve and varve is not result else None
        return f"{text} ({value / base:.2f}x)" if base else text


FIGURES = (
    Figure("Points per server CPU-second", lambda m: m.points_per_cpu_second, "million", 1e6),
    Figure("Server CPU time", lambda m: m.cpu_seconds, "s"),
    Figure("Wall time to the last acknowledgement", lambda m: m.load_seconds, "s"),
    Figure("Wall time with the final flush", lambda m: m.load_seconds + m.finish_seconds, "s"),
    Figure("Peak resident memory", lambda m: m.peak_resident_bytes, "MiB", MIB, 0),
    Figure("Data files", lambda m: m.data_file_bytes, "MiB", MIB),
    Figure("Whole directory", lambda m: m.directory_bytes, "MiB", MIB),
    Figure("Hourly mean per host", lambda m: m.query_seconds, "ms", 1e-3, 0),
    Figure("The same before sealing", lambda m: m.unsealed_query_seconds, "ms", 1e-3, 0),
)


@dataclasses.dataclass(frozen=True)
class Verdict:
    target: str
    measured: str
    met: bool


def verdicts(results: Sequence[Measurement]) -> list[Verdict]:
    """Varve against each of its targets that the stores in this run can decide."""
    varve, cluster = _find(results, Varve.name), _find(results, VarveCluster.name)
    peer = _find(results, VictoriaMetrics.name)
    return [
        *(_server_verdicts(varve, peer) if varve else []),
        *(_cluster_verdicts(cluster, peer) if cluster else []),
    ]


def _server_verdicts(varve: Measurement, peer: Measurement | None) -> list[Verdict]:
    found = [
        Verdict(
            f"Under {TARGET_RESIDENT_BYTES // MIB} MiB resident",
            f"{varve.peak_resident_bytes / MIB:.0f} MiB",
            varve.peak_resident_bytes < TARGET_RESIDENT_BYTES,
        )
    ]
    if peer is None:
        return found
    ratio = varve.points_per_cpu_second / peer.points_per_cpu_second
    target = f"{TARGET_INGEST_RATIO}x the points per CPU-second of {peer.name}"
    found.append(Verdict(target, f"{ratio:.2f}x", ratio >= TARGET_INGEST_RATIO))
    for when, seconds in ("before", varve.unsealed_query_seconds), ("after", varve.query_seconds):
        if seconds is not None:
            target = f"A faster hourly mean than {peer.name}, {when} sealing"
            measured = f"{seconds * 1e3:.0f} ms against {peer.query_seconds * 1e3:.0f} ms"
            found.append(Verdict(target, measured, seconds < peer.query_seconds))
    return found


def _cluster_verdicts(cluster: Measurement, peer: Measurement | None) -> list[Verdict]:
    found = []
    if peer:
        ratio = cluster.points_per_cpu_second / peer.points_per_cpu_second
        target = f"With 3 replicas, the points per CPU-second of one {peer.name}"
        found.append(Verdict(target, f"{ratio:.2f}x", ratio >= TARGET_CLUSTER_INGEST_RATIO))
    if cluster.drills:
        worst = max(cluster.drills.failover_seconds)
        target = f"Writes resume within {TARGET_FAILOVER_SECONDS} s of a kill"
        found.append(Verdict(target, f"{worst:.2f} s at worst", worst <= TARGET_FAILOVER_SECONDS))
    return found


def as_markdown(results: Sequence[Measurement], settings: Mapping[str, float]) -> str:
    varve = _find(results, Varve.name)
    rows = [
        ["", *(result.name for result in results)],
        ["Version", *(result.version for result in results)],
        ["An acknowledged write is", *(result.promise for result in results)],
        *([row.title, *(row.cell(result, varve) for result in results)] for row in FIGURES),
    ]
    parts = [
        f"{results[0].points:,} points from {settings['hosts']:,} hosts over "
        f"{settings['hours']} h, on {_machine()}.\nEvery count and mean matched the generator's.",
        _table(rows),
    ]
    if varve:
        parts.append(
            "In brackets: the figure divided by Varve's. Varve's query times include starting "
            "its CLI."
        )
    parts += [_drills_table(result.drills, settings) for result in results if result.drills]
    if targets := [[v.target, v.measured, "yes" if v.met else "NO"] for v in verdicts(results)]:
        parts.append(_table([["Target", "Measured", "Met"], *targets]))
    return "\n\n".join(parts)


def as_json(results: Sequence[Measurement], settings: Mapping[str, float]) -> str:
    stores = [
        {**dataclasses.asdict(result), "points_per_cpu_second": result.points_per_cpu_second}
        for result in results
    ]
    targets = [dataclasses.asdict(verdict) for verdict in verdicts(results)]
    report = {"machine": _machine(), "settings": settings, "stores": stores, "targets": targets}
    return json.dumps(report, indent=2) + "\n"


def _drills_table(drills: Drills, settings: Mapping[str, float]) -> str:
    write = f"A write of {settings['latency_lines']} lines"
    kills = drills.failover_seconds
    rate = drills.rebuilt_points / drills.rebuild_seconds / 1e6
    rows = [
        [VarveCluster.name, "Measured"],
        [f"{write}, p50", f"{drills.latency_p50_seconds * 1e3:.1f} ms"],
        [f"{write}, p99", f"{drills.latency_p99_seconds * 1e3:.1f} ms"],
        [
            f"From a kill to the next acknowledged write, worst of {len(kills)}",
            f"{max(kills):.2f} s",
        ],
        ["Rebuilding a wiped node", f"{drills.rebuild_seconds:.2f} s, {rate:.2f} million points/s"],
    ]
    return _table(rows)


def _find(results: Sequence[Measurement], name: str) -> Measurement | None:
    return next((result for result in results if result.name == name), None)


def _table(rows: list[list[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    ruled = [rows[0], ["-" * width for width in widths], *rows[1:]]
    return "\n".join("| " + " | ".join(map(str.ljust, row, widths)) + " |" for row in ruled)


def _machine() -> str:
    model = re.search(r"^model name\s*: (.*)", Path("/proc/cpuinfo").read_text(), re.MULTILINE)
    return f"{len(os.sched_getaffinity(0))} cores of {model[1] if model else platform.machine()}"
