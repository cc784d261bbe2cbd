"""Seeded tables with every type, awkward names and extreme values."""

import math
import os
import random
import struct

from support.server import Server

FIELDS = {
    "On": "BOOLEAN",
    "a.b": "INT32",
    "count (raw)": "INT64",
    "f=1, x": "FLOAT",
    "device": "DOUBLE",
    "Été": "TEXT",
}
TEXTS = [
    "",
    "NA",
    "null",
    "1,5",
    "12",
    "true",
    " padded ",
    'q"\\, z',
    '{"a": [1]}',
    "a\r\nb",
    "=1+1",
    "漢😀",
]
START_MS = 1_700_000_000_000


def seeded() -> random.Random:
    """From $VARVE_SEED, which it prints."""
    seed = int(os.environ.get("VARVE_SEED", "1"))
    print(f"VARVE_SEED={seed}")
    return random.Random(seed)


def _quoted(text: str) -> str:
    return '"' + text.replace('"', '""') + '"'


def _cell(kind: str, rng: random.Random, finite: bool) -> str:
    if kind == "BOOLEAN":
        return rng.choice(["true", "false"])
    if kind == "TEXT":
        return _quoted(rng.choice(TEXTS))
    if kind.startswith("INT"):
        top = 2 ** (int(kind[3:]) - 1)
        return str(rng.choice([-top, top - 1, rng.randrange(-top, top), rng.randrange(100)]))
    code = "f" if kind == "FLOAT" else "d"
    [noise] = struct.unpack(code, rng.randbytes(struct.calcsize(code)))
    specials = [] if finite else [math.nan, math.inf, -math.inf]
    values = [noise if math.isfinite(noise) else 1.0, -0.0, 0.1, -0.3, 1e-45, *specials]
    return repr(rng.choice(values))


def fill(server: Server, table: str, *, rows: int = 60, finite: bool = False) -> None:
    """Sparse rows at whole milliseconds. A device has tags, an ID, both or neither."""
    rng = seeded()
    headings = [_quoted(f"{name}({kind})") for name, kind in FIELDS.items()]
    lines = [",".join(["time", "device", "Site(TAG)", "device(TAG)", *headings])]
    for device in ['"",,', "Site=a,a,", '"p,1 é",b c,', "p2,,x", "p3,,"]:
        for i in range(rows):
            cells = [
                _cell(kind, rng, finite) if i == 0 or rng.random() < 0.7 else ""
                for kind in FIELDS.values()
            ]
            lines.append(",".join([str(START_MS + i * 1000 + rng.randrange(999)), device, *cells]))
    server.run("import", "-", "--table", table, "--time-unit=ms", stdin="\n".join(lines))
