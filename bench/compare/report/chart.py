"""The comparisons with peers as an SVG chart: a bar for each, on a logarithmic scale."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from html import escape

from bench.compare.report.rows import Row, Unit

WIDTH, TOP, LINE_HEIGHT, BAR_HEIGHT = 960, 78, 20, 12
# The labels end at the first, and the bars lie between the others.
LABELS_END, PLOT_LEFT, PLOT_RIGHT = 420, 435, 820
MOST_TICKS = 9
MET, MISSED, INK, FAINT, GRID = "#2b6cb0", "#dd6b20", "#1a202c", "#6b7280", "#e2e8f0"


@dataclass(frozen=True)
class Bar:
    """Its figures are how many times better Varve is than the peer."""

    work: str
    peer: str
    lead: float
    target: float
    met: bool


def as_svg(rows: Sequence[Row]) -> str:
    bars = _bars(rows)
    ends = [math.log2(times) for bar in bars for times in (bar.lead, bar.target)]
    low, high = math.floor(min([-1, *ends])), math.ceil(max([1, *ends]))
    bottom = TOP + len(bars) * LINE_HEIGHT

    def x_of(times: float) -> float:
        return PLOT_LEFT + (math.log2(times) - low) / (high - low) * (PLOT_RIGHT - PLOT_LEFT)

    shapes = [
        _box(0, 0, WIDTH, bottom + 12, "white"),
        _text(16, 26, "How many times better Varve is than a peer", 'font-size="16"'),
        _box(16, 38, 12, BAR_HEIGHT, MET),
        _text(33, 48, "target met"),
        _box(116, 38, 12, BAR_HEIGHT, MISSED),
        _text(133, 48, "missed"),
        _box(196, 35, 2, BAR_HEIGHT + 6, INK),
        _text(204, 48, "target"),
    ]
    step = math.ceil((high - low) / MOST_TICKS)
    for power in (power for power in range(low, high + 1) if power % step == 0):
        x, label = x_of(2**power), f"{2**power}x" if power >= 0 else f"1/{2**-power}"
        shapes.append(_box(x - 0.5, TOP - 4, 1, bottom - TOP + 4, GRID if power else FAINT))
        shapes.append(_text(x, TOP - 10, label, f'text-anchor="middle" fill="{FAINT}"'))
    for number, bar in enumerate(bars):
        y = TOP + number * LINE_HEIGHT + 3
        left, right = sorted([x_of(1), x_of(bar.lead)])
        shapes += [
            _text(LABELS_END, y + 10, f"{bar.work} / {bar.peer}", 'text-anchor="end"'),
            _box(left, y, right - left, BAR_HEIGHT, MET if bar.met else MISSED),
            _box(x_of(bar.target) - 1, y - 3, 2, BAR_HEIGHT + 6, INK),
            _text(PLOT_RIGHT + 60, y + 10, Unit.TIMES.format(bar.lead), 'text-anchor="end"'),
            _text(PLOT_RIGHT + 70, y + 10, "" if bar.met else "missed", f'fill="{MISSED}"'),
        ]
    frame = f'viewBox="0 0 {WIDTH} {bottom + 12}" width="{WIDTH}" height="{bottom + 12}"'
    style = f'font-family="sans-serif" font-size="12" fill="{INK}"'
    head = f'<svg xmlns="http://www.w3.org/2000/svg" {frame} {style}>'
    return "\n".join([head, *shapes, "</svg>\n"])


def _bars(rows: Sequence[Row]) -> list[Bar]:
    bars = []
    for row in rows:
        for goal in row.goals:
            if goal.peer and goal.measured:
                power = -1 if goal.at_most else 1
                lead, target = goal.measured**power, goal.bound**power
                bars.append(Bar(row.work, goal.peer, lead, target, bool(goal.met)))
    return bars


def _box(x: float, y: float, width: float, height: float, colour: str) -> str:
    return f'<rect x="{x:.1f}" y="{y:g}" width="{width:.1f}" height="{height:g}" fill="{colour}"/>'


def _text(x: float, y: float, text: str, attributes: str = "") -> str:
    return f'<text x="{x:.1f}" y="{y:g}" {attributes}>{escape(text)}</text>'
