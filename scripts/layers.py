"""Checks that the folders include each other in one direction only, and that none grows large."""

import re
import sys
from collections.abc import Iterator
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
MOST_FILES = 30
# A part's folders, from the lowest to the highest. Each may include only those before it.
PARTS = {
    "common": """base system model records statistics spelling line_protocol net/security net/http
        cluster/store cluster/map cluster/tables""",
    "query": """spill expressions functions aggregates plan operators sharing released language
        planner influxql influxql_planner""",
    "protos": "api",
    "rpc": "channels server nodes etcd",
    "storage": """format/points format/nanots format/sst format/turdb format/tsfile/encodings
        format/tsfile/chunks format/tsfile/flat format/tsfile/v4 format/tsfile/files table
        memtable wal catalog directory log shard scan similarity jobs snapshot inspection store""",
    "node": "replication membership host service",
    "coordinator": """controller routing write read service feed admin lifecycle influxql
        frontend/grpc frontend/http frontend/influx frontend/prometheus/protocol
        frontend/prometheus/remote frontend/console""",
    "client": """. examples postgres/bridge postgres/wrapper postgres/remote postgres/functions
        postgres/planner postgres/executor postgres/following postgres/module""",
    "cli": """base input output arguments files plot export import/job import/csv import/influx
        import/formats server commands""",
}
# The other parts that each part may include.
USES = {
    "common": [],
    "query": ["common"],
    "protos": ["common", "query"],
    "rpc": ["common", "query", "protos"],
    "storage": ["common", "query"],
    "node": ["common", "query", "protos", "rpc", "storage"],
    "coordinator": ["common", "query", "protos", "rpc"],
    "client": ["common", "protos"],
    "cli": list(PARTS),
}
FREE_OF_GRPC = ("common", "query", "storage")
INCLUDE = re.compile(r'^#include ["<]([^">]+)[">]', re.MULTILINE)
RANKS = {Path(part, f): i for part, names in PARTS.items() for i, f in enumerate(names.split())}


def check_include(folder: Path, header: Path) -> str | None:
    """What is wrong if a file in `folder` includes `header`."""
    part, other = folder.parts[0], header.parts[0]
    if part in FREE_OF_GRPC and other in ("grpc", "grpcpp", "google", "varve"):
        return f"{part} must build without gRPC and protobuf"
    if header.parent not in RANKS:
        return None
    if other != part:
        return None if other in USES[part] else f"{part} may not use {other}"
    return f"{folder} is below {header.parent}" if RANKS[header.parent] > RANKS[folder] else None


def faults(root: Path) -> Iterator[str]:
    folders: dict[Path, list[Path]] = {}
    for part in PARTS:
        for file in sorted(f for end in ("c", "cc", "h") for f in root.glob(f"{part}/**/*.{end}")):
            folders.setdefault(file.parent.relative_to(root), []).append(file)
    for folder, files in folders.items():
        if folder not in RANKS:
            yield f"{folder}: give this folder its place in scripts/layers.py"
            continue
        if len(files) > MOST_FILES:
            yield f"{folder}: it has {len(files)} files; split it by subject"
        for file in files:
            for header in INCLUDE.findall(file.read_text()):
                if fault := check_include(folder, Path(header)):
                    yield f"{file.relative_to(root)}: it includes {header}, but {fault}"


if __name__ == "__main__":
    found = list(faults(ROOT))
    sys.exit("\n".join(found) if found else 0)
