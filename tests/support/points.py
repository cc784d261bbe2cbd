"""Points in a form in which those of files, of `varve cat` and of a server compare bit for bit."""

import csv
import io
import math
import re
import struct
from pathlib import Path

from support.server import Server

# From (device, field, time) to the value.
Points = dict[tuple[str, str, int], object]
CELL = re.compile(r'"((?:[^"]|"")*)"|([^,\r\n]*)')

csv.field_size_limit(1 << 30)


def exact(kind: str, text: str) -> object:
    """A value as bits, however it was spelt. NaNs are all alike."""
    if kind in ("FLOAT", "DOUBLE"):
        number = float(text)
        return "NaN" if math.isnan(number) else struct.pack("f" if kind == "FLOAT" else "d", number)
    return text


def listed(text: str) -> list[tuple[str, str, int, str, object]]:
    """The rows of `varve cat`, or of a reference file."""
    header, *rows = csv.reader(io.StringIO(text, newline=""))
    assert header == ["device", "field", "time", "type", "value"]
    return [(d, f, int(time), kind, exact(kind, value)) for d, f, time, kind, value in rows]


def reference_rows(sample: Path) -> list[tuple[str, str, int, str, object]]:
    """The rows that lie beside a sample."""
    [path] = sample.parent.glob(f"{sample.stem}.*csv")
    return listed(path.read_bytes().decode())


def types(server: Server, table: str, *flags: str) -> dict[str, str]:
    """A table's fields."""
    rows = server.run("table", "show", table, "--format=csv", *flags).rows()
    return {row[0]: row[1] for row in rows[1:]}


def _records(text: str) -> list[list[str | None]]:
    """Unlike the csv module, tells "" from an empty cell."""
    records: list[list[str | None]] = [[]]
    at = 0
    while at < len(text):
        cell = CELL.match(text, at)
        assert cell is not None
        records[-1].append(cell[2] or None if cell[1] is None else cell[1].replace('""', '"'))
        if text[cell.end()] == "\n":
            records.append([])
        at = cell.end() + 1
    return records[:-1]


def stored(server: Server, table: str, epoch: str = "ns") -> Points:
    """Every point of a table."""
    kinds = types(server, table)
    header, *rows = _records(server.run("query", table, "--format=csv", "--epoch", epoch).stdout)
    return {
        (device or "", field or "", int(time or "")): exact(kinds[field or ""], cell)
        for time, device, *cells in rows
        for field, cell in zip(header[2:], cells, strict=True)
        if cell is not None
    }
