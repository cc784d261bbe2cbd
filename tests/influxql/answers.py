"""Decides whether two replies to /query say the same, and shows briefly where they do not."""

import json
import math
from collections.abc import Iterator
from decimal import Decimal
from itertools import groupby, zip_longest
from typing import Any

from support.server import Response

RELATIVE_TOLERANCE = 1e-9
# A difference of two equal means is rounding noise, which no relative tolerance would accept.
ABSOLUTE_TOLERANCE = 1e-11
# JSON prints a whole float without a point. From this size on, rounding can change its last digit.
LARGE = 10**12
NOT_EXECUTED = "not executed"
ABSENT = "(absent)"


def decoded(reply: Response) -> dict[str, Any]:
    """The reply's JSON, with its HTTP status as one more member."""
    try:
        return {"status": reply.status, **json.loads(reply.body)}
    except (ValueError, TypeError):
        return {"status": reply.status, "not JSON": reply.body[-200:].decode(errors="replace")}


def all_series(answer: dict[str, Any]) -> list[dict[str, Any]]:
    return [series for result in answer.get("results", []) for series in result.get("series", [])]


def errors(answer: dict[str, Any]) -> list[str]:
    return [part["error"] for part in (answer, *answer.get("results", [])) if "error" in part]


def regroup(answer: dict[str, Any]) -> None:
    """Joins the parts of each series, and sorts the series.

    InfluxDB gives the last row of each series of an integral at the very end, in a random order.
    """
    for result in answer.get("results", []):
        joined: dict[tuple[str, ...], dict[str, Any]] = {}
        for series in result.get("series", []):
            whole = joined.setdefault((series["name"], *series.get("tags", {}).values()), series)
            if whole is not series:
                whole["values"] += series["values"]
        if joined:
            result["series"] = [joined[key] for key in sorted(joined)]


def difference(expected: Any, actual: Any, error_text: bool = False) -> str | None:
    """Describes the first place where two decoded replies differ, or is None if there is none.

    Messages may be worded differently, and so may errors unless `error_text` is set. Neighbouring
    rows with the same time may come in any order, since InfluxDB has no stable one for them.
    """
    return next(_differences(expected, actual, "", error_text), None)


def _differences(expected: Any, actual: Any, path: str, error_text: bool) -> Iterator[str]:
    if isinstance(expected, dict) and isinstance(actual, dict):
        if expected.keys() != actual.keys() or expected.get("status") != actual.get("status"):
            yield _describe(path, expected, actual)
            return
        if "columns" in expected:
            path += f" ({expected.get('name', '')} {_brief(expected.get('tags', {}))})"
        for key in sorted(expected, key=lambda key: key == "values"):
            ours, theirs = expected[key], actual[key]
            if key == "values":
                yield from _row_differences(ours, theirs, expected["columns"], path)
            elif key == "series" and _labels(ours) != _labels(theirs):
                yield _describe(f"{path}.series", _labels(ours), _labels(theirs))
            elif key == "messages":
                ours, theirs = (sorted({it["level"] for it in side}) for side in (ours, theirs))
                yield from _differences(ours, theirs, f"{path}.messages", error_text)
            elif key != "error" or error_text or NOT_EXECUTED in (ours, theirs):
                yield from _differences(ours, theirs, f"{path}.{key}", error_text)
    elif isinstance(expected, list) and expected and isinstance(expected[0], dict):
        for index, pair in enumerate(zip_longest(expected, actual, fillvalue=ABSENT)):
            yield from _differences(*pair, f"{path}[{index}]", error_text)
    elif expected != actual:
        yield _describe(path, expected, actual)


def _labels(series: list[dict[str, Any]]) -> list[list[Any]]:
    return [[one[key] for key in ("name", "tags") if key in one] for one in series]


def _row_differences(
    expected: list[Any], actual: list[Any], columns: list[str], path: str
) -> Iterator[str]:
    timed = columns[:1] == ["time"]
    start = 0
    for _, group in groupby(enumerate(expected), lambda row: row[1][0] if timed else row[0]):
        run = [row for _, row in group]
        unmatched = actual[start : start + len(run)]
        missing = []
        for row in run:
            match = next((i for i, it in enumerate(unmatched) if _same_row(row, it, timed)), None)
            if match is None:
                missing.append(row)
            else:
                del unmatched[match]
        if missing:
            where = f"{path} row {start} of {len(expected)} (got {len(actual)}) {_brief(columns)}"
            yield _describe(where, missing[0], unmatched[0] if unmatched else ABSENT)
            return
        start += len(run)
    if len(actual) > start:
        yield _describe(f"{path} row {start} of {start} (got {len(actual)})", ABSENT, actual[start])


def _same_row(expected: list[Any], actual: list[Any], timed: bool) -> bool:
    if len(expected) != len(actual) or (timed and expected[0] != actual[0]):
        return False
    return all(map(_same_value, expected, actual))


def _same_value(expected: Any, actual: Any) -> bool:
    types = {type(expected), type(actual)}
    if expected == actual or not types <= {int, float}:
        # Clients take 1, 1.0 and true for values of different types.
        return expected == actual and len(types) == 1
    if types == {int} and not (_may_be_large_float(expected) and _may_be_large_float(actual)):
        return False
    return math.isclose(expected, actual, rel_tol=RELATIVE_TOLERANCE, abs_tol=ABSOLUTE_TOLERANCE)


def _may_be_large_float(number: int) -> bool:
    return abs(number) >= LARGE and Decimal(repr(float(number))) == number


def _describe(path: str, expected: Any, actual: Any) -> str:
    return f"at {path or 'the top'}\n  expected {_brief(expected)}\n  got      {_brief(actual)}"


def _brief(value: Any) -> str:
    text = json.dumps(value, ensure_ascii=False, separators=(",", ":"), default=repr)
    return text if len(text) <= 400 else text[:400] + "..."
