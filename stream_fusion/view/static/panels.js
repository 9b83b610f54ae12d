// Everything on the page but the picture. What comes from the network is only ever set as text.

import { biasChart } from "./bias_chart.js";
import { colourOf } from "./palette.js";
import { UNKNOWN, count, distance, fixed, position, roundStep, signed } from "./units.js";

const LONGEST_SCALE_BAR = 180; // pixels
const KNOT = 1852 / 3600; // metres a second

export const element = (id) => document.getElementById(id);

function create(tag, content, className = "") {
  const node = Object.assign(document.createElement(tag), { className });
  node.append(...[content].flat());
  return node;
}

/** Unchanged text is left alone, so that a screen reader does not repeat it. */
function write(id, text) {
  if (element(id).textContent !== text) element(id).textContent = text;
}

export function showSummary(summary) {
  const { network, condition, nodes, problems } = summary;
  const charts = new Map(summary.bias_histories);
  write("network", network ?? "stream-fusion");
  showCondition(condition.title, condition.detail, !summary.nodes_current);
  write("counts", summary.clock ? `${count(summary.tracks, "track")} · ${count(summary.plots, "recent plot")}` : "");
  write("clock", summary.clock ?? "");
  write("lead", `${summary.lead} s`);
  element("problems").replaceChildren(...problems.map((problem) => create("li", problem)));
  element("nodes").replaceChildren(...nodes.flatMap((node) => nodeRows(node, charts.get(node.name))));
}

export function showTrouble(title, detail) {
  showCondition(title, detail, true);
}

function showCondition(title, detail, unheard) {
  write("state", title);
  write("banner", detail);
  element("banner").hidden = !detail;
  document.body.classList.toggle("stale", Boolean(detail));
  document.body.classList.toggle("unheard", unheard);
  document.title = `${title} · ${element("network").textContent}`;
}

function nodeRows(node, history) {
  const cells = [
    create(
      "td",
      [node.name, create("small", node.state)],
      { live: "live", unknown: "unknown" }[node.state] ?? "notable",
    ),
    create("td", fixed(node.rate)),
    create("td", fixed(node.lag, 1)),
    biasCell(node, "range_bias", history, 0),
    biasCell(node, "azimuth_bias", history, 2),
  ];
  const problem = Object.assign(create("td", node.problem, "problem"), { colSpan: cells.length });
  return [create("tr", cells), ...(node.problem ? [create("tr", problem)] : [])];
}

/** There is a history only of a bias that is clearly not zero. */
function biasCell(node, key, histories, decimals) {
  const [bias, sigma, history] = [node[key], node[`${key}_sigma`], histories?.[key]];
  if (bias == null || !sigma) return create("td", signed(bias, decimals));
  const figures = [signed(bias, decimals), create("small", `± ${fixed(sigma, decimals)}`)];
  return history ? create("td", [...figures, biasChart(history)], "notable") : create("td", figures);
}

/** `track` is null with no selection, and has only an id where there is no such track. */
export function showTrack(track) {
  write("track-title", track ? `Track ${track.id}` : "Track");
  element("track-title").style.color = track?.status ? colourOf(track.id) : "";
  write(
    "track-note",
    track ? (track.status ? "" : "It is not in the latest frame.") : "Click a track for its details.",
  );
  const rows = track?.status ? trackRows(track) : [];
  element("details").replaceChildren(...rows.flatMap(([name, value]) => [create("dt", name), create("dd", value)]));
}

function trackRows(track) {
  const speed = Math.hypot(track.vx, track.vy);
  const course = Math.round((Math.atan2(track.vx, track.vy) * 180) / Math.PI + 360) % 360;
  const climb = track.climb_rate == null ? "" : `, ${signed(track.climb_rate, 1)} m/s`;
  return [
    ["Status", track.status],
    ["Position", position(track.x, track.y)],
    track.lat != null && ["Lat, lon", `${fixed(track.lat, 5)}°, ${fixed(track.lon, 5)}°`],
    ["Speed", `${fixed(speed, 1)} m/s (${fixed(speed / KNOT)} kn)`],
    ["Course", `${String(course).padStart(3, "0")}°`],
    track.altitude != null && ["Altitude", `${fixed(track.altitude)} m${climb}`],
    ["Error, 95%", track.major ? `± ${distance(track.major, 2)} by ${distance(track.minor, 2)}` : UNKNOWN],
    ["Last plot", track.unseen == null ? UNKNOWN : `${fixed(track.unseen, 1)} s ago`],
    ["Seen by", track.nodes || UNKNOWN],
  ].filter(Boolean);
}

export function showScale(resolution) {
  const metres = roundStep(LONGEST_SCALE_BAR * resolution);
  write("scale-text", distance(metres));
  element("scale-bar").style.width = `${metres / resolution}px`;
}

export function showCursor({ x, y }) {
  write("cursor", position(x, y));
}
