"""Puts points into Varve without going through SQL."""

import struct
from collections.abc import Mapping
from typing import Any
from urllib.parse import urlencode

from support import api, web
from support.server import Server

(STALE_MARKER,) = struct.unpack("<d", struct.pack("<Q", 0x7FF0000000000002))

# From a device and a time in nanoseconds to the values of some fields.
Rows = dict[tuple[str, int], dict[str, Any]]


def write_lines(server: Server, lines: str, database: str = "root") -> None:
    reply = web.request(server.http_address, f"/write?{urlencode({'db': database})}", lines)
    assert reply.status == 204, reply.text


def write_rows(
    address: str,
    table: str,
    types: Mapping[str, str],
    rows: Rows,
    tags: Mapping[str, Mapping[str, str]] | None = None,
    database: str = "root",
) -> None:
    """Writes what line protocol cannot say. `tags` is by device."""
    indexes = {device: i for i, device in enumerate(dict.fromkeys(device for device, _ in rows))}
    devices = [
        {"id": d, "tags": [{"key": k, "value": v} for k, v in (tags or {}).get(d, {}).items()]}
        for d in indexes
    ]
    columns = []
    for name, kind in types.items():
        if found := {i: row[name] for i, row in enumerate(rows.values()) if name in row}:
            values = {"rows": list(found), api.LISTS[kind]: list(found.values())}
            columns.append({"name": name, "type": f"FIELD_TYPE_{kind}", **values})
    batch = {
        "devices": devices,
        "device_indexes": [indexes[device] for device, _ in rows],
        "times": [time for _, time in rows],
        "columns": columns,
    }
    api.call(address, "Write", database=database, table=table, batch=batch)


def write_series(address: str, table: str, devices: int, rows: int) -> None:
    """Gives each of the devices d0, d1... the INT64 field `v`, which is N at N microseconds.

    The tags `half` and `third` are the device's number modulo 2 and 3, and are missing for 0.
    """
    column = {"name": "v", "type": "FIELD_TYPE_INT64", "int64s": range(rows)}
    batch = api.messages()["varve.v1.Batch"](times=range(0, rows * 1000, 1000), columns=[column])
    device = batch.devices.add()
    for number in range(devices):
        device.Clear()
        device.id = f"d{number}"
        for key, remainder in ("half", number % 2), ("third", number % 3):
            if remainder:
                device.tags.add(key=key, value=str(remainder))
        api.call(address, "Write", table=table, batch=batch)
