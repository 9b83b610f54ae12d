// Sensors, with their sectors and range rings.

import { toScreenX, toScreenY } from "./camera.js";
import { drawText } from "./labels.js";
import { REACH, RING, RING_TEXT, SCOPE, SITE, SITE_IN_TROUBLE } from "./palette.js";
import { distance, roundDistance } from "./units.js";

const WIDEST_RING_GAP = 260; // pixels
const MOST_RINGED_SITES = 5; // with more in view, inner rings are a mesh that tells nothing
const LARGEST_RING = 1e5; // pixels; a canvas draws larger circles out of place
const RINGS_WITHOUT_REACH = 4;
const ONE_MAST = 10; // pixels, within which the names of sites go under one another
const NAME_FONT = "600 12px system-ui, sans-serif";
const DEGREE = Math.PI / 180;

/**
 * The nodes that have a site, each with its place on the screen, the angles of its sector, and the box that it covers
 * with its name. In the `present`, their states are the worker's.
 */
export function placeSites(context, camera, nodes, present) {
  context.font = NAME_FONT;
  const sites = [];
  for (const node of nodes.filter(({ x, kind }) => x != null && kind !== "reports")) {
    const [left, top] = [toScreenX(camera, node.x), toScreenY(camera, node.y)];
    const drop = 14 * sites.filter((other) => Math.hypot(other.left - left, other.top - top) < ONE_MAST).length;
    const { width } = context.measureText(node.name);
    const axis = ((node.heading || 0) + (node.bow || 0) - 90) * DEGREE;
    const box = { left: left - width / 2, top: top - 8, width, height: 30 + drop };
    const well = ["live", "working", "ended"].includes(present ? node.state : node.now.state);
    sites.push({ ...node, left, top, drop, box, well, axis, half: ((node.field_of_view ?? 360) / 2) * DEGREE });
  }
  return sites;
}

export function drawRangeRings(context, camera, sites) {
  Object.assign(context, {
    lineWidth: 1,
    textAlign: "center",
    font: "10px system-ui, sans-serif",
    fillStyle: RING_TEXT,
  });
  const covering = sites.filter((site) => ringSpan(camera, site)[0] * camera.resolution < (site.max_range ?? Infinity));
  for (const site of covering) drawRings(context, camera, site, covering.length <= MOST_RINGED_SITES);
}

/** The smallest and the largest radius, in pixels, of a ring about the site that crosses the screen. */
function ringSpan({ width, height }, { left, top }) {
  return [
    Math.hypot(Math.max(-left, 0, left - width), Math.max(-top, 0, top - height)),
    Math.min(Math.hypot(Math.max(left, width - left), Math.max(top, height - top)), LARGEST_RING),
  ];
}

function drawRings(context, camera, site, inner) {
  const { left, top, axis, half } = site;
  const [nearest, farthest] = ringSpan(camera, site).map((pixels) => pixels * camera.resolution);
  const step = roundDistance(WIDEST_RING_GAP * camera.resolution);
  const last = Math.min(farthest, site.max_range ? site.max_range - step / 4 : RINGS_WITHOUT_REACH * step);
  const at = (pixels, angle) => [left + pixels * Math.cos(angle), top + pixels * Math.sin(angle)];
  // Distances are written away from the middle of the screen, where there is most room; but those of a site that is
  // out of sight are written towards the middle, with its name.
  const hidden = nearest > 0;
  const outward = Math.atan2(top - camera.height / 2 - 1, left - camera.width / 2) + (hidden ? Math.PI : 0);
  const ring = (radius, colour) => {
    const pixels = radius / camera.resolution;
    context.strokeStyle = colour;
    context.beginPath();
    context.arc(left, top, pixels, axis - half, axis + half);
    context.stroke();
    if (!inner) return;
    const [x, y] = at(pixels - 12, half < Math.PI ? axis + 0.85 * half : outward);
    context.fillText(hidden ? `${site.name} ${distance(radius, 3)}` : distance(radius, 3), x, y + 4);
  };
  for (let n = Math.max(Math.ceil(nearest / step), 1); inner && n * step <= last; n++) ring(n * step, RING);
  for (const radius of [site.max_range, site.min_range]) {
    if (radius && radius <= farthest && radius > 20 * camera.resolution) ring(radius, REACH);
  }
  if (half >= Math.PI) return;
  const edge = Math.min(site.max_range ?? last, farthest) / camera.resolution;
  context.strokeStyle = REACH;
  context.beginPath();
  for (const point of [at(edge, axis - half), [left, top], at(edge, axis + half)]) context.lineTo(...point);
  context.stroke();
}

/** A triangle; that of a platform with a heading is a pointed one, and one that moves has a wake. */
export function drawSite(context, camera, { left, top, drop, name, well, bow, wake = [] }) {
  const colour = well ? SITE : SITE_IN_TROUBLE;
  context.save();
  Object.assign(context, {
    font: NAME_FONT,
    textAlign: "center",
    lineJoin: "round",
    strokeStyle: RING_TEXT,
    lineWidth: 1,
  });
  context.beginPath();
  for (const [x, y] of wake) context.lineTo(toScreenX(camera, x), toScreenY(camera, y));
  context.stroke();
  drawText(context, name, left, top + 19 + drop, colour, 5);
  context.translate(left, top);
  context.rotate((bow || 0) * DEGREE);
  context.beginPath();
  const corners = Number.isFinite(bow)
    ? [
        [0, -11],
        [6, 6],
        [0, 3],
        [-6, 6],
      ]
    : [
        [0, -8],
        [7, 4],
        [-7, 4],
      ];
  for (const corner of corners) context.lineTo(...corner);
  context.closePath();
  for (const [strokeStyle, lineWidth] of [
    [SCOPE, 5],
    [colour, 1.5],
  ])
    Object.assign(context, { strokeStyle, lineWidth }).stroke();
  context.restore();
}
