// The cluster at a glance, kept up to date.

import { Latest, get } from "./api.js";
import { byId, html, notice, printable, svg, update } from "./elements.js";
import { IngestRate } from "./ingest_rate.js";
import { compact, counted, grouped } from "./numbers.js";
import { isServed, lagOf, mapKey, shardMap, shortId } from "./shard_map.js";

const POLL_MILLISECONDS = 2000;
const PATIENCE_MILLISECONDS = 20_000;

const watches = new Latest();
const points = new IngestRate("points");
const records = new IngestRate("records");

function figure(label, value, detail, style = "", picture = null) {
  return html(
    "div",
    { class: style },
    html("dt", { class: "quiet" }, label),
    html("dd", { class: "value" }, value),
    html("dd", { class: "quiet" }, detail, picture),
  );
}

function rateFigure(label, { history }, detail) {
  const most = Math.max(...history) || 1;
  const places = history.map(
    (rate, i) => `${(56 * i) / (history.length - 1)},${16 - (16 * rate) / most}`,
  );
  const line =
    history.length > 1 &&
    svg("svg", { "aria-hidden": true }, svg("polyline", { points: places.join(" ") }));
  return figure(label, history.length > 0 ? `${compact(history.at(-1))}/s` : "–", detail, "", line);
}

function figures({ nodes, shard_states: shards, replicas, moves }) {
  const up = nodes.filter((node) => node.up).length;
  const sound = shards.filter(
    (shard) => shard.replicas.filter((r) => r.in_sync).length >= replicas,
  ).length;
  const unserved = shards.filter((shard) => !isServed(shard)).length;
  const shardStyle = unserved > 0 ? "bad" : sound < shards.length ? "warn" : "";
  return [
    figure(
      "Nodes up",
      `${up} of ${nodes.length}`,
      `${nodes.length - up || "none"} down`,
      up < nodes.length ? "bad" : "",
    ),
    figure(
      "Shards in sync",
      `${sound} of ${shards.length}`,
      unserved > 0 ? `${unserved} unavailable` : `${counted(replicas, "replica")} each`,
      shardStyle,
    ),
    figure("Lag", grouped(Math.max(0, ...shards.map(lagOf))), "records, slowest follower"),
    figure("Moves", grouped(moves.length), "under way", moves.length > 0 ? "busy" : ""),
    rateFigure("Ingest", points, "points, this coordinator"),
    rateFigure("Commits", records, "records, whole cluster"),
  ];
}

function healthOf(cluster) {
  if (!cluster.cluster_id) return ["warn", "Not ready"];
  if (!cluster.shard_states.every(isServed)) return ["bad", "Shards unavailable"];
  if (!cluster.healthy) return ["warn", "Degraded"];
  return cluster.settled ? ["good", "Healthy"] : ["busy", "Healthy, rebalancing"];
}

function showHealth(style, words) {
  update(byId("health"), html("span", { class: `pill ${style}` }, words));
}

function moveText({ shard, from_nodes: from, to_nodes: to }) {
  return `Shard ${shard}: ${from.map(shortId).join(", ")} → ${to.map(shortId).join(", ") || "others"}`;
}

function show({ cluster, ingest }) {
  points.add(ingest);
  records.add(ingest);
  showHealth(...healthOf(cluster));
  byId("identity").textContent = cluster.cluster_id && `cluster ${cluster.cluster_id}`;
  update(byId("cluster-notice"));
  update(byId("figures"), cluster.cluster_id ? figures(cluster) : []);
  update(
    byId("problems"),
    cluster.problems.map((text) =>
      html("li", { class: "bad" }, html("b", {}, "Problem: "), printable(text)),
    ),
    cluster.notes.map((text) =>
      html("li", { class: "busy" }, html("b", {}, "Note: "), printable(text)),
    ),
  );
  update(byId("shard-map"), cluster.nodes.length > 0 && shardMap(cluster));
  update(byId("map-key"), cluster.cluster_id ? mapKey() : []);
  update(
    byId("moves"),
    cluster.moves.map((move) => html("li", { class: "pill busy" }, moveText(move))),
  );
  byId("cluster-body").classList.remove("stale");
  byId("cluster-body").hidden = false;
}

async function poll(signal) {
  if (signal.aborted) return;
  try {
    const limit = AbortSignal.any([signal, AbortSignal.timeout(PATIENCE_MILLISECONDS)]);
    if (!document.hidden) show(await get("status", {}, limit));
  } catch (error) {
    if (signal.aborted) return;
    if (error.status === 403) {
      update(byId("health"));
      byId("cluster-body").hidden = true;
      notice(
        byId("cluster-notice"),
        "empty",
        "This token is for some databases only, so it does not show the cluster.",
      );
      return;
    }
    showHealth("bad", "Unknown");
    byId("cluster-body").classList.add("stale");
    notice(
      byId("cluster-notice"),
      "error",
      `Cannot read the cluster's state: ${error.message}. Trying again.`,
    );
  }
  setTimeout(poll, POLL_MILLISECONDS, signal);
}

export function watchCluster() {
  byId("cluster-body").hidden = true;
  notice(byId("cluster-notice"), "loading", "Asking the nodes…");
  poll(watches.begin());
}

export function stopCluster() {
  watches.begin();
}
