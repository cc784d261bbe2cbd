// A row for each node and a column for each shard, with the replicas where they meet.

import { html, printable } from "./elements.js";
import { bytes, counted, grouped } from "./numbers.js";

const STATES = {
  leader: { mark: "L", style: "good leader", words: "leader" },
  inSync: { mark: "✓", style: "good", words: "in sync" },
  behind: { mark: "↑", style: "warn", words: "catching up" },
  snapshot: { mark: "S", style: "warn", words: "fetching a snapshot" },
  leaving: { mark: "→", style: "busy", words: "moving away" },
  down: { mark: "×", style: "bad", words: "down" },
};

export const shortId = (id) => id.slice(0, 6);

export const isServed = (shard) => !["down", "unavailable", "no leader"].includes(shard.attention);

// In records, of the running follower that is furthest behind.
export function lagOf(shard) {
  return Math.max(0, ...shard.replicas.filter(({ up }) => up).map(({ lag }) => Number(lag ?? 0)));
}

function stateOf(replica, shard, moves) {
  if (!replica.up) return STATES.down;
  if (replica.node === shard.leader) return STATES.leader;
  if (replica.fetching_snapshot) return STATES.snapshot;
  const leaves = moves.some(
    (move) => move.shard === shard.id && move.from_nodes.includes(replica.node),
  );
  if (leaves) return STATES.leaving;
  return replica.in_sync ? STATES.inSync : STATES.behind;
}

function replicaCell(node, shard, moves) {
  const replica = shard.replicas.find((each) => each.node === node.id);
  if (!replica) return html("td", { class: "cell vacant" });
  const { mark, style, words } = stateOf(replica, shard, moves);
  const lag = Number(replica.lag ?? 0);
  const title = `Shard ${shard.id} on ${shortId(node.id)}: ${words}${lag ? `, ${counted(lag, "record")} behind` : ""}`;
  const behind = lag > 0 && replica.up && !replica.in_sync;
  return html(
    "td",
    { class: `cell ${style}`, title, "aria-label": title },
    mark,
    behind && ` ${grouped(lag)}`,
  );
}

function shardHeading(shard) {
  const style = !shard.attention ? "" : isServed(shard) ? "warn" : "bad";
  const title = `Shard ${shard.id}, epoch ${shard.epoch}: ${shard.attention || "ok"}`;
  return html("th", { scope: "col", class: `cell ${style}`, title }, `${shard.id}${style && " !"}`);
}

function nodeState(node) {
  if (!node.up) return ["bad", "down"];
  if (node.leaving) return ["warn", "leaving"];
  return node.draining ? ["busy", node.replicas > 0 ? "draining" : "drained"] : ["good", "up"];
}

function nodeRow(node, cluster) {
  const [style, state] = nodeState(node);
  const stored = [node.log, node.paged_tables, node.tsfiles].reduce(
    (sum, files) => sum + Number(files?.bytes ?? 0),
    0,
  );
  const facts = [
    html("span", { class: `pill ${style}` }, state),
    printable(node.address) + (node.zone && ` · ${printable(node.zone)}`),
    `${node.leads} of ${node.replicas}`,
    node.up ? bytes(stored) : "–",
  ];
  return html(
    "tr",
    {},
    html("th", { scope: "row", class: "fact", title: node.id }, shortId(node.id)),
    facts.map((fact) => html("td", { class: "fact" }, fact)),
    cluster.shard_states.map((shard) => replicaCell(node, shard, cluster.moves)),
  );
}

export function shardMap(cluster) {
  const headings = ["Node", "State", "Address", "Leads", "On disk"].map((text) =>
    html("th", { scope: "col", class: "fact" }, text),
  );
  const place = (node) => `${node.zone} ${node.address}`;
  const nodes = [...cluster.nodes].sort((a, b) =>
    place(a).localeCompare(place(b), "en", { numeric: true }),
  );
  return html(
    "table",
    {},
    html("thead", {}, html("tr", {}, headings, cluster.shard_states.map(shardHeading))),
    html(
      "tbody",
      {},
      nodes.map((node) => nodeRow(node, cluster)),
    ),
  );
}

export function mapKey() {
  const entries = Object.values(STATES).map(({ mark, style, words }) =>
    html("li", {}, html("span", { class: `cell ${style}` }, mark), words),
  );
  return [html("li", {}, "Each numbered column is a shard:"), ...entries];
}
