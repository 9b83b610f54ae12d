// Web Mercator tiles from the user's server. Each is an image, stretched onto the place of its corners in the plane.

import { toPlane, toScreenX, toScreenY } from "./camera.js";
import { element } from "./dom.js";
import { fromLatLon, toLatLon } from "./geodesy.js";

const SIZE = 256; // pixels
const EQUATOR = 40075017; // metres
const [LOWEST_ZOOM, HIGHEST_ZOOM] = [4, 19];
const MOST_TILES = 100; // in view
const REST = 200; // ms without a move, before new tiles are asked for
const DEGREE = Math.PI / 180;

const tiles = new Map(); // from "zoom/column/row" to {image, corners}
let [timer, shownFor] = [0, ""];

/** With no template or no origin there are none. */
export function showTiles(template, origin, camera) {
  const key = JSON.stringify([template, origin, camera]);
  if (key === shownFor) return;
  shownFor = key;
  for (const tile of tiles.values()) place(tile, camera);
  clearTimeout(timer);
  timer = setTimeout(() => renew(template, origin, camera), REST);
}

function renew(template, origin, camera) {
  const wanted = template && origin ? inView(origin, camera) : [];
  const keys = new Set(wanted.map((address) => address.join("/")));
  const loading = wanted.map(([zoom, column, row]) => {
    const key = [zoom, column, row].join("/");
    if (!tiles.has(key)) {
      const wrapped = ((column % 2 ** zoom) + 2 ** zoom) % 2 ** zoom;
      const image = Object.assign(new Image(SIZE, SIZE), { alt: "", onerror: () => (image.hidden = true) });
      image.src = template.replaceAll("{z}", zoom).replaceAll("{x}", wrapped).replaceAll("{y}", row);
      const corner = (right, down) => fromLatLon(origin, toPlace(zoom, column + right, row + down));
      tiles.set(key, { image, corners: [corner(0, 0), corner(1, 0), corner(0, 1), corner(1, 1)] });
      place(tiles.get(key), camera);
      element("tiles").append(image);
    }
    return tiles.get(key).image.decode();
  });
  // The old tiles stay until the new ones have come.
  const turn = timer;
  Promise.allSettled(loading).then((results) => {
    if (turn !== timer) return;
    const failed = results.length > 0 && results.every(({ status }) => status === "rejected");
    element("credit").classList.toggle("no-tiles", failed);
    for (const [key, { image }] of tiles) {
      if (keys.has(key) && !image.hidden) continue;
      image.remove();
      tiles.delete(key);
    }
  });
}

function inView(origin, camera) {
  const places = [0.5, 0, 1].flatMap((across) =>
    [0.5, 0, 1]
      .map((down) => toPlane(camera, across * camera.width, down * camera.height))
      .map(({ x, y }) => toLatLon(origin, x, y)),
  );
  const { lat, lon } = places[0];
  const ideal = Math.round(Math.log2((EQUATOR * Math.cos(lat * DEGREE)) / SIZE / camera.resolution));
  for (let zoom = Math.min(ideal, HIGHEST_ZOOM); zoom >= LOWEST_ZOOM; zoom--) {
    const columns = places.map((own) => ((lon + ((own.lon - lon + 540) % 360)) / 360) * 2 ** zoom);
    const rows = places.map((own) => (0.5 - Math.asinh(Math.tan(own.lat * DEGREE)) / (2 * Math.PI)) * 2 ** zoom);
    const inWorld = (row) => Math.min(Math.max(row, 0), 2 ** zoom - 1);
    const [across, down] = [columns, rows.map(inWorld)].map(wholeNumbersOver);
    if (across.length * down.length <= MOST_TILES)
      return across.flatMap((column) => down.map((row) => [zoom, column, row]));
  }
  return [];
}

function wholeNumbersOver(values) {
  const [first, last] = [Math.min(...values), Math.max(...values)].map(Math.floor);
  return Array.from({ length: Math.min(last - first + 1, MOST_TILES + 1) }, (_, step) => first + step);
}

function toPlace(zoom, column, row) {
  return {
    lat: Math.atan(Math.sinh(Math.PI * (1 - (2 * row) / 2 ** zoom))) / DEGREE,
    lon: (360 * column) / 2 ** zoom - 180,
  };
}

/** By the projective map of a square onto four corners, so that neighbours share their edges. */
function place({ image, corners }, camera) {
  const [[x0, y0], [x1, y1], [x2, y2], [x3, y3]] = corners.map(({ x, y }) => [
    toScreenX(camera, x),
    toScreenY(camera, y),
  ]);
  const [skewX, skewY] = [x0 - x1 - x2 + x3, y0 - y1 - y2 + y3];
  const area = (x1 - x3) * (y2 - y3) - (x2 - x3) * (y1 - y3);
  const [g, h] = [(skewX * (y2 - y3) - skewY * (x2 - x3)) / area, (skewY * (x1 - x3) - skewX * (y1 - y3)) / area];
  const columns = [x1 - x0 + g * x1, y1 - y0 + g * y1, 0, g, x2 - x0 + h * x2, y2 - y0 + h * y2, 0, h];
  // Half a pixel of overlap hides the seams.
  image.style.transform = `matrix3d(${[...columns.map((value) => value / (SIZE - 0.5)), 0, 0, 1, 0, x0, y0, 0, 1]})`;
}
