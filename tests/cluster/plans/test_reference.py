"""The reference gives answers that are simple enough to work out from the documents."""

import pytest

from plans.expressions import SECOND, Expr, Row
from plans.random_expressions import call, constant, field
from plans.reference import Plan, answer

KWH = field("kwh")
# With buckets of 10 s, the second is in a gap, and the counter resets in the third.
POINTS = {0: 1.0, 5: 3.0, 25: 7.0, 27: 2.0}
TABLE = [[Row(("d",), {"device": "d"}, at * SECOND, {"kwh": x}) for at, x in POINTS.items()]]


@pytest.mark.parametrize(
    ("expr", "fill", "expected"),
    [
        (call("increase", KWH), "none", {0: 2, 20: 6}),
        (call("rate", KWH), "none", {0: 2 / 5, 20: 6 / 22}),
        (call("integral", KWH), "none", {0: 10 + 17.5, 10: 50, 20: 32.5 + 9}),
        (call("twa", KWH), "none", {0: 2, 10: 3, 20: 29 / 7}),
        (call("time_in", Expr("=", (KWH, constant(3)))), "none", {0: 5, 10: 10, 20: 5}),
        (call("percentile", KWH, constant(25)), "none", {0: 1.5, 20: 3.25}),
        (call("stddev", KWH), "none", {0: 2**0.5, 20: 12.5**0.5}),
        (call("top", KWH, constant(1)), "none", {5: 3, 25: 7}),
        (call("count", KWH), "null", {0: 2, 10: 0, 20: 2}),
        (call("max", KWH), "previous", {0: 3, 10: 3, 20: 7}),
        (call("max", KWH), "linear", {0: 3, 10: 5, 20: 7}),
        (call("+", call("max", KWH), constant(1)), "-7", {0: 4, 10: -6, 20: 8}),
        (call("derivative", call("max", KWH)), "none", {20: 4 / 20}),
        (call("difference", call("max", KWH)), "null", {0: None, 10: None, 20: 4}),
        (call("min", call("difference", KWH)), "none", {0: 2, 20: -5}),
        (call("moving_average", KWH, constant(3)), "none", {25: 11 / 3, 27: 4}),
    ],
)
def test_a_column(expr, fill, expected) -> None:
    rows = answer(Plan({"x": expr}, every=10 * SECOND, fill=fill), TABLE)
    assert {row.time // SECOND: row.values["x"] for row in rows} == pytest.approx(expected)
