// The panels on one axis of time, with their legend, and what the pointer and the keys do there.

import { byId, html, name } from "./elements.js";
import { axisOf, drawPanel, middleOf } from "./panel.js";
import { resetZoom, zoomOut, zoomTo } from "./range_picker.js";
import { timeTicks } from "./times.js";
import { closest, deviceKey, tooltipTable } from "./tooltip.js";

const SHORTEST_DRAG = 6;

const chart = byId("chart");
// {devices, panels, range}.
let shown = null;
let frame = null;
// The times at which there are samples, in order, and the one under the cursor.
let stops = [];
let cursor;
let dragStart = null;

function frameOf({ from, to }, height, axes) {
  const width = chart.clientWidth;
  const left =
    14 + 7 * Math.max(3, ...axes.flatMap(({ ticks }) => ticks.map(({ label }) => label.length)));
  const right = Math.max(width - 22, left + 1);
  const perPixel = Number(to - from) / (right - left);
  return {
    width,
    height,
    left,
    right,
    perPixel,
    x: (time) => left + Number(time - from) / perPixel,
    time: (x) => from + BigInt(Math.round((x - left) * perPixel)),
    ticks: timeTicks({ from, to }, Math.max(Math.floor((right - left) / 90), 2)),
  };
}

function draw() {
  const { panels, range } = shown;
  const height = Math.max(Math.round(340 / panels.length), 150);
  const axes = panels.map((panel) => axisOf(panel, height));
  frame = frameOf(range, height, axes);
  byId("panels").replaceChildren(
    ...panels.flatMap((panel, i) => drawPanel(panel, axes[i], frame, i === panels.length - 1)),
  );
}

function moveCursor(time) {
  cursor = time;
  const tooltip = byId("tooltip");
  byId("cursor").hidden = tooltip.hidden = time === undefined;
  if (time === undefined) return;
  const x = Math.min(Math.max(frame.x(time), frame.left), frame.right);
  tooltip.replaceChildren(tooltipTable(shown, time, BigInt(Math.round(8 * frame.perPixel))));
  const width = tooltip.offsetWidth;
  byId("cursor").style.left = `${x}px`;
  tooltip.style.left = `${x + 14 + width <= frame.width ? x + 14 : Math.max(x - 14 - width, 0)}px`;
}

function legendEntry(device, index) {
  const entry = html("li", {}, deviceKey(index), name(device));
  const dimOthers = (dimmed) => {
    for (const series of chart.querySelectorAll(`.series:not(.ink-${index})`))
      series.classList.toggle("dimmed", dimmed);
  };
  entry.addEventListener("pointerenter", () => dimOthers(true));
  entry.addEventListener("pointerleave", () => dimOthers(false));
  return entry;
}

export function showChart(result) {
  shown = result;
  const times = result.panels.flatMap((panel) =>
    panel.series.flat().map((sample) => middleOf(sample, panel)),
  );
  stops = [...new Set(times)].sort((a, b) => Number(a - b));
  byId("legend").replaceChildren(...result.devices.map(legendEntry));
  draw();
  moveCursor(stops.includes(cursor) ? cursor : undefined);
}

function pointerX(event) {
  return Math.min(
    Math.max(event.clientX - chart.getBoundingClientRect().left, frame.left),
    frame.right,
  );
}

function endDrag() {
  dragStart = null;
  byId("brush").hidden = true;
}

chart.addEventListener("pointerdown", (event) => {
  if (event.button !== 0) return;
  dragStart = pointerX(event);
  chart.setPointerCapture(event.pointerId);
});

chart.addEventListener("pointermove", (event) => {
  const x = pointerX(event);
  moveCursor(dragStart === null ? closest(stops, frame.time(x)) : undefined);
  if (dragStart === null) return;
  byId("brush").hidden = false;
  Object.assign(byId("brush").style, {
    left: `${Math.min(x, dragStart)}px`,
    width: `${Math.abs(x - dragStart)}px`,
  });
});

chart.addEventListener("pointerup", (event) => {
  if (dragStart === null) return;
  const [start, end] = [dragStart, pointerX(event)].sort((a, b) => a - b);
  endDrag();
  if (end - start >= SHORTEST_DRAG) zoomTo({ from: frame.time(start), to: frame.time(end) });
  else moveCursor(closest(stops, frame.time(end)));
});

chart.addEventListener("pointercancel", endDrag);
chart.addEventListener(
  "pointerleave",
  (event) => event.pointerType === "touch" || moveCursor(undefined),
);
chart.addEventListener("blur", () => moveCursor(undefined));
chart.addEventListener("dblclick", resetZoom);

chart.addEventListener("keydown", (event) => {
  const { from, to } = shown.range;
  const quarter = (to - from) / 4n;
  const middle = cursor ?? (from + to) / 2n;
  const go = (direction) => {
    if (event.shiftKey)
      return zoomTo({
        from: from + BigInt(direction) * quarter,
        to: to + BigInt(direction) * quarter,
      });
    const next =
      cursor === undefined
        ? stops.at(direction > 0 ? 0 : -1)
        : stops[stops.indexOf(cursor) + direction];
    return moveCursor(next ?? cursor);
  };
  const zoomIn = () => zoomTo({ from: middle - quarter, to: middle + quarter });
  const action = {
    ArrowLeft: () => go(-1),
    ArrowRight: () => go(1),
    Home: () => moveCursor(stops.at(0)),
    End: () => moveCursor(stops.at(-1)),
    Escape: () => (endDrag(), moveCursor(undefined)),
    "+": zoomIn,
    "=": zoomIn,
    "-": zoomOut,
    0: resetZoom,
  }[event.key];
  if (!action || event.ctrlKey || event.altKey || event.metaKey) return;
  event.preventDefault();
  action();
});

new ResizeObserver(
  () => shown && chart.clientWidth > 0 && chart.clientWidth !== frame.width && draw(),
).observe(chart);
