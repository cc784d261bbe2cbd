// The values of all series at one time.

import { html, name } from "./elements.js";
import { middleOf } from "./panel.js";
import { durationText, timeText } from "./times.js";

// The number and colour by which the device at `index` is known.
export const deviceKey = (index) => html("span", { class: `key ink-${index}` }, `${index + 1}`);

const distance = (a, b) => (a < b ? b - a : a - b);

// Of `items`, the one whose `timeOf()` is closest to `time`.
export function closest(items, time, timeOf = (item) => item) {
  const closer = (a, b) => (distance(timeOf(b), time) < distance(timeOf(a), time) ? b : a);
  return items.length > 0 ? items.reduce(closer) : undefined;
}

// A point, a minimum and a maximum are exact. An average is rounded.
function cellsText({ cells: [value, low, high] }) {
  const exact = (cell) => (Object.is(cell, -0) ? "-0" : String(cell));
  if (low === undefined) return [exact(value)];
  if (low === high) return [exact(low)];
  const average = String(Number(Number(value).toPrecision(6)));
  return [average, " ", html("span", { class: "quiet" }, `${exact(low)} to ${exact(high)}`)];
}

// `time` is where some sample is drawn. Samples further than `reach` from it are left out.
export function tooltipTable({ devices, panels }, time, reach) {
  let caption = "";
  const cell = (panel, index) => {
    const sample = closest(panel.series[index], time, (each) => middleOf(each, panel));
    if (!sample || distance(middleOf(sample, panel), time) > reach) return html("td", {}, "–");
    const own = `${timeText(sample.time)} UTC${panel.every ? `, for ${durationText(panel.every)}` : ""}`;
    if (middleOf(sample, panel) === time) caption = own;
    return html(
      "td",
      {},
      middleOf(sample, panel) !== time && html("span", { class: "quiet" }, "nearby "),
      cellsText(sample),
    );
  };
  const rows = devices.map((device, i) =>
    html(
      "tr",
      {},
      html("th", { class: "name" }, deviceKey(i), name(device)),
      panels.map((panel) => cell(panel, i)),
    ),
  );
  const headings = panels.map(({ field }) => html("th", { class: "quiet name" }, name(field)));
  return html(
    "table",
    {},
    html("caption", {}, caption),
    html("thead", {}, html("tr", {}, html("td"), headings)),
    html("tbody", {}, rows),
  );
}
