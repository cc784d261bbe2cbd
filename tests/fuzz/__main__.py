"""`./dev fuzz`: seeds each target with files that a real server wrote, and runs it."""

import argparse
import gzip
import hashlib
import os
import re
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from support import remote, tables
from support.server import Server

ROOT = Path(__file__).resolve().parents[2]
BUILD = ROOT / "build/fuzz"
# The longest input of each target. Pages and frames take 16 KiB each.
TARGETS = {
    "csv": 2048,
    "hnsw": 32768,
    "influxql": 1024,
    "lines": 2048,
    "nanots": 8192,
    "prometheus": 1024,
    "queries": 512,
    "records": 2048,
    "settings": 512,
    "sidecars": 512,
    "sst": 49152,
    "tree": 65536,
    "tsfile": 8192,
    "tsfile4": 8192,
    "wal": 65632,
}
SAMPLES = {"nanots": "nanots/**/*.ntt", "sst": "sst/*.sst", "tsfile": "tsfile-*/*.tsfile"}
EXPORTS = {
    "csv": ["csv"],
    "lines": ["lp"],
    "nanots": ["nanots", "nanots --dialect=spec", "nanots --dialect=literal"],
    "tsfile": ["tsfile", "tsfile-0.8"],
    "tsfile4": ["tsfile-4"],
}
# The head of a log record, as docs/formats/README.md gives it.
RECORD = re.compile(rb"\x01[\x01\x02]\0\0\0\0\x01\0{7}")
RECORD_HEAD_BYTES = 54
FIRST_GRAPH_AT = 129


def seeds(scratch: Path) -> Iterator[tuple[str, bytes]]:
    server = Server(ROOT / "build/release/bin/varve", scratch / "data", "--shards", "1")
    server.start()
    try:
        tables.fill(server, "t", rows=2, finite=True)
        for target, choices in EXPORTS.items():
            for choice in choices:
                server.run("export", "t", "-o", scratch / target, "--format", *choice.split())
                yield target, (scratch / target).read_bytes()
        server.run("delete", "t", "--device=p3")
        log = min(server.data_dir.glob("wal/wal.*")).read_bytes()[: TARGETS["wal"]]
        yield "wal", log
        for found in RECORD.finditer(log):
            for start in (found.start(), found.start() + RECORD_HEAD_BYTES):
                yield "records", log[start:][:1024]
        for flags in ([], ["--seal"]):
            server.run("flush", *flags)
            for target, pattern in (("tree", "*.tbd"), ("tree", "*.idx"), ("sst", "*.sst")):
                yield from ((target, path.read_bytes()) for path in server.data_dir.rglob(pattern))
        server.post("/write", "".join(f"w v={t * t % 101} {t}\n" for t in range(600)))
        server.run("table", "alter", "w", "--similar=v=4")
        server.run("flush", "--seal")
        index = min(server.data_dir.rglob("*.hnsw")).read_bytes()
        yield from (("hnsw", index), ("hnsw", index[FIRST_GRAPH_AT:]))
    finally:
        server.kill()
    yield "sidecars", (scratch / "tsfile.resource").read_bytes()
    yield "sidecars", (server.data_dir / "turdb.meta").read_bytes()
    yield "sidecars", b"DELETION,root.d.f,5,1,9\naborted\n"
    for text in (b'data-dir = "a b" # c\n', b"t1 read,write db\nt2 admin\n", b"Basic dTpw"):
        yield "settings", text
    yield "settings", b"%Y %j %I:%M:%S.%f %p %Z\n2024 060 01:02:03.5 PM UTC"
    series = [remote.labels("up", job="a"), remote.labels("whole", a="b", c=""), (("a", "b"),)]
    yield "prometheus", b"".join(remote.encode_series(each, [(2, 0), (1, 1)]) for each in series)
    matchers = [("job", operator, "a|b.*") for operator in remote.OPERATORS]
    yield "prometheus", remote.encode_query(matchers, function="series") + remote.field(2, b"\1")
    yield (
        "queries",
        b"p95(i * 2) AS a, derivative(max(d), 1h)\nt =~ /^a/ OR i IN (1, -2.5)\nsite!=b",
    )
    yield "queries", b"top(if(d IS NULL, 1, d), 3)\ntime > '2024-01-01' AND NOT t = x\ndevice = 'a'"
    for file in sorted((ROOT / "tests/influxql").glob("*/*.influxql")):
        lines = file.read_bytes().splitlines()
        yield from (("influxql", line) for line in lines if line[:1].isupper())
    yield (
        "influxql",
        b'SELECT $f FROM $m WHERE f > $n\0{"f":{"identifier":"f"},"m":{"regex":"m"},"n":1}',
    )
    yield "csv", b"time,v\ns,bar\n2024-10-27 01:30,1\n2024-10-27 02:30,2\n2024-10-27 02:00,3\n"
    untidy = "Title\nDate;Time;root.a.`b`(INT32);s\n13.01.24;1:02 PM;1.234,5;é\n"
    yield from (("csv", data) for data in (untidy.encode("utf-16"), gzip.compress(untidy.encode())))
    # Other programs' files, where there are any.
    reference = ROOT / os.environ.get("VARVE_REFERENCE_DIR", "../shared") / "formats"
    for target, pattern in SAMPLES.items():
        yield from ((target, path.read_bytes()) for path in reference.glob(pattern))
    yield from (("tsfile4", path.read_bytes()) for path in ROOT.glob("build/interop/*.tsfile"))


def fuzz(target: str, seconds: int) -> bool:
    limits = [f"-max_total_time={seconds}", f"-max_len={TARGETS[target]}", "-timeout=20"]
    limits += ["-rss_limit_mb=2048", "-malloc_limit_mb=600", f"-artifact_prefix={BUILD}/{target}-"]
    done = subprocess.run(
        [BUILD / "bin/varve_fuzz", *limits, BUILD / "corpus" / target],
        env={**os.environ, "VARVE_FUZZ_TARGET": target},
        capture_output=True,
        check=False,
    )
    said = done.stderr.decode(errors="replace")
    end = re.search(r"#(\d+)\s+DONE\s+cov: (\d+)", said)
    if done.returncode != 0 or end is None:
        print(f"{target}: FAILED\n{said[-6000:]}", flush=True)
        return False
    print(f"{target}: {int(end[1]):,} inputs reached {int(end[2]):,} edges", flush=True)
    return True


def main() -> int:
    parser = argparse.ArgumentParser(prog="./dev fuzz", description=__doc__)
    parser.add_argument("--seconds", type=int, default=180, help="for each target (default 180)")
    parser.add_argument("targets", nargs="*", metavar="TARGET", help=", ".join(TARGETS))
    arguments = parser.parse_args()
    if arguments.seconds < 1 or not set(arguments.targets) <= set(TARGETS):
        parser.error(f"give a positive time, and targets among {', '.join(TARGETS)}")
    with tempfile.TemporaryDirectory() as scratch:
        for target, data in seeds(Path(scratch)):
            (BUILD / "corpus" / target).mkdir(parents=True, exist_ok=True)
            (BUILD / "corpus" / target / hashlib.sha1(data).hexdigest()).write_bytes(data)
    with ThreadPoolExecutor(int(os.environ["VARVE_JOBS"])) as pool:
        passed = pool.map(lambda each: fuzz(each, arguments.seconds), arguments.targets or TARGETS)
        return 0 if all(list(passed)) else 1


sys.exit(main())
