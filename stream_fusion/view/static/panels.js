// The text round the picture: its state, the nodes, the chosen track, the scale and the cursor.

import { biasChart } from "./bias_chart.js";
import { create, element, fill, write } from "./dom.js";
import { toLatLon } from "./geodesy.js";
import { colourOf } from "./palette.js";
import {
  UNKNOWN,
  bearing,
  climb,
  clock,
  count,
  distance,
  duration,
  fixed,
  height,
  inUnits,
  isKnown,
  latLon,
  position,
  roundDistance,
  signed,
  timeOfDay,
  unitOf,
} from "./units.js";

const LONGEST_SCALE_BAR = 180; // pixels
const KNOT = 1852 / 3600; // metres a second
const NOTABLE = 4; // sigmas from zero, which chance does not reach
const STATUS_NAMES = ["tentative", "confirmed", "coasting"];
const IDENTITY_NAMES = { callsign: "Callsign", address: "Address", mode_a: "Mode A", mmsi: "MMSI" };

export const isNotable = (bias, sigma) => Math.abs(bias) > NOTABLE * sigma && sigma > 0;

/** In the `present` of a live run the nodes are as the worker says; at other times, as the frames do. */
export function showSummary({ summary, bias_histories: histories, recorded }, scene, present) {
  const { network, condition, problems, notes, hop } = summary;
  const [charts, shown] = [new Map(present ? histories : []), scene.time != null];
  write("network", network ?? "stream-fusion");
  if (present || recorded) showCondition(condition.title, condition.detail, !summary.nodes_current);
  else showCondition("Earlier", "", false);
  document.body.classList.toggle("recorded", recorded);
  write("counts", shown ? `${count(scene.tracks, "track")} · ${count(scene.plots, "recent plot")}` : "");
  write("clock", shown ? clock(scene.time, hop % 1 ? 1 : 0) : "");
  fill(
    "problems",
    problems.map((problem) => create("li", problem)),
  );
  fill(
    "notes",
    notes.map((note) => create("li", note)),
  );
  element("assumed").hidden = !notes.length;
  const now = (node, number) => (present ? node : { ...node, ...scene.nodes[number] });
  fill(
    "nodes",
    summary.nodes.flatMap((node, number) => nodeRows(now(node, number), number, charts.get(node.name))),
  );
}

export function showCondition(title, detail, unheard) {
  write("state", title);
  write("banner", detail);
  element("banner").hidden = !detail;
  document.body.classList.toggle("stale", Boolean(detail));
  document.body.classList.toggle("live", title === "Live");
  document.body.classList.toggle("unheard", unheard && Boolean(detail));
  document.title = `${title} · ${element("network").textContent}`;
}

function nodeRows(node, number, history) {
  const link = Object.assign(create("a", node.name), { href: `#sensor-${number}`, title: "How good it is" });
  const mood = { live: "good", working: "good", unknown: "unknown", ended: "ended" }[node.state] ?? "notable";
  const cells = [
    create("td", [link, create("small", node.state)], mood),
    create("td", fixed(node.rate, node.rate < 9.95 ? 1 : 0)),
    create("td", fixed(node.lag, 1)),
    biasCell(node, "range_bias", history, (node.max_range ?? Infinity) < 100 ? 2 : 0),
    biasCell(node, "azimuth_bias", history, 2),
  ];
  const problem = Object.assign(create("td", node.problem, "problem"), { colSpan: cells.length });
  return [create("tr", cells), ...(node.problem ? [create("tr", problem)] : [])];
}

/** There is a history only of a live bias that is clearly not zero. */
function biasCell(node, key, histories, decimals) {
  const [bias, sigma, history] = [node[key], node[`${key}_sigma`], histories?.[key]];
  if (!isKnown(bias) || !sigma) return create("td", sigma === 0 ? UNKNOWN : signed(bias, decimals));
  const figures = [signed(bias, decimals), create("small", `± ${fixed(Math.max(sigma, 10 ** -decimals), decimals)}`)];
  return create("td", history ? [...figures, biasChart(history)] : figures, isNotable(bias, sigma) ? "notable" : "");
}

/** `track` is null with no selection. It has `now` if it is in the frame, and `ever` if it is in the catalogue. */
export function showTrack(track, { summary }, present) {
  element("card").hidden = !track;
  if (!track) return;
  const { id, now, ever } = track;
  write("track-title", `Track ${id}`);
  element("track-title").style.color = colourOf(id);
  write("track-note", now ? "" : present ? "It is not in the latest frame." : "It is not there at this time.");
  element("to-track").hidden = now || !ever;
  const rows = [
    ...Object.entries(IDENTITY_NAMES).map(([key, name]) => (now || ever)[key] && [name, (now || ever)[key]]),
    ...(now ? motionRows(now, summary.origin) : []),
    ever && [
      "Tracked",
      present && now ? `since ${timeOfDay(ever.first)}` : `${timeOfDay(ever.first)} to ${timeOfDay(ever.last)}`,
    ],
  ];
  fill(
    "details",
    rows.filter(Boolean).flatMap(([name, value]) => [create("dt", name), create("dd", value)]),
  );
}

function motionRows(track, origin) {
  const speed = Math.hypot(track.vx, track.vy);
  const other = unitOf("speed") === "kn" ? `${fixed(speed, 1)} m/s` : `${fixed(speed / KNOT)} kn`;
  return [
    ["Status", STATUS_NAMES[track.status]],
    ["Position", position(track.x, track.y)],
    origin && ["Lat, lon", latLon(toLatLon(origin, track.x, track.y))],
    ["Speed", `${fixed(inUnits("speed", speed), 1)} ${unitOf("speed")} (${other})`],
    ["Course", bearing((Math.atan2(track.vx, track.vy) * 180) / Math.PI)],
    isKnown(track.altitude) && [
      "Altitude",
      height(track.altitude) + (isKnown(track.climb_rate) ? `, ${climb(track.climb_rate)}` : ""),
    ],
    isKnown(track.length + track.width) && ["Extent", `${distance(track.length, 2)} by ${distance(track.width, 2)}`],
    ["Error, 95%", track.major ? `± ${distance(track.major, 2)} by ${distance(track.minor, 2)}` : UNKNOWN],
    ["Last plot", isKnown(track.unseen) ? `${duration(Math.max(track.unseen, 0))} ago` : UNKNOWN],
    ["Seen by", track.nodes || UNKNOWN],
  ];
}

export function showScale(resolution) {
  const metres = roundDistance(LONGEST_SCALE_BAR * resolution);
  write("scale-text", distance(metres));
  element("scale-bar").style.width = `${metres / resolution}px`;
}

export function showCursor({ x, y }, origin) {
  write("cursor", position(x, y));
  write("lat-lon", origin ? latLon(toLatLon(origin, x, y)) : "");
}
