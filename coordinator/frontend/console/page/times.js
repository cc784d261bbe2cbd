// Times and durations, which are BigInt nanoseconds throughout, in UTC.

import { roundStep } from "./numbers.js";

const MILLISECOND = 1_000_000n;
const SECOND = 1000n * MILLISECOND;
const MINUTE = 60n * SECOND;
const HOUR = 60n * MINUTE;
const DAY = 24n * HOUR;
const YEAR = 365n * DAY;
const UNITS = { d: DAY, h: HOUR, m: MINUTE, s: SECOND, ms: MILLISECOND, us: 1000n, ns: 1n };
const ROUND_DURATIONS = [
  ...[SECOND, MINUTE].flatMap((unit) => [1n, 2n, 5n, 10n, 15n, 30n].map((count) => count * unit)),
  ...[1n, 2n, 3n, 6n, 12n].map((count) => count * HOUR),
  ...[1n, 2n, 4n, 7n, 14n, 30n, 60n, 90n, 180n].map((count) => count * DAY),
];

export const MAX_TIME = 2n ** 63n - 1n;

export const storable = (time) =>
  time > MAX_TIME ? MAX_TIME : time < -MAX_TIME ? -MAX_TIME : time;

export const now = () => BigInt(Date.now()) * MILLISECOND;

export const floorTo = (time, unit) => time - (((time % unit) + unit) % unit);

const dateOf = (time) => new Date(Number(floorTo(time, MILLISECOND) / MILLISECOND));

// "2024-01-31 12:00:00", with as many decimals as it needs.
export function timeText(time) {
  const decimals = `.${String(time - floorTo(time, SECOND)).padStart(9, "0")}`.replace(
    /\.?0*$/,
    "",
  );
  return dateOf(time).toISOString().slice(0, 19).replace("T", " ") + decimals;
}

// Reads that, RFC 3339, a date alone, "now" or an offset like "-1h". Null for anything else.
export function parseTime(text) {
  if (text === "now") return now();
  const offset = /^-(\d+)(d|h|m|s|ms|us|ns)$/.exec(text);
  if (offset) return storable(now() - BigInt(offset[1]) * UNITS[offset[2]]);
  const parts =
    /^(\d{4}-\d\d-\d\d)(?:[T ](\d\d:\d\d)(?:(:\d\d)(?:\.(\d{1,9}))?)?(Z|[+-]\d\d:\d\d)?)?$/.exec(
      text,
    );
  if (!parts) return null;
  const [, date, clock = "00:00", seconds = ":00", decimals = "", zone = "Z"] = parts;
  const milliseconds = Date.parse(`${date}T${clock}${seconds}${zone}`);
  // Some browsers take February 30 for a day in March.
  if (Number.isNaN(milliseconds) || !new Date(date).toISOString().startsWith(date)) return null;
  return storable(BigInt(milliseconds) * MILLISECOND + BigInt(decimals.padEnd(9, "0")));
}

export function durationText(duration) {
  const [name, unit] = Object.entries(UNITS).find(([, each]) => duration % each === 0n);
  return `${duration / unit}${name}`;
}

// The shortest duration of at least `least` that people count in, such as 15 s or 6 h.
export function roundDuration(least) {
  if (least < SECOND) return BigInt(roundStep(Math.max(Number(least), 1)));
  const years = () => BigInt(roundStep(Math.min(Number(least / YEAR) + 1, 200))) * YEAR;
  return ROUND_DURATIONS.find((duration) => duration >= least) ?? years();
}

function tickLabel(time, step) {
  const [date, clock] = timeText(time).split(" ");
  if (step >= YEAR) return date.slice(0, 4);
  if (step >= 30n * DAY) return date.slice(0, 7);
  if (time % DAY === 0n) return date;
  if (step >= MINUTE) return clock.slice(0, 5);
  return step >= MILLISECOND ? clock : clock.slice(5);
}

// At most about `count` round times in the range, with their labels.
export function timeTicks({ from, to }, count) {
  const step = roundDuration((to - from) / BigInt(count));
  const times = [];
  if (step < 30n * DAY) {
    for (let time = floorTo(from, step); time <= to; time += step) times.push(time);
  } else {
    const months = Number(step < YEAR ? step / (30n * DAY) : (step / YEAR) * 12n);
    const first = Math.floor((dateOf(from).getUTCFullYear() * 12) / months) * months;
    const startOf = (month) => BigInt(Date.UTC(Math.floor(month / 12), month % 12)) * MILLISECOND;
    for (let month = first; startOf(month) <= to; month += months) times.push(startOf(month));
  }
  return times
    .filter((time) => time >= from)
    .map((time) => ({ time, label: tickLabel(time, step) }));
}
