// The choice of a range of time. A range is {from, to}, and does not include `to`.

import { button, byId } from "./elements.js";
import { choose } from "./selection.js";
import { floorTo, now, parseTime, roundDuration, storable, timeText } from "./times.js";

const PRESETS = ["1h", "6h", "24h", "7d", "30d", undefined];
const NOT_A_TIME = "is not a time like 2024-01-31 12:00:00, a date, now or -1h";

let shown = null;
// Whether the bounds have been edited and not yet submitted.
let editing = false;

export const resetZoom = () => choose({ from: undefined, to: undefined });

export const choosePreset = (range) => choose({ range, from: undefined, to: undefined });

// Widens the range a little, to round times.
export function zoomTo({ from, to }) {
  const grain = roundDuration((to - from) / 1000n);
  const start = storable(floorTo(from, grain));
  const end = storable(floorTo(to + grain - 1n, grain));
  if (end > start) choose({ from: timeText(start), to: timeText(end) });
}

export function zoomOut() {
  const half = (shown.to - shown.from + 1n) / 2n;
  zoomTo({ from: shown.from - half, to: shown.to + half });
}

// Null stands for all of the data.
export function rangeOf({ range, from, to }) {
  if (range === undefined && from === undefined && to === undefined) return null;
  const read = (text) => {
    const time = parseTime(text);
    if (time === null) throw new Error(`“${text}” in the address ${NOT_A_TIME}`);
    return time;
  };
  const bounds = {
    from: read(from ?? `-${range ?? "1h"}`),
    to: to === undefined ? now() : read(to),
  };
  if (bounds.from >= bounds.to) throw new Error("the range in the address ends before it starts");
  return bounds;
}

const presetButtons = PRESETS.map((range) => button(range ?? "All", () => choosePreset(range)));

// `range` is null while it is not known.
export function showRange(selection, range) {
  shown = range;
  const zoomed = selection.from !== undefined || selection.to !== undefined;
  presetButtons.forEach((each, i) =>
    each.setAttribute("aria-pressed", !zoomed && PRESETS[i] === selection.range),
  );
  byId("reset").disabled = !zoomed;
  byId("zoom-out").disabled = range === null;
  editing &&= byId("bounds").contains(document.activeElement);
  for (const key of editing ? [] : ["from", "to"]) {
    byId(key).value = range ? timeText(range[key]) : "";
    byId(key).setCustomValidity("");
  }
}

function submitBounds(event) {
  event.preventDefault();
  const [from, to] = [byId("from").value.trim(), byId("to").value.trim()];
  const [start, end] = [parseTime(from), parseTime(to)];
  if (start === null) byId("from").setCustomValidity(`This ${NOT_A_TIME}.`);
  else if (end === null) byId("to").setCustomValidity(`This ${NOT_A_TIME}.`);
  else if (start >= end) byId("to").setCustomValidity("This must be later than the start.");
  if (!byId("bounds").reportValidity()) return;
  editing = false;
  choose({ from, to });
}

byId("ranges").append(...presetButtons);
byId("reset").addEventListener("click", resetZoom);
byId("zoom-out").addEventListener("click", zoomOut);
byId("bounds").addEventListener("submit", submitBounds);
byId("bounds").addEventListener("input", () => {
  editing = true;
  for (const key of ["from", "to"]) byId(key).setCustomValidity("");
});
