// Fetches what a chart shows: the points if they are few, and otherwise buckets from the server.

import { query } from "./api.js";
import { MAX_TIME, durationText, floorTo, roundDuration, storable } from "./times.js";

// The parameters that ask for the selection's points in `range`, or in all of time.
export function parametersOf({ db, table, device, field }, range) {
  // The last time that can be stored has none after it to end a range with.
  return {
    db,
    table,
    device,
    field,
    from: range?.from,
    to: range?.to < MAX_TIME ? range.to : undefined,
  };
}

// A round range that holds all of the selection's points, or null if there are none.
export async function fetchExtent(selection, signal) {
  const asked = { ...parametersOf(selection), epoch: "ns" };
  const answers = await Promise.all([
    query({ ...asked, last: true }, signal),
    ...selection.device.map((device) => query({ ...asked, device, limit: 1 }, signal)),
  ]);
  const times = answers.flatMap(({ rows }) => rows.map(([time]) => BigInt(time)));
  if (times.length === 0) return null;
  const first = times.reduce((a, b) => (a < b ? a : b));
  const last = times.reduce((a, b) => (a > b ? a : b));
  if (first === last)
    return { from: storable(first - 30_000_000_000n), to: storable(last + 30_000_000_000n) };
  const grain = roundDuration((last - first) / 500n);
  return { from: storable(floorTo(first, grain)), to: storable(floorTo(last, grain) + grain) };
}

// `cellsOf(row)` gives [value, low, high] as the server spelled them, or nothing.
function panelOf(field, devices, rows, every, cellsOf) {
  const series = new Map(devices.map((device) => [device, []]));
  for (const row of rows) {
    const cells = cellsOf(row);
    if (cells[0] === null) continue;
    const [value, low = value, high = value] = cells.map(Number);
    series.get(row[1]).push({ time: BigInt(row[0]), value, low, high, cells });
  }
  return { field, every, series: [...series.values()] };
}

async function fetchBuckets(asked, agg, every, signal) {
  const { rows } = await query(
    { ...asked, agg, every: durationText(every), group_by: "device" },
    signal,
  );
  return rows;
}

async function fetchNumbers(asked, buckets, every, signal) {
  if (asked.field.length === 0) return [];
  const panels = (rows, width, cellsOf) =>
    asked.field.map((field, i) =>
      panelOf(field, asked.device, rows, width, (row) => cellsOf(row, i)),
    );
  const most = buckets * asked.device.length;
  const { rows } = await query({ ...asked, limit: most + 1 }, signal);
  if (rows.length <= most) return panels(rows, null, (row, i) => [row[2 + i]]);
  try {
    const summaries = await fetchBuckets(asked, "avg,min,max", every, signal);
    return panels(summaries, every, (row, i) => row.slice(2 + 3 * i, 5 + 3 * i));
  } catch (error) {
    if (error.status !== 400) throw error;
    // Values near the largest double have no average, as their sum overflows.
    const extremes = await fetchBuckets(asked, "min,max", every, signal);
    return panels(extremes, every, (row, i) => [
      row[2 + 2 * i] === null ? null : "NaN",
      ...row.slice(2 + 2 * i, 4 + 2 * i),
    ]);
  }
}

// Text has no height, so its chart is of how many values there are.
async function fetchTexts(asked, every, signal) {
  if (asked.field.length === 0) return [];
  const rows = await fetchBuckets(asked, "count", every, signal);
  const panel = (field, i) =>
    panelOf(field, asked.device, rows, every, (row) => [row[2 + i] || null]);
  return asked.field.map((field, i) => ({ ...panel(field, i), counts: true }));
}

// A panel for each field, in which each device has a series: its samples in the order of time.
// A panel's `every` is the width of its buckets, or null if the samples are points.
export async function fetchPanels(selection, fields, range, buckets, signal) {
  const asked = { ...parametersOf(selection, range), epoch: "ns" };
  const every = roundDuration((range.to - range.from) / BigInt(buckets));
  const isText = (field) => fields.some(({ name, type }) => name === field && type === "TEXT");
  const parts = await Promise.all([
    fetchNumbers(
      { ...asked, field: selection.field.filter((field) => !isText(field)) },
      buckets,
      every,
      signal,
    ),
    fetchTexts({ ...asked, field: selection.field.filter(isText) }, every, signal),
  ]);
  return selection.field.map((field) => parts.flat().find((panel) => panel.field === field));
}
