// The thread that keeps and paints the scene. It loads one block at a time, always for the latest wish of the page,
// so a slow browser gets fewer frames, never older ones.

import { Catalogue, listTracks } from "./catalogue.js";
import { drawMap, drawWholeTracks, prepareMap } from "./draw_map.js";
import { drawPlots } from "./draw_plots.js";
import { drawRangeRings, drawSite, placeSites } from "./draw_sites.js";
import { drawTracks } from "./draw_tracks.js";
import { Frames } from "./frames.js";
import { rowOf, unpack } from "./packing.js";
import { SCOPE } from "./palette.js";
import { Scene, TENTATIVE, spanOf } from "./scene.js";
import { useUnits } from "./units.js";
import { chooseLead } from "./vectors.js";

const CATALOGUE_AGE = 4000; // ms, after which that of a growing run is loaded again
const ACTIVITY_BINS = 300;

const canvas = new OffscreenCanvas(1, 1);
const answers = new Map(); // from the number of a request to what takes its answer
let context, wish, era, frames, scene, catalogue, map, backdrop, lead, unpacking;
let [requestCount, busy, mapping] = [0, false, false];
let had = {}; // what the scene, the catalogue and the backdrop were made for

/** Through the page, which alone knows where data comes from. Null if there is none. */
async function load(route, query) {
  const number = requestCount++;
  postMessage({ kind: "need", number, route, query });
  const packed = await new Promise((resolve) => answers.set(number, resolve));
  return (unpacking = packed && unpack(packed));
}

/** Bring the scene to the page's wish: {state, time, selected, list, whole}. */
async function settle() {
  if (busy) return;
  busy = true;
  try {
    for (let done = null; done !== wish;) {
      const latest = wish;
      if (latest.state.era !== era) {
        [era, frames, scene, catalogue] = [latest.state.era, new Frames(), new Scene(), new Catalogue()];
        had = {};
      }
      if (!(await loadFrames(latest))) done = latest;
      loadMap(latest.state);
      await loadCatalogue(latest);
    }
  } finally {
    busy = false;
  }
}

/** Returns whether more frames are wanted, for the trails. */
async function loadFrames(latest) {
  const { state, time } = latest;
  const look = () => (time == null ? { frames: [] } : frames.behind(time, spanOf(state), state.start));
  let found = look();
  const asked = found.missing;
  if (asked) {
    const block = await load("frames", asked);
    if (block) frames.add(block);
    found = look();
  }
  if (found.frames.length || time == null) show(latest, found.frames);
  return found.missing && found.missing.at !== asked.at;
}

function show(latest, found) {
  const { state, selected, list, whole } = latest;
  const sites = state.summary.nodes.map(({ name, x, y, state: own }) => [name, x, y, own]);
  const key = JSON.stringify([found[0]?.time, found.length, sites, selected, list, whole]);
  if (key === had.scene) return;
  [had.scene, scene] = [key, new Scene(found, state)];
  report(latest);
}

/** Nothing waits for it, since the viewer can take seconds to cut it out. */
async function loadMap({ summary, radius }) {
  const area = JSON.stringify([summary.origin, radius]);
  if (area === map?.area || mapping) return;
  mapping = true;
  const tables = await load("map");
  mapping = false;
  if (!tables) return;
  map = { ...prepareMap(tables), area };
  postMessage({ kind: "map", notes: map.notes });
}

async function loadCatalogue(latest) {
  const { state, selected, list, whole } = latest;
  const needed = state.recorded || whole || list.all || list.query || selected != null;
  const due = !had.catalogue || state.finished || performance.now() - had.catalogue.when > CATALOGUE_AGE;
  if (needed && due && state.end !== had.catalogue?.end) {
    const tables = await load("catalogue");
    if (!tables) return;
    [catalogue, had.catalogue] = [new Catalogue(tables), { end: state.end, when: performance.now() }];
    report(latest, state.recorded ? catalogue.activity(state.start, state.end, ACTIVITY_BINS) : null);
  }
}

function report({ selected, list }, activity = null) {
  postMessage({
    kind: "scene",
    time: scene.time,
    previous: scene.previous,
    next: frames.next(scene.time),
    tracks: scene.tracks.status.reduce((sum, status) => sum + (status !== TENTATIVE), 0),
    plots: scene.plotCount,
    nodes: scene.nodes.map(({ now }) => now),
    track: describe(selected),
    list: listTracks(scene, catalogue, list),
    activity,
  });
}

/** `now` is its row of the frame, and `ever` of the catalogue, where it has those. */
function describe(id) {
  if (id == null) return null;
  const [now, ever] = [scene, catalogue].map(({ rows, tracks }) => rows.has(id) && rowOf(tracks, rows.get(id)));
  const start = ever && rowOf(catalogue.points, catalogue.span(catalogue.rows.get(id))[0]);
  return { id, now, ever, start };
}

/** The map and the whole tracks, which change only with the camera. */
function paintBackdrop(camera, layers, units, sites) {
  const key = JSON.stringify([camera, layers.map, layers.whole && had.catalogue, map?.area, canvas.width, units]);
  if (key === had.backdrop) return;
  context.clearRect(0, 0, camera.width, camera.height);
  context.fillStyle = SCOPE;
  if (!wish.state.tiles) context.fillRect(0, 0, camera.width + 1, camera.height + 1);
  if (layers.map && map) drawMap(context, camera, map, sites);
  if (layers.whole) drawWholeTracks(context, camera, catalogue);
  [backdrop, had.backdrop] = [context.getImageData(0, 0, canvas.width, canvas.height), key];
}

const requests = {
  answer({ number, packed }) {
    answers.get(number)(packed);
    answers.delete(number);
  },
  wish(latest) {
    wish = latest;
    settle();
  },
  pick({ x, y, radius, layers }) {
    const id =
      scene.nearest(x, y, radius, layers.tentative) ?? (layers.whole ? catalogue.nearest(x, y, radius / 3) : null);
    postMessage({ kind: "picked", track: describe(id) });
  },
  find({ list, id }) {
    const centre = id == null;
    id ??= listTracks(scene, catalogue, list).rows[0]?.id ?? (/^\d+$/.test(list.query) ? Number(list.query) : null);
    postMessage({ kind: "picked", track: describe(id), seek: true, centre });
  },
  async paint({ camera, layers, units, pixelRatio, present }) {
    await unpacking; // it takes many turns, and each would otherwise wait for a repaint
    context ??= canvas.getContext("2d", { alpha: Boolean(wish.state.tiles), willReadFrequently: true });
    const [width, height] = [camera.width, camera.height].map((pixels) => Math.ceil(pixels * pixelRatio));
    if (canvas.width !== width || canvas.height !== height) Object.assign(canvas, { width, height });
    context.setTransform(pixelRatio, 0, 0, pixelRatio, 0, 0);
    useUnits(units);
    lead = Number(layers.lead) || chooseLead(scene, camera, lead);
    const sites = placeSites(context, camera, scene.nodes, present);
    const taken = sites.map((site) => site.box);
    paintBackdrop(camera, layers, units, [...taken]);
    drawPlots(context, camera, pixelRatio, backdrop, scene, layers);
    if (layers.rings) drawRangeRings(context, camera, sites);
    drawTracks({ context, camera, scene, catalogue, lead }, layers, wish.selected, taken);
    for (const site of sites) drawSite(context, camera, site);
    const bitmap = canvas.transferToImageBitmap();
    postMessage({ kind: "painted", bitmap, camera, lead }, [bitmap]);
  },
};
onmessage = ({ data }) => requests[data.kind](data);
onunhandledrejection = ({ reason }) => reportError(reason);
