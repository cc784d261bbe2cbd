// Saves what the chart shows as CSV.

import { Latest, query } from "./api.js";
import { button, byId, html, notice, printable, update } from "./elements.js";
import { durationText } from "./times.js";

const downloads = new Latest();

// A link could not carry the token, so the file is fetched whole and only then saved.
async function download(parameters) {
  const signal = downloads.begin();
  const place = byId("download-notice");
  const cancel = () => (downloads.begin(), update(place));
  notice(place, "loading", "Fetching the CSV…", button("Cancel", cancel));
  try {
    const href = URL.createObjectURL(
      await query({ ...parameters, format: "csv", escape_formulas: true }, signal),
    );
    const stem = parameters.table.replace(/[^\p{L}\p{N}_-]+/gu, "_").slice(0, 100);
    html("a", {
      href,
      download: `${stem}${parameters.every ? `-${parameters.every}` : ""}.csv`,
    }).click();
    setTimeout(() => URL.revokeObjectURL(href), 60_000);
    update(place);
  } catch (error) {
    if (!signal.aborted) notice(place, "error", `Nothing was saved: ${printable(error.message)}`);
  }
}

// `parameters` ask for the chart's points.
export function offerDownloads(parameters, panels) {
  const bucketed = panels.filter((panel) => panel.every && !panel.counts);
  byId("download-points").onclick = () => download(parameters);
  byId("download-buckets").hidden = bucketed.length === 0;
  byId("download-buckets").onclick = () =>
    download({
      ...parameters,
      field: bucketed.map(({ field }) => field),
      agg: "min,avg,max,count",
      every: durationText(bucketed[0].every),
      group_by: "device",
    });
}
