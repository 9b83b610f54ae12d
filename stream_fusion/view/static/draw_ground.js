// What lies under the tracks: range rings, sites and plots.

import { toScreenX, toScreenY } from "./camera.js";
import { CLUTTER, REACH, RING, RING_TEXT, SITE, SITE_IN_TROUBLE, TRACK_COLOURS, shadeOf } from "./palette.js";
import { distance, roundStep } from "./units.js";

const WIDEST_RING_GAP = 260; // pixels
const MOST_RINGED_SITES = 5; // with more in view, inner rings are a mesh that tells nothing
const LARGEST_RING = 1e5; // pixels; a canvas draws larger circles out of place
const RINGS_WITHOUT_REACH = 4;
const FAINTEST_PLOT = 0.35; // the opacity of the oldest
const SMALL_PLOTS_FROM = 5000; // plots

/** Returns the boxes that the sites' names cover, which track labels then avoid. */
export function drawSites(context, camera, nodes, layers) {
  const sites = nodes
    .filter((node) => node.x != null)
    .map((node) => ({ ...node, left: toScreenX(camera, node.x), top: toScreenY(camera, node.y) }));
  context.lineWidth = 1;
  context.textAlign = "center";
  if (layers.rings) {
    const covering = sites.filter((site) => ringSpan(camera, site)[0] * camera.resolution < (site.max_range ?? Infinity));
    for (const site of covering) drawRings(context, camera, site, covering.length <= MOST_RINGED_SITES);
  }
  return sites.map((site) => drawSite(context, site));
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
  // Each site's distances are written on the side away from the middle of the screen, where there is most room.
  const outward = Math.atan2(site.top - camera.height / 2 - 1, site.left - camera.width / 2);
  const ring = (radius, colour) => {
    const pixels = radius / camera.resolution;
    context.strokeStyle = colour;
    context.beginPath();
    context.arc(site.left, site.top, pixels, 0, 2 * Math.PI);
    context.stroke();
    if (!inner) return;
    context.fillText(distance(radius), site.left + (pixels - 12) * Math.cos(outward), site.top + (pixels - 12) * Math.sin(outward) + 4);
  };
  context.font = "10px system-ui, sans-serif";
  context.fillStyle = RING_TEXT;
  for (let n = Math.max(Math.ceil(nearest / step), 1); inner && n * step <= last; n++) ring(n * step, RING);
  if (site.max_range && site.max_range <= farthest) ring(site.max_range, REACH);
}

function drawSite(context, { left, top, name, state }) {
  context.strokeStyle = context.fillStyle = state === "live" ? SITE : SITE_IN_TROUBLE;
  context.lineWidth = 1.5;
  context.beginPath();
  context.moveTo(left, top - 8);
  context.lineTo(left + 7, top + 4);
  context.lineTo(left - 7, top + 4);
  context.closePath();
  context.stroke();
  context.font = "600 12px system-ui, sans-serif";
  context.fillText(name, left, top + 19);
  const width = context.measureText(name).width;
  return { left: left - width / 2, top: top - 8, width, height: 30 };
}

export function drawPlots(context, camera, scene, layers) {
  const size = scene.summary?.plots > SMALL_PLOTS_FROM ? 1.5 : 2.5;
  const colours = [...TRACK_COLOURS, CLUTTER];
  scene.plots.forEach((batch, index) => {
    context.globalAlpha = FAINTEST_PLOT + ((1 - FAINTEST_PLOT) * (index + 1)) / scene.plots.length;
    batch.byColour ??= groupByColour(batch.id);
    batch.byColour.forEach((rows, shade) => {
      if (!(colours[shade] === CLUTTER ? layers.clutter : layers.plots)) return;
      context.fillStyle = colours[shade];
      for (const row of rows) {
        const [left, top] = [toScreenX(camera, batch.x[row]), toScreenY(camera, batch.y[row])];
        if (left > 0 && top > 0 && left < camera.width && top < camera.height) {
          context.fillRect(left - size / 2, top - size / 2, size, size);
        }
      }
    });
  });
  context.globalAlpha = 1;
}

function groupByColour(ids) {
  const groups = Array.from({ length: TRACK_COLOURS.length + 1 }, () => []);
  ids.forEach((id, row) => groups[id < 0 ? TRACK_COLOURS.length : shadeOf(id)].push(row));
  return groups;
}
