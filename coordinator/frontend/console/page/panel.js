// Draws one field's series.

import { html, name, svg } from "./elements.js";
import { counted, valueAxis } from "./numbers.js";
import { durationText } from "./times.js";

const TOP = 8;
const AXIS_HEIGHT = 20;
const LABEL_HEIGHT = 11;
// A pause this many times as long as a series' usual one is a gap.
const USUAL_STEPS = 3n;

const isFinite = ({ low, high }) => Number.isFinite(low) && Number.isFinite(high);

// Where a sample is drawn: a bucket at its middle.
export const middleOf = (sample, panel) => sample.time + (panel.every ?? 0n) / 2n;

// The stretches of a series between its gaps and its values that are not finite.
function runsOf(samples) {
  const steps = samples.slice(1).map((sample, i) => sample.time - samples[i].time);
  const usual = [...steps].sort((a, b) => Number(a - b))[Math.floor((steps.length - 1) / 2)];
  const runs = [];
  samples.forEach((sample, i) => {
    if (!isFinite(sample)) return;
    if (i === 0 || !isFinite(samples[i - 1]) || steps[i - 1] > USUAL_STEPS * usual) runs.push([]);
    runs.at(-1).push(sample);
  });
  return runs;
}

// A NaN in a bucket spoils its average, but not its least and greatest value.
const heightOf = ({ value, low, high }) => (Number.isFinite(value) ? value : low / 2 + high / 2);

function drawSeries(samples, x, y) {
  const at = (sample, value) => `${x(sample).toFixed(1)} ${y(value).toFixed(1)}`;
  const along = (run, valueOf) => run.map((sample) => at(sample, valueOf(sample))).join("L");
  const runs = runsOf(samples);
  const bands = runs
    .filter((run) => run.some(({ low, high }) => low < high))
    .map((run) => `M${along(run, (s) => s.high)}L${along([...run].reverse(), (s) => s.low)}Z`);
  const dots = [
    ...runs
      .filter((run) => run.length === 1 || samples.length <= 60)
      .flat()
      .map((s) => at(s, heightOf(s))),
    ...samples
      .filter((s) => !isFinite(s))
      .flatMap((s) => [s.low, s.high].filter(Number.isFinite).map((v) => at(s, v))),
  ];
  return [
    svg("path", { class: "band", d: bands.join("") }),
    svg("path", { class: "line", d: runs.map((run) => `M${along(run, heightOf)}`).join("") }),
    svg("path", { class: "dots", d: dots.map((place) => `M${place}h0`).join("") }),
  ];
}

// Beside the end of each line goes its number in the legend. Returns their places, moved apart.
function numberPlaces(panel, x, y, bottom) {
  const ends = panel.series.map((samples) => samples.findLast(isFinite));
  const places = ends.map((end) => end && { x: x(end) + 6, y: y(heightOf(end)) + 4 });
  const upwards = places.filter(Boolean).sort((a, b) => b.y - a.y);
  upwards.forEach((place, i) => {
    const below = upwards.slice(0, i).findLast((other) => Math.abs(other.x - place.x) < 14);
    place.y = Math.min(place.y, below ? below.y - LABEL_HEIGHT : bottom);
  });
  return places;
}

function headingOf(panel) {
  const odd = panel.series.flat().filter((sample) => !isFinite(sample)).length;
  const remarks = [
    panel.counts && `text: the number of values every ${durationText(panel.every)}`,
    panel.series.every((samples) => samples.length === 0) && "no points in this range",
    odd > 0 && `${counted(odd, panel.every ? "bucket" : "point")} with NaN or infinity not drawn`,
  ].filter(Boolean);
  return html(
    "h3",
    { class: "name" },
    name(panel.field),
    " ",
    html("span", { class: "quiet" }, remarks.join("; ")),
  );
}

export function axisOf(panel, height) {
  const values = panel.series
    .flat()
    .flatMap(({ low, high }) => [low, high])
    .filter(Number.isFinite);
  if (values.length === 0) return { ticks: [], share: () => 0 };
  const low = values.reduce((a, b) => Math.min(a, b), panel.counts ? 0 : Infinity);
  return valueAxis(
    low,
    values.reduce((a, b) => Math.max(a, b)),
    Math.round(height / 36),
  );
}

// `frame` has the width and height in pixels, the plot's `left` and `right`, `x(time)` and `ticks`.
export function drawPanel(panel, axis, frame, withTimes) {
  const bottom = frame.height - 6;
  const x = (sample) =>
    Math.min(Math.max(frame.x(middleOf(sample, panel)), frame.left), frame.right);
  const y = (value) => bottom - axis.share(value) * (bottom - TOP);
  const across = axis.ticks.flatMap(({ value, label }) => [
    svg("path", {
      class: "grid",
      d: `M${frame.left} ${Math.round(y(value)) + 0.5}H${frame.right}`,
    }),
    svg("text", { x: frame.left - 8, y: y(value) + 4, "text-anchor": "end" }, label),
  ]);
  const down = frame.ticks.flatMap(({ time, label }) => [
    svg("path", { class: "grid", d: `M${Math.round(frame.x(time)) + 0.5} ${TOP}V${bottom}` }),
    withTimes &&
      svg(
        "text",
        {
          x: Math.min(frame.x(time), frame.width - 3.4 * label.length),
          y: bottom + 18,
          "text-anchor": "middle",
        },
        label,
      ),
  ]);
  const places = panel.series.length > 1 ? numberPlaces(panel, x, y, bottom) : [];
  const series = panel.series.map((samples, i) =>
    svg(
      "g",
      { class: `series ink-${i}` },
      drawSeries(samples, x, y),
      places[i] && svg("text", { class: "number", ...places[i] }, `${i + 1}`),
    ),
  );
  const size = { width: frame.width, height: frame.height + (withTimes ? AXIS_HEIGHT : 0) };
  return [headingOf(panel), svg("svg", { ...size, "aria-hidden": true }, across, down, series)];
}
