// The page. It moves the last picture at the screen's rate, while the painter makes the next on another thread.

import { fitted, panned, toPlane, transform, zoomed } from "./camera.js";
import { ZOOM_STEP, listenForGestures } from "./gestures.js";
import { element, showCursor, showScale, showSummary, showTrack, showTrouble } from "./panels.js";

const PICK_RADIUS = 16; // pixels

const scope = element("scope");
const canvas = element("picture");
const bitmaps = canvas.getContext("bitmaprenderer");
const painter = new Worker("painter.js", { type: "module" });

let camera = { x: 0, y: 0, resolution: 100, width: 1, height: 1 };
let paintedFor = camera;
let bounds = null; // of all that there is to see
let steered = false; // once the operator has moved the camera, it stays where it was put
let outdated = true;
let painting = false;
let frameRequest = 0;

function refresh(repaint = true) {
  outdated ||= repaint;
  frameRequest ||= requestAnimationFrame(() => {
    frameRequest = 0;
    canvas.style.transform = transform(paintedFor, camera);
    showScale(camera.resolution);
    if (outdated && !painting) {
      [outdated, painting] = [false, true];
      const layers = Object.fromEntries(new FormData(element("layers")));
      painter.postMessage({ kind: "paint", camera, layers, pixelRatio: devicePixelRatio });
    }
  });
}

function steer(next) {
  [camera, steered] = [next, true];
  refresh();
}

function fit() {
  steered = false;
  if (bounds) camera = fitted(camera, bounds);
  refresh();
}

const replies = {
  news({ summary, changed, home }) {
    showSummary(summary);
    if (JSON.stringify(home) !== JSON.stringify(bounds)) {
      bounds = home;
      if (!steered) fit();
    }
    if (changed) refresh();
  },
  lost: () => showTrouble("No connection", "The viewer does not answer, so this picture is old. Reconnecting…"),
  selection({ track, centre }) {
    showTrack(track);
    if (centre && track.status) steer({ ...camera, x: track.x, y: track.y });
    refresh();
  },
  painted({ bitmap, camera: used }) {
    [paintedFor, painting] = [used, false];
    [canvas.width, canvas.height] = [bitmap.width, bitmap.height];
    bitmaps.transferFromImageBitmap(bitmap);
    Object.assign(canvas.style, {
      width: `${used.width}px`,
      height: `${used.height}px`,
      transform: transform(used, camera),
    });
    refresh(false);
  },
};
painter.onmessage = ({ data }) => replies[data.kind](data);
painter.onerror = () => showTrouble("Failed", "The picture could not be drawn. Reload the page, in a current browser.");

listenForGestures(scope, {
  pan: (right, down) => steer(panned(camera, right, down)),
  zoom: (...how) => steer(zoomed(camera, ...how)),
  click: (left, top) =>
    painter.postMessage({ kind: "pick", ...toPlane(camera, left, top), radius: PICK_RADIUS * camera.resolution }),
  hover: (left, top) => showCursor(toPlane(camera, left, top)),
  cancel: () => painter.postMessage({ kind: "find", id: null }),
  fit,
});
element("zoom-in").onclick = () => steer(zoomed(camera, ZOOM_STEP));
element("zoom-out").onclick = () => steer(zoomed(camera, 1 / ZOOM_STEP));
element("fit").onclick = fit;
element("layers").onchange = () => refresh();
element("find").onkeydown = ({ key, target }) => {
  if (key !== "Enter" || !/^\d+$/.test(target.value.trim())) return;
  painter.postMessage({ kind: "find", id: Number(target.value) });
  target.value = "";
  target.blur();
};

new ResizeObserver(() => {
  camera = { ...camera, width: scope.clientWidth || 1, height: scope.clientHeight || 1 };
  if (steered) refresh();
  else fit();
}).observe(scope);
