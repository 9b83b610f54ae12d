// What lies under the plots: coasts, airports, the user's own map, and whole tracks.

import { toScreenX, toScreenY } from "./camera.js";
import { drawText, textBox, isFree } from "./labels.js";
import { MAP, TRACK_COLOURS, shadeOf } from "./palette.js";

const FADED_FROM = 12; // pixels of a coast's error, from which it fades, so as not to be taken for exact
const SHORTEST_STEP = 1.5; // pixels; corners that are closer are left out
const COARSEST_AIRFIELDS = 130; // metres a pixel, above which only airports are drawn
const MOST_PLACES = 150;

/** Its shapes, each with its rings as spans of the corners, and with the box round it. */
export function prepareMap({ shapes: { kind, end }, ...map }) {
  const shapes = [];
  kind.forEach((own, row) => {
    const ring = [end[row - 1] ?? 0, end[row]];
    if (own === "hole") shapes.at(-1)?.rings.push(ring);
    else shapes.push({ row, kind: own, rings: [ring], ...boxOf(map.corners, ring) });
  });
  return { ...map, shapes };
}

export function drawMap(context, camera, map, taken) {
  const [halfWidth, halfHeight] = [camera.width, camera.height].map((pixels) => (pixels * camera.resolution) / 2);
  const shown = map.shapes.filter(
    ({ west, east, south, north }) =>
      Math.max(east - west, north - south) > camera.resolution &&
      Math.abs((west + east) / 2 - camera.x) < halfWidth + (east - west) / 2 &&
      Math.abs((south + north) / 2 - camera.y) < halfHeight + (north - south) / 2,
  );
  const draw = ({ kind, rings }) => {
    const { fill, line, dash = [] } = MAP[kind];
    context.beginPath();
    for (const ring of rings) trace(context, camera, map.corners, ring);
    Object.assign(context, { fillStyle: fill ?? "", strokeStyle: line, lineWidth: 1 });
    context.setLineDash(dash);
    if (fill) context.fill("evenodd");
    context.stroke();
  };
  // The first layer of coasts that covers the whole screen, or else the widest, cut to its circle.
  const farthest = Math.hypot(Math.abs(camera.x) + halfWidth, Math.abs(camera.y) + halfHeight);
  const coasts = map.coasts.find(({ radius }) => farthest < radius) ?? map.coasts.at(-1);
  if (coasts) {
    const start = map.coasts[map.coasts.indexOf(coasts) - 1]?.end ?? 0;
    context.save();
    context.globalAlpha = Math.min(
      Math.max(1 - Math.log2(coasts.accuracy / camera.resolution / FADED_FROM) / 4, 0.4),
      1,
    );
    if (farthest >= coasts.radius) clipToCircle(context, camera, coasts.radius);
    for (const shape of shown) if (shape.row >= start && shape.row < coasts.end) draw(shape);
    context.restore();
  }
  context.save();
  for (const shape of shown) if (shape.row >= (map.coasts.at(-1)?.end ?? 0)) draw(shape);
  context.restore();
  drawPlaces(context, camera, map.places, taken);
}

/** The more there are, the fainter each is. */
export function drawWholeTracks(context, camera, catalogue) {
  const { id } = catalogue.tracks;
  Object.assign(context, { lineWidth: 1, globalAlpha: Math.min(Math.max(2.5 / Math.sqrt(id.length), 0.16), 0.45) });
  id.forEach((track, row) => {
    context.strokeStyle = TRACK_COLOURS[shadeOf(track)];
    context.beginPath();
    trace(context, camera, catalogue.points, catalogue.span(row));
    context.stroke();
  });
  context.globalAlpha = 1;
}

/** Adds a line to the path, without the corners that would not show: those too close, and those off one side. */
export function trace(context, camera, { x, y }, [start, end]) {
  const side = (left, top) =>
    (left < -2) | ((left > camera.width + 2) << 1) | ((top < -2) << 2) | ((top > camera.height + 2) << 3);
  let [lastLeft, lastTop] = [toScreenX(camera, x[start]), toScreenY(camera, y[start])];
  let off = side(lastLeft, lastTop); // the sides that all corners since the last one drawn are beyond
  context.moveTo(lastLeft, lastTop);
  for (let at = start + 1; at < end; at++) {
    const left = toScreenX(camera, x[at]);
    const top = toScreenY(camera, y[at]);
    if (at < end - 1) {
      off &= side(left, top);
      if (off && (off &= side(toScreenX(camera, x[at + 1]), toScreenY(camera, y[at + 1])))) continue;
      if (Math.abs(left - lastLeft) + Math.abs(top - lastTop) < SHORTEST_STEP) continue;
    }
    context.lineTo(left, top);
    lastLeft = left;
    lastTop = top;
    off = side(left, top);
  }
}

function clipToCircle(context, camera, radius) {
  context.beginPath();
  context.arc(toScreenX(camera, 0), toScreenY(camera, 0), radius / camera.resolution, 0, 2 * Math.PI);
  context.clip();
}

function drawPlaces(context, camera, { kind, name, x, y }, taken) {
  for (let row = 0; row < kind.length && taken.length < MOST_PLACES; row++) {
    const [left, top] = [toScreenX(camera, x[row]), toScreenY(camera, y[row])];
    if (left < 0 || top < 0 || left > camera.width || top > camera.height) continue;
    if (kind[row] === "airfield" && camera.resolution > COARSEST_AIRFIELDS) continue;
    Object.assign(context, { font: "10px system-ui, sans-serif", textAlign: "center" });
    const [colour, below] = [MAP[kind[row]].line, kind[row] === "label" ? 0 : 11];
    const box = textBox(context, name[row], left, top + below);
    const named = name[row] && isFree(box, taken);
    if (named) taken.push(box);
    if (named) drawText(context, name[row], left, top + below + 4, colour, 0);
    if (kind[row] === "label" || !(named || kind[row] === "point")) continue;
    Object.assign(context, { strokeStyle: colour, lineWidth: 1 });
    context.beginPath();
    context.arc(left, top, kind[row] === "airport" ? 3.5 : 2.5, 0, 2 * Math.PI);
    context.stroke();
  }
}

function boxOf({ x, y }, [start, end]) {
  let [west, east, south, north] = [Infinity, -Infinity, Infinity, -Infinity];
  for (let at = start; at < end; at++) {
    west = Math.min(west, x[at]);
    east = Math.max(east, x[at]);
    south = Math.min(south, y[at]);
    north = Math.max(north, y[at]);
  }
  return { west, east, south, north };
}
