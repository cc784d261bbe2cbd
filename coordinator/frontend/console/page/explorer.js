// Turns the selection into a chart, or says why there is none.

import { Latest } from "./api.js";
import { showChart } from "./chart.js";
import { offerDownloads } from "./download.js";
import { button, byId, notice, printable, update } from "./elements.js";
import { Nothing, forgetListings, pick } from "./pickers.js";
import { choosePreset, rangeOf, showRange } from "./range_picker.js";
import { readSelection, settle } from "./selection.js";
import { fetchExtent, fetchPanels, parametersOf } from "./series_query.js";
import { durationText } from "./times.js";

const LIVE_MILLISECONDS = 5000;
const PIXELS_PER_BUCKET = 2;

const loads = new Latest();

class NothingInRange extends Nothing {}

const isLive = () => byId("live").getAttribute("aria-pressed") === "true";

function captionOf(panels) {
  const every = panels.find((panel) => panel.every && !panel.counts)?.every;
  if (every)
    return `Averages of ${durationText(every)} buckets, shaded from minimum to maximum. Times are UTC.`;
  return `${panels.some((panel) => !panel.counts) ? "Every point is drawn. " : ""}Times are UTC.`;
}

async function fetchAndShow(signal) {
  const { selection, fields } = await pick(readSelection(), signal);
  settle(selection);
  document.title = `${printable(selection.table)} · Varve`;
  byId("toolbar").hidden = false;
  if (selection.device.length === 0) throw new Nothing("Choose a device.");
  if (selection.field.length === 0) throw new Nothing("Choose a field.");

  const range = rangeOf(selection) ?? (await fetchExtent(selection, signal));
  showRange(selection, range);
  if (range === null) throw new Nothing("These devices have no points in these fields.");
  const buckets = Math.max(Math.round(byId("view").clientWidth / PIXELS_PER_BUCKET), 100);
  const panels = await fetchPanels(selection, fields, range, buckets, signal);
  if (panels.every(({ series }) => series.flat().length === 0))
    throw new NothingInRange("There are no points in this range.");

  update(byId("chart-notice"));
  byId("result").hidden = false;
  byId("caption").textContent = captionOf(panels);
  showChart({ devices: selection.device, panels, range });
  offerDownloads(parametersOf(selection, range), panels);
}

function showFailure(error) {
  byId("result").hidden = true;
  const message = printable(error.message);
  if (error instanceof Nothing) {
    const action =
      error instanceof NothingInRange
        ? button("Show all data", () => choosePreset(undefined))
        : button("Refresh", refresh);
    notice(byId("chart-notice"), "empty", message, action);
  } else {
    notice(
      byId("chart-notice"),
      "error",
      `Cannot load the data: ${message}`,
      button("Try again", refresh),
    );
  }
}

// A `quiet` load leaves the chart as it is until the new one has come.
async function load({ quiet = false } = {}) {
  const signal = loads.begin();
  if (!quiet) {
    byId("view").setAttribute("aria-busy", true);
    notice(byId("chart-notice"), "loading", "Loading…");
  }
  try {
    await fetchAndShow(signal);
  } catch (error) {
    if (!signal.aborted) showFailure(error);
  }
  if (signal.aborted) return;
  byId("view").setAttribute("aria-busy", false);
  setTimeout(reloadIfLive, LIVE_MILLISECONDS, signal);
}

function reloadIfLive(signal) {
  if (signal.aborted || !isLive()) return;
  if (document.hidden) setTimeout(reloadIfLive, LIVE_MILLISECONDS, signal);
  else load({ quiet: true });
}

function refresh() {
  forgetListings();
  load();
}

export function startExplorer() {
  byId("pickers").hidden = byId("toolbar").hidden = byId("result").hidden = true;
  window.addEventListener("hashchange", load);
  refresh();
}

export function stopExplorer() {
  window.removeEventListener("hashchange", load);
  loads.begin();
}

byId("refresh").addEventListener("click", refresh);
byId("live").addEventListener("click", () => {
  byId("live").setAttribute("aria-pressed", !isLive());
  if (isLive()) load({ quiet: true });
});
