// The choice of database, table, devices and fields.

import { get } from "./api.js";
import { CheckList } from "./check_list.js";
import { byId, html, printable, update } from "./elements.js";
import { MAX_DEVICES, MAX_FIELDS, choose } from "./selection.js";

const MOST_LISTED = 200;
const UNCHOSEN = { device: undefined, field: undefined, from: undefined, to: undefined };

const deviceList = new CheckList(byId("devices"), "Search IDs and tags", MAX_DEVICES, (device) =>
  choose({ device }),
);
const fieldList = new CheckList(byId("fields"), "Search fields", MAX_FIELDS, (field) =>
  choose({ field }),
);
byId("database").addEventListener("change", ({ target }) =>
  choose({ ...UNCHOSEN, db: target.value, table: undefined }),
);
byId("table").addEventListener("change", ({ target }) =>
  choose({ ...UNCHOSEN, table: target.value }),
);

// The listings that have been fetched, by what was asked.
const listings = new Map();
let offered = null;

// There is nothing to draw, for a reason that is no failure.
export class Nothing extends Error {}

export function forgetListings() {
  listings.clear();
}

async function listing(route, parameters, signal) {
  const key = JSON.stringify([route, parameters]);
  if (!listings.has(key)) listings.set(key, await get(route, parameters, signal));
  return listings.get(key);
}

function fillSelect(select, names, chosen) {
  const all = chosen === undefined || names.includes(chosen) ? names : [chosen, ...names];
  update(
    select,
    all.map((value) => html("option", { value }, printable(value))),
  );
  select.value = chosen;
}

function deviceItems({ devices, more }) {
  // In line protocol the ID is the tags.
  const detailOf = ({ id, tags }) =>
    Object.entries(tags)
      .map(([key, value]) => `${key}=${value}`)
      .filter((tag) => !id.includes(tag))
      .join(" ");
  return { items: devices.map((device) => ({ id: device.id, detail: detailOf(device) })), more };
}

function fieldItems(fields, search) {
  const matches = fields.filter(({ name }) => name.toLowerCase().includes(search.toLowerCase()));
  const items = matches
    .slice(0, MOST_LISTED)
    .map(({ name, type }) => ({ id: name, detail: type.toLowerCase() }));
  return { items, more: matches.length > items.length };
}

function offer(listed, asked, fields) {
  if (offered === listed) return;
  offered = listed;
  deviceList.offer(deviceItems(listed), async (search, signal) =>
    deviceItems(await get("devices", { ...asked, search }, signal)),
  );
  fieldList.offer(fieldItems(fields, ""), (search) => fieldItems(fields, search));
}

async function pickTable(wanted, signal) {
  const { databases } = await listing("databases", {}, signal);
  const db = wanted.db ?? (databases.includes("root") ? "root" : databases[0]);
  byId("pickers").hidden = db === undefined;
  if (db === undefined) {
    throw new Nothing(
      "There is no data yet. Load some with “varve import”, or send line protocol to /write.",
    );
  }
  fillSelect(byId("database"), databases, db);
  const { tables } = await listing("tables", { db }, signal);
  const table = wanted.table ?? tables[0]?.name;
  fillSelect(
    byId("table"),
    tables.map(({ name }) => name),
    table,
  );
  if (table === undefined) throw new Nothing(`The database ${db} has no tables.`);
  const schema = tables.find(({ name }) => name === table);
  if (!schema) throw new Nothing(`The database ${db} has no table ${table}.`);
  return { db, table, fields: schema.fields };
}

// Shows the choices, and returns `wanted` with defaults for what it leaves open, and the table's fields.
export async function pick(wanted, signal) {
  try {
    const { db, table, fields } = await pickTable(wanted, signal);
    const asked = { db, table, limit: MOST_LISTED };
    const listed = await listing("devices", asked, signal);
    if (listed.devices.length === 0) throw new Nothing(`The table ${table} has no points.`);
    offer(listed, asked, fields);

    const numbers = fields.filter(({ type }) => type !== "TEXT");
    const device = wanted.device ?? listed.devices.slice(0, 3).map(({ id }) => id);
    const field =
      wanted.field ?? (numbers.length > 0 ? numbers : fields).slice(0, 2).map(({ name }) => name);
    deviceList.setChosen(device);
    fieldList.setChosen(field);
    byId("devices").hidden = byId("fields").hidden = false;
    return { selection: { ...wanted, db, table, device, field }, fields };
  } catch (error) {
    if (!signal.aborted) byId("devices").hidden = byId("fields").hidden = true;
    throw error;
  }
}
