// What the person has chosen. It lives in the URL's fragment, so that links and Back work.

import { formOf } from "./api.js";

export const MAX_DEVICES = 12;
export const MAX_FIELDS = 6;

// What is undefined is left to the console. `from` and `to` are a zoom, which overrides `range`.
export function readSelection() {
  const form = new URLSearchParams(location.hash.slice(1));
  const one = (key) => form.get(key) ?? undefined;
  const list = (key, most) =>
    form.has(key) || form.getAll("no").includes(key)
      ? [...new Set(form.getAll(key))].slice(0, most)
      : undefined;
  return {
    db: one("db"),
    table: one("table"),
    device: list("device", MAX_DEVICES),
    field: list("field", MAX_FIELDS),
    range: one("range"),
    from: one("from"),
    to: one("to"),
  };
}

function fragmentOf(selection) {
  const no = ["device", "field"].filter((key) => selection[key]?.length === 0);
  return `#${formOf({ ...selection, no })}`;
}

// Causes a "hashchange".
export function choose(changes) {
  location.hash = fragmentOf({ ...readSelection(), ...changes });
}

// Writes down the defaults that were taken, without a step in the history.
export function settle(selection) {
  history.replaceState(null, "", fragmentOf(selection));
}
