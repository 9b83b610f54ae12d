// The thread that fetches, keeps and paints the scene. It asks for news only when it has dealt with the last,
// so a slow browser gets fewer frames, never older ones.

import { drawPlots } from "./draw_plots.js";
import { drawRangeRings, drawSite, placeSites } from "./draw_sites.js";
import { drawTracks } from "./draw_tracks.js";
import { Scene } from "./scene.js";

const PATIENCE = 6000; // ms; the server answers each second even when nothing has changed
const RETRY_DELAY = 500; // ms
const SHORTEST_GAP = 100; // ms between requests; more than ten frames a second tell an operator nothing

const canvas = new OffscreenCanvas(1, 1);
const context = canvas.getContext("2d", { alpha: false });
const scene = new Scene();
let selected = null;
let shownLayers = {};

function select(id, centre = false) {
  selected = id;
  postMessage({ kind: "selection", track: id == null ? null : scene.details(id), centre: centre && id != null });
}

const requests = {
  pick: ({ x, y, radius }) => select(scene.nearest(x, y, radius, shownLayers.tentative)),
  find: ({ id }) => select(id, true),
  paint({ camera, layers, pixelRatio }) {
    shownLayers = layers;
    const [width, height] = [camera.width, camera.height].map((pixels) => Math.ceil(pixels * pixelRatio));
    if (canvas.width !== width || canvas.height !== height) Object.assign(canvas, { width, height });
    context.setTransform(pixelRatio, 0, 0, pixelRatio, 0, 0);
    const sites = placeSites(context, camera, scene.nodes);
    drawPlots(context, camera, pixelRatio, scene, layers);
    if (layers.rings) drawRangeRings(context, camera, sites);
    drawTracks(
      context,
      camera,
      scene,
      layers,
      selected,
      sites.map((site) => site.box),
    );
    for (const site of sites) drawSite(context, site);
    const bitmap = canvas.transferToImageBitmap();
    postMessage({ kind: "painted", bitmap, camera }, [bitmap]);
  },
};
onmessage = ({ data }) => requests[data.kind](data);

async function fetchNews() {
  const silence = new AbortController();
  const timer = setTimeout(() => silence.abort(), PATIENCE);
  try {
    const response = await fetch(`news?era=${scene.era}&after=${scene.serial}`, { signal: silence.signal });
    clearTimeout(timer);
    // On a slow link a large answer may take long: warn that the picture is old, but let the answer arrive.
    const warning = setTimeout(() => postMessage({ kind: "lost" }), PATIENCE);
    const limit = setTimeout(() => silence.abort(), 10 * PATIENCE);
    return await response.json().finally(() => [warning, limit].forEach(clearTimeout));
  } catch {
    return null;
  }
}

async function follow() {
  const pause = new Promise((resume) => setTimeout(resume, SHORTEST_GAP));
  const news = await fetchNews();
  if (!news) {
    postMessage({ kind: "lost" });
    setTimeout(follow, RETRY_DELAY);
    return;
  }
  if (news.era !== scene.era && selected != null) select(null); // its id may now be another track's
  const changed = scene.take(news);
  postMessage({ kind: "news", summary: scene.summary, changed, home: scene.home });
  if (changed && selected != null) select(selected);
  pause.then(follow);
}
follow();
