// What the camera shows until it is steered, as boxes of west, south, east and north.

const SMALLEST_UNKNOWN = 200; // metres across, for a lone site or track
const ROOM = 1 / 8; // of a box that follows the tracks, so that the camera does not creep after one at the edge

/** The sensors' coverage; with the tracks, where a reach is unknown. `last` is what it gave before. */
export function homeOf({ summary, extent, finished }, last) {
  const sites = summary.nodes.filter(({ x, kind }) => x != null && kind !== "reports");
  const boxes = sites.map(coverage);
  const bounded = sites.length && sites.every((site) => site.max_range);
  if (!bounded && extent) boxes.push(extent);
  if (!boxes.length) return null;
  const box = around(boxes);
  if (bounded && !sites.some((site) => site.route)) return box;
  const size = Math.max(box[2] - box[0], box[3] - box[1]);
  if (finished && size) return box;
  return last && `${around([last, box])}` === `${last}` ? last : grown(box, size ? ROOM * size : SMALLEST_UNKNOWN / 2);
}

function coverage({ x, y, route, max_range: reach, heading, field_of_view: width }) {
  if (route) return grown(route, reach ?? 0);
  const angles = Array.from(
    { length: 73 },
    (_, step) => (((heading ?? 0) + (width ?? 360) * (step / 72 - 0.5)) * Math.PI) / 180,
  );
  const points = [[x, y], ...angles.map((angle) => [x + reach * Math.sin(angle), y + reach * Math.cos(angle)])];
  return around(points.map((point) => [...point, ...point]));
}

function around(boxes) {
  return [Math.min, Math.min, Math.max, Math.max].map((extreme, side) => extreme(...boxes.map((box) => box[side])));
}

function grown(box, margin) {
  return box.map((edge, side) => edge + (side < 2 ? -margin : margin));
}
