"""Asks Varve a plan, and compares its answer with the reference's."""

import itertools
import math
import pprint
from collections.abc import Iterator, Sequence
from typing import Any

import grpc
import pytest

from plans.expressions import Row
from plans.plant import LISTS
from plans.random_plans import Request
from plans.reference import Plan
from support.api import messages
from support.memory import Client

# A row's key, its time, and then its values.
Cells = tuple[Any, ...]
# For values that are not exact. It is a share of the largest in the column, because a small value
# may be the difference of two large ones.
TOLERANCE = 1e-9


def check(client: Client, seed: int, plan: Plan, request: Request, expected: list[Row]) -> None:
    try:
        replies = list(client.query(**request))
    except grpc.RpcError as error:
        fault = f"it failed with {error.code().name}: {error.details()}"
    else:
        faults = _faults(plan.outermost, replies, expected, "select" in request)
        fault = next(faults, None)
    if fault:
        asked = pprint.pformat(request, width=100, sort_dicts=False)
        pytest.fail(f"the plan with seed {seed}:\n{asked}\n{fault}", pytrace=False)


def _type_of(column: Any) -> str:
    types = messages()["varve.v1.Column"].DESCRIPTOR.fields_by_name["type"].enum_type
    return types.values_by_number[column.type].name.removeprefix("FIELD_TYPE_")


def rows_of(batch: Any, keys: Sequence[str]) -> Iterator[Cells]:
    def key_of(device: Any) -> tuple[str, ...]:
        if len(keys) < 2:
            return (device.id,) if keys or device.id else ()
        tags = {tag.key: tag.value for tag in device.tags}
        return tuple(tags.get(key, "") for key in keys)

    def cells_of(column: Any) -> Iterator[Any]:
        values = getattr(column, LISTS[_type_of(column)])
        by_row = dict(zip(column.rows or range(len(values)), values, strict=True))
        return map(by_row.get, range(len(batch.times)))

    devices = [key_of(device) for device in batch.devices]
    row_keys = [devices[index] for index in batch.device_indexes or [0] * len(batch.times)]
    return zip(row_keys, batch.times, *map(cells_of, batch.columns), strict=True)


def _faults(plan: Plan, replies: list[Any], expected: list[Row], has_layout: bool) -> Iterator[str]:
    columns = [(name, expr.type.replace("TIME", "INT64")) for name, expr in plan.columns.items()]
    for reply in replies:
        if (given := [(each.name, _type_of(each)) for each in reply.batch.columns]) != columns:
            yield f"its columns are {given}, not {columns}"
    if has_layout or replies[0].HasField("layout"):
        layout = replies[0].layout
        given = layout.has_time, list(layout.keys), list(layout.time_columns)
        times = [i for i, expr in enumerate(plan.columns.values()) if expr.type == "TIME"]
        if given != (wanted := (plan.has_time, plan.keys, times)):
            yield f"its has_time, keys and time_columns are {given}, not {wanted}"

    rows = [row for reply in replies for row in rows_of(reply.batch, plan.keys)]
    right = [(row.key, row.time, *map(row.values.get, plan.columns)) for row in expected]
    margins = [0, 0]
    for name, expr in plan.columns.items():
        values = [] if expr.exact else [row.values[name] or 0 for row in expected]
        largest = max([1000, *(abs(value) for value in values if math.isfinite(value))])
        margins.append(0 if expr.exact else TOLERANCE * largest)
    for number, (row, wanted) in enumerate(itertools.zip_longest(rows, right)):
        if row != wanted and not (row and wanted and all(map(_agree, row, wanted, margins))):
            yield (
                f"it gave {len(rows)} rows and the reference {len(right)}; row {number} differs\n"
                f"  columns:   {('key', 'time', *plan.columns)}\n"
                f"  Varve:     {row}\n"
                f"  reference: {wanted}"
            )


def _agree(given: Any, wanted: Any, margin: float) -> bool:
    if given == wanted or (given != given and wanted != wanted):
        return True
    return isinstance(given, float) and wanted is not None and abs(given - wanted) <= margin
