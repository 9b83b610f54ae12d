// The page. It moves the last picture at the screen's rate, while the painter makes the next on another thread.

import { fitted, isInView, panned, toPlane, transform, zoomed } from "./camera.js";
import { create, element, write } from "./dom.js";
import { ZOOM_STEP, listenForGestures, listenForKeys } from "./gestures.js";
import { homeOf } from "./home.js";
import { unpack } from "./packing.js";
import { showCondition, showCursor, showScale, showSummary, showTrack } from "./panels.js";
import { Ruler } from "./ruler.js";
import { SensorPage } from "./sensor_page.js";
import { isReport, load, startPainter } from "./source.js";
import { showTiles } from "./tiles.js";
import { Timeline } from "./timeline.js";
import { TrackList } from "./track_list.js";
import { duration, useUnits } from "./units.js";
import { LEADS } from "./vectors.js";

const PICK_RADIUS = 16; // pixels
const PAN_STEP = 80; // pixels for an arrow key
const SKIP = 0.05; // of the time line
const RETRY_DELAY = 500; // ms
const SHORTEST_GAP = 100; // ms between requests; more than ten frames a second tell an operator nothing

const [scope, canvas, form] = ["scope", "picture", "layers"].map(element);
const bitmaps = canvas.getContext("bitmaprenderer");
const painter = startPainter();
const ruler = new Ruler();
const timeline = new Timeline(wish);
const list = new TrackList(wish, (id) => painter.postMessage({ kind: "find", id, list: list.wish }));
const sensorPage = new SensorPage((time) => timeline.step(time));

let state = null; // the viewer's latest word on the run
let scene = { nodes: [] }; // the painter's, on the time that is shown
let selected = null;
let lost = false;
let camera = { x: 0, y: 0, resolution: 100, width: 1, height: 1 };
let paintedFor = camera;
let home = null;
let steered = false; // once the operator has moved the camera, it stays where it was put
let [outdated, painting, frameRequest] = [true, false, 0];

const layers = () => Object.fromEntries(new FormData(form));

/** Tell the painter what to have ready. */
function wish() {
  if (!state) return;
  painter.postMessage({
    kind: "wish",
    state,
    time: timeline.time,
    selected,
    list: list.wish,
    whole: form.whole.checked,
  });
}

function refresh(repaint = true) {
  outdated ||= repaint;
  frameRequest ||= requestAnimationFrame(() => {
    frameRequest = 0;
    canvas.style.transform = transform(paintedFor, camera);
    showScale(camera.resolution);
    ruler.draw(camera, state?.summary.origin);
    if (state?.tiles) showTiles(form.map.checked && state.tiles, state.summary.origin, camera);
    if (outdated && !painting && state) {
      [outdated, painting] = [false, true];
      const how = { layers: layers(), units: element("units").value, present: timeline.present };
      painter.postMessage({ kind: "paint", camera, pixelRatio: devicePixelRatio, ...how });
    }
  });
}

function steer(next) {
  [camera, steered] = [next, true];
  refresh();
}

function pan(right, down) {
  element("follow").checked = false;
  steer(panned(camera, right, down));
}

/** While a track is followed, it stays in the middle. */
function zoom(factor, ...pivot) {
  steer(zoomed(camera, factor, ...(element("follow").checked ? [] : pivot)));
}

function goHome() {
  steered = false;
  if (home) camera = fitted(camera, home);
  refresh();
}

function fit() {
  element("follow").checked = false;
  if (steered || !state?.extent) goHome();
  else steer(fitted(camera, state.extent));
}

/** With `seek` it is brought into view, and with `centre` to the middle. */
function select({ track, seek, centre } = {}) {
  selected = track?.id ?? null;
  if (!track) element("follow").checked = false;
  const place = track?.now || track?.start;
  if (seek && place && (centre || !isInView(camera, place))) steer({ ...camera, x: place.x, y: place.y });
  if (seek && !track?.now && track?.ever) timeline.seek(track.ever.first);
  wish();
}

function showPanels() {
  if (!state) return;
  showSummary(state, scene, timeline.present);
  if (lost) showCondition("No connection", "The viewer does not answer, so this picture is old. Reconnecting…", true);
  showTrack(scene.track, state, timeline.present);
}

function followTrack() {
  const { x, y } = scene.track?.now || {};
  if (element("follow").checked && x != null) steer({ ...camera, x, y });
}

function take(next) {
  if (!state) form.whole.checked = next.recorded;
  if (next.era !== state?.era) [selected, home] = [null, null]; // an id may now be another track's
  state = next;
  const bounds = homeOf(state, home);
  if (`${bounds}` !== `${home}`) {
    home = bounds;
    if (!steered) goHome();
  }
  timeline.take(state);
  sensorPage.take(state);
}

async function listen() {
  const pause = new Promise((resume) => setTimeout(resume, SHORTEST_GAP));
  const next = await load("state", { era: state?.era ?? "", after: state?.serial ?? 0 })
    .then(unpack)
    .catch(() => null);
  lost = !next;
  if (next) take(next);
  showPanels();
  if (lost) setTimeout(listen, RETRY_DELAY);
  else if (!isReport) pause.then(listen);
}

const replies = {
  async need({ number, route, query }) {
    const packed = await load(route, query).catch(() => null);
    painter.postMessage({ kind: "answer", number, packed }, packed ? [packed] : []);
  },
  scene(latest) {
    scene = latest;
    list.show(scene.list, selected);
    if (scene.activity) timeline.showActivity(scene.activity);
    showPanels();
    followTrack();
    refresh();
  },
  map({ notes }) {
    write("credit", [state.tile_credit, ...notes].filter(Boolean).join(" · "));
    refresh();
  },
  picked: select,
  painted({ bitmap, camera: used, lead }) {
    [paintedFor, painting] = [used, false];
    [canvas.width, canvas.height] = [bitmap.width, bitmap.height];
    bitmaps.transferFromImageBitmap(bitmap);
    Object.assign(canvas.style, {
      width: `${used.width}px`,
      height: `${used.height}px`,
      transform: transform(used, camera),
    });
    write("lead", lead ? duration(lead) : "");
    refresh(false);
  },
};
painter.onmessage = ({ data }) => replies[data.kind](data);
painter.onerror = () => {
  state = null;
  showCondition("Failed", "The picture could not be drawn. Reload the page, in a current browser.", true);
};

listenForGestures(scope, {
  pan,
  zoom,
  click(left, top) {
    const point = toPlane(camera, left, top);
    if (ruler.inUse) ruler.click(point);
    else if (state)
      painter.postMessage({ kind: "pick", ...point, radius: PICK_RADIUS * camera.resolution, layers: layers() });
    refresh(false);
  },
  hover(left, top) {
    ruler.hover(toPlane(camera, left, top));
    showCursor(toPlane(camera, left, top), state?.summary.origin);
    refresh(false);
  },
});

function useRuler(inUse) {
  ruler.use(inUse);
  refresh(false);
}

function changeUnits(steps = 0) {
  const units = element("units");
  units.selectedIndex = (Math.max(units.selectedIndex, 0) + steps) % units.length;
  useUnits(units.value);
  remembered("units", units.value);
  showPanels();
  if (scene.list) list.show(scene.list, selected);
  sensorPage.draw();
  refresh();
}

/** A setting that the browser keeps between visits, where it is let. */
function remembered(name, value) {
  try {
    if (value) localStorage.setItem(name, value);
    return localStorage.getItem(name);
  } catch {
    return null;
  }
}

listenForKeys(
  {
    arrowleft: () => pan(PAN_STEP, 0),
    arrowright: () => pan(-PAN_STEP, 0),
    arrowup: () => pan(0, PAN_STEP),
    arrowdown: () => pan(0, -PAN_STEP),
    "+": () => zoom(ZOOM_STEP),
    "=": () => zoom(ZOOM_STEP),
    "-": () => zoom(1 / ZOOM_STEP),
    f: fit,
    " ": () => timeline.toggle(),
    "[": () => timeline.changeSpeed(-1),
    "]": () => timeline.changeSpeed(1),
    ",": () => timeline.step(scene.previous),
    ".": () => timeline.step(scene.next ?? scene.time + 1.001 * state.summary.hop),
    pageup: () => timeline.skip(-SKIP),
    pagedown: () => timeline.skip(SKIP),
    home: () => timeline.seek(state.start),
    end: () => timeline.toEnd(),
    "/": () => element("find").focus(),
    c: () => element("follow").click(),
    w: () => form.whole.click(),
    r: () => useRuler(!ruler.inUse),
    u: () => changeUnits(1),
    "?": () => element("keys").togglePopover(),
    escape: () => (ruler.inUse ? useRuler(false) : select()),
  },
  (key) => state && (!sensorPage.isOpen || key === "u"),
);

form.lead.append(...LEADS.map((lead) => Object.assign(create("option", duration(lead)), { value: lead })));
form.onchange = () => [wish(), refresh()];
element("zoom-in").onclick = () => zoom(ZOOM_STEP);
element("zoom-out").onclick = () => zoom(1 / ZOOM_STEP);
element("fit").onclick = fit;
element("measure").onclick = () => useRuler(!ruler.inUse);
element("follow").onchange = followTrack;
element("deselect").onclick = () => select();
element("to-track").onclick = () => select({ track: scene.track, seek: true });
element("units").onchange = () => changeUnits();
element("units").value = remembered("units");
changeUnits();

new ResizeObserver(() => {
  camera = { ...camera, width: scope.clientWidth || 1, height: scope.clientHeight || 1 };
  if (steered) refresh();
  else goHome();
}).observe(scope);
listen();
