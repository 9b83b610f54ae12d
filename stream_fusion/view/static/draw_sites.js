// Radar sites and their range rings.

import { toScreenX, toScreenY } from "./camera.js";
import { REACH, RING, RING_TEXT, SCOPE, SITE, SITE_IN_TROUBLE } from "./palette.js";
import { distance, roundStep } from "./units.js";

const WIDEST_RING_GAP = 260; // pixels
const MOST_RINGED_SITES = 5; // with more in view, inner rings are a mesh that tells nothing
const LARGEST_RING = 1e5; // pixels; a canvas draws larger circles out of place
const RINGS_WITHOUT_REACH = 4;
const NAME_FONT = "600 12px system-ui, sans-serif";

/** The nodes whose site is known, each with its place on the screen and the box that it covers with its name. */
export function placeSites(context, camera, nodes) {
  context.font = NAME_FONT;
  return nodes
    .filter((node) => node.x != null)
    .map((node) => {
      const [left, top, width] = [
        toScreenX(camera, node.x),
        toScreenY(camera, node.y),
        context.measureText(node.name).width,
      ];
      return { ...node, left, top, box: { left: left - width / 2, top: top - 8, width, height: 30 } };
    });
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
  const [nearest, farthest] = ringSpan(camera, site).map((pixels) => pixels * camera.resolution);
  const step = roundStep(WIDEST_RING_GAP * camera.resolution);
  const last = Math.min(farthest, site.max_range ? site.max_range - step / 4 : RINGS_WITHOUT_REACH * step);
  // Distances are written away from the middle of the screen, where there is most room; but those of a site that is
  // out of sight are written towards the middle, with its name.
  const hidden = nearest > 0;
  const side = Math.atan2(site.top - camera.height / 2 - 1, site.left - camera.width / 2) + (hidden ? Math.PI : 0);
  const ring = (radius, colour) => {
    const pixels = radius / camera.resolution;
    context.strokeStyle = colour;
    context.beginPath();
    context.arc(site.left, site.top, pixels, 0, 2 * Math.PI);
    context.stroke();
    if (!inner) return;
    const text = hidden ? `${site.name} ${distance(radius)}` : distance(radius);
    context.fillText(text, site.left + (pixels - 12) * Math.cos(side), site.top + (pixels - 12) * Math.sin(side) + 4);
  };
  for (let n = Math.max(Math.ceil(nearest / step), 1); inner && n * step <= last; n++) ring(n * step, RING);
  if (site.max_range && site.max_range <= farthest) ring(site.max_range, REACH);
}

export function drawSite(context, { left, top, name, state }) {
  const colour = state === "live" ? SITE : SITE_IN_TROUBLE;
  Object.assign(context, { font: NAME_FONT, textAlign: "center", lineJoin: "round", fillStyle: colour });
  context.beginPath();
  context.moveTo(left, top - 8);
  context.lineTo(left + 7, top + 4);
  context.lineTo(left - 7, top + 4);
  context.closePath();
  // A dark edge first, so that it can be read in a crowd.
  Object.assign(context, { strokeStyle: SCOPE, lineWidth: 5 });
  context.stroke();
  context.strokeText(name, left, top + 19);
  Object.assign(context, { strokeStyle: colour, lineWidth: 1.5 });
  context.stroke();
  context.fillText(name, left, top + 19);
}
