"""Four pumps with few enough points to work out any answer by hand."""

# Times are minutes from 1970-01-01T00:00Z. p02's counter resets, and p04 has no tag `line`.
_POINTS = {
    "line=a,pump=p01,site=lyon": [
        (0, 10, 100, "ok"),
        (10, 20, 110, "fault"),
        (40, 50, 130, "ok"),
        (60, 40, 160, "ok"),
    ],
    "line=b,pump=p02,site=lyon": [(0, 60, 50, "fault"), (90, 80, 70, "off"), (1440, 70, 5, "ok")],
    "line=b,pump=p03,site=oslo": [(0, 5, 0, "ok"), (30, 25, 8, "ok")],
    "pump=p04,site=oslo": [(0, 30, 7, "off")],
}
P1, P2, P3, P4 = _POINTS

# Line protocol for the table `pumps`, with times in nanoseconds.
LINES = "".join(
    f'pumps,{device} temp={temp},kwh={kwh}i,state="{state}" {minute * 60 * 10**9}\n'
    for device, points in _POINTS.items()
    for minute, temp, kwh, state in points
)
