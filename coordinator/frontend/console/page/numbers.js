// Numbers as people read them.

const COMPACT = new Intl.NumberFormat("en", { notation: "compact", maximumSignificantDigits: 3 });

export const compact = (number) => COMPACT.format(number);

export const grouped = (number) => number.toLocaleString("en");

export const counted = (count, noun) => `${grouped(count)} ${noun}${count === 1 ? "" : "s"}`;

export function bytes(count) {
  const power = Math.min(Math.floor(Math.log2(Math.max(count, 1)) / 10), 5);
  const amount = count / 1024 ** power;
  const unit = ["B", "KiB", "MiB", "GiB", "TiB", "PiB"][power];
  return `${amount.toFixed(power > 0 && amount < 10 ? 1 : 0)} ${unit}`;
}

// The least of 1, 2 and 5 times a power of ten that is at least `least`.
export function roundStep(least) {
  const power = Math.floor(Math.log10(least));
  return [1, 2, 5, 10].map((factor) => Number(`${factor}e${power}`)).find((step) => step >= least);
}

// An axis that covers the finite `low` to `high` with about `count` round values.
export function valueAxis(low, high, count) {
  const size = Math.max(Math.abs(low), Math.abs(high));
  // Halves, so that no difference overflows.
  if (high / 2 - low / 2 <= Math.max(size * 1e-14, 1e-300)) {
    const margin = size > 1e-290 ? size / 100 : 1;
    [low, high] = [
      Math.max(low - margin, -Number.MAX_VALUE),
      Math.min(high + margin, Number.MAX_VALUE),
    ];
  }
  const step = roundStep(Math.min((high / 2 - low / 2) / (count / 2), 1e308));
  const values = [];
  for (let i = Math.floor(low / step); i <= Math.ceil(high / step); ++i) values.push(i * step);
  const ticks = values.filter(Number.isFinite);
  [low, high] = [Math.min(low, ticks[0]), Math.max(high, ticks.at(-1))];

  const finest = Math.floor(Math.log10(step) + 1e-9);
  const digits = Math.max(Math.floor(Math.log10(Math.max(-low, high))) - finest + 1, 1);
  const notation =
    finest >= 13 || finest + digits < -4 ? "scientific" : finest >= 4 ? "compact" : "standard";
  const format = new Intl.NumberFormat("en", { notation, maximumSignificantDigits: digits });
  return {
    ticks: ticks.map((value) => ({ value, label: format.format(value || 0) })),
    // 0 at the bottom, and 1 at the top.
    share: (value) => (value / 2 - low / 2) / (high / 2 - low / 2),
  };
}
