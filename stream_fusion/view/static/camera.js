// The part of the plane that is on the screen. A camera is plain data, so that it can be sent to the painter.

const FINEST = 0.002; // metres a pixel
const COARSEST = 1e5;
const FIT_MARGIN = 1.06;
const SMALLEST_FIT = 2; // metres across

export const toScreenX = (camera, x) => camera.width / 2 + (x - camera.x) / camera.resolution;
export const toScreenY = (camera, y) => camera.height / 2 - (y - camera.y) / camera.resolution;

export function toPlane(camera, left, top) {
  return {
    x: camera.x + (left - camera.width / 2) * camera.resolution,
    y: camera.y - (top - camera.height / 2) * camera.resolution,
  };
}

export function isInView({ x, y, width, height, resolution }, point) {
  return Math.abs(point.x - x) < (width * resolution) / 2 && Math.abs(point.y - y) < (height * resolution) / 2;
}

export function panned(camera, right, down) {
  return { ...camera, x: camera.x - right * camera.resolution, y: camera.y + down * camera.resolution };
}

/** Magnified by `factor`, with the point under (left, top) staying where it is. */
export function zoomed(camera, factor, left = camera.width / 2, top = camera.height / 2) {
  const pivot = toPlane(camera, left, top);
  const next = { ...camera, resolution: limited(camera.resolution / factor) };
  return panned(next, left - toScreenX(next, pivot.x), top - toScreenY(next, pivot.y));
}

export function fitted(camera, [west, south, east, north]) {
  const needed = (span, pixels) => Math.max(span, SMALLEST_FIT) / pixels;
  const resolution = FIT_MARGIN * Math.max(needed(east - west, camera.width), needed(north - south, camera.height));
  return { ...camera, x: (west + east) / 2, y: (south + north) / 2, resolution: limited(resolution) };
}

/** The CSS transform that puts a picture painted for the camera `then` where it belongs `now`. */
export function transform(then, now) {
  const corner = toPlane(then, 0, 0);
  const scale = then.resolution / now.resolution;
  return `translate(${toScreenX(now, corner.x)}px, ${toScreenY(now, corner.y)}px) scale(${scale})`;
}

function limited(resolution) {
  return Math.min(Math.max(resolution, FINEST), COARSEST);
}
