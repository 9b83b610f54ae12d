// Tracks: trails, error ellipses, speed vectors, symbols and labels. The more are in view, the plainer each is drawn.

import { toScreenX, toScreenY } from "./camera.js";
import { SCOPE, SITE, TRACK_COLOURS, colourOf, shadeOf } from "./palette.js";
import { fixed } from "./units.js";

const CROWD = 400; // tracks in view above which symbols are small and there are no labels
const ROOM_FOR_FULL_LABELS = 110 ** 2; // square pixels for each track, from which a label gives speed and height too
const TRAIL_BUDGET = 8000; // segments in one picture; in a crowd the trails are shortened to fit
const SHORTEST_SEGMENT = 3; // pixels; trail points that are closer are left out
const SHORTEST_IN_A_CROWD = 10; // pixels
const SMALLEST_ELLIPSE = 3; // pixels; a smaller one would hide behind the symbol
const MARGIN = 150; // pixels outside the screen from which a trail or vector may reach in
const LINE_HEIGHT = 12; // pixels
const LABEL_GAP = 4; // pixels, so that two ids side by side do not read as one
const LETTER_WIDTH = 7; // pixels, near enough to keep labels apart

export function drawTracks(context, camera, scene, layers, selected, taken) {
  const { id, x, y, status } = scene.tracks;
  const marks = [];
  for (let row = 0; row < id.length; row++) {
    const [left, top] = [toScreenX(camera, x[row]), toScreenY(camera, y[row])];
    const inView = left > -MARGIN && top > -MARGIN && left < camera.width + MARGIN && top < camera.height + MARGIN;
    if (inView && (layers.tentative || status[row] !== "tentative" || id[row] === selected))
      marks.push({ row, left, top });
  }
  const crowded = marks.length > CROWD;
  const view = { context, camera, scene, crowded, segments: Math.max(Math.floor(TRAIL_BUDGET / marks.length), 1) };
  const groups = TRACK_COLOURS.map(() => []);
  for (const mark of marks) groups[shadeOf(id[mark.row])].push(mark);
  // Lines of one pixel take a far quicker path through the canvas than wider ones.
  const passes = [
    [layers.trails, drawTrail, 0.5, 1],
    [layers.ellipses, drawEllipse, 0.8, 1],
    [layers.vectors, drawVector, crowded ? 0.7 : 1, crowded ? 1 : 1.5],
    [true, drawSymbol, 1, 1],
  ];
  for (const [, draw, opacity, width] of passes.filter(([shown]) => shown)) {
    Object.assign(context, { globalAlpha: opacity, lineWidth: width });
    groups.forEach((group, shade) => {
      context.strokeStyle = context.fillStyle = TRACK_COLOURS[shade];
      for (const mark of group) draw(view, mark);
    });
  }
  const chosen = marks.find((mark) => id[mark.row] === selected);
  if (chosen) drawSelection(view, chosen, taken);
  if (!layers.labels || crowded) return;
  const full = marks.length * ROOM_FOR_FULL_LABELS <= camera.width * camera.height;
  taken.push(...marks.map(({ left, top }) => ({ left: left - 3, top: top - 3, width: 6, height: 6 })));
  for (const mark of marks) {
    if (mark === chosen || status[mark.row] === "tentative") continue;
    if (!(full && drawLabel(view, mark, true, taken))) drawLabel(view, mark, false, taken);
  }
}

function drawTrail({ context, camera, scene, crowded, segments }, { row, left, top }) {
  const trail = scene.trails.get(scene.tracks.id[row]) ?? [];
  const shortest = crowded ? SHORTEST_IN_A_CROWD : SHORTEST_SEGMENT;
  let lastLeft = left;
  let lastTop = top;
  let drawn = 0;
  for (let index = trail.length - 2; index >= 0 && drawn < segments; index -= 2) {
    const nextLeft = toScreenX(camera, trail[index]);
    const nextTop = toScreenY(camera, trail[index + 1]);
    if (Math.abs(nextLeft - lastLeft) + Math.abs(nextTop - lastTop) < shortest) continue;
    if (drawn++ === 0) {
      context.beginPath();
      context.moveTo(left, top);
    }
    context.lineTo(nextLeft, nextTop);
    lastLeft = nextLeft;
    lastTop = nextTop;
  }
  if (drawn) context.stroke();
}

function drawEllipse({ context, camera, scene }, { row, left, top }) {
  const { major, minor, bearing } = scene.tracks;
  if (major[row] / camera.resolution < SMALLEST_ELLIPSE) return;
  const rotation = ((bearing[row] - 90) * Math.PI) / 180;
  context.beginPath();
  context.ellipse(left, top, major[row] / camera.resolution, minor[row] / camera.resolution, rotation, 0, 2 * Math.PI);
  context.stroke();
}

function drawVector({ context, camera, scene }, { row, left, top }) {
  const reach = scene.lead / camera.resolution;
  context.beginPath();
  context.moveTo(left, top);
  context.lineTo(left + scene.tracks.vx[row] * reach, top - scene.tracks.vy[row] * reach);
  context.stroke();
}

function drawSymbol({ context, scene, crowded }, { row, left, top }) {
  const [status, half] = [scene.tracks.status[row], crowded ? 1.5 : 3];
  if (status === "confirmed") context.fillRect(left - half, top - half, 2 * half, 2 * half);
  else if (status === "coasting") context.strokeRect(left - half - 0.5, top - half - 0.5, 2 * half + 1, 2 * half + 1);
  else {
    context.beginPath();
    context.arc(left, top, half, 0, 2 * Math.PI);
    context.stroke();
  }
}

function drawSelection(view, mark, taken) {
  const { context, scene } = view;
  Object.assign(context, { strokeStyle: colourOf(scene.tracks.id[mark.row]), lineWidth: 2 });
  drawTrail({ ...view, segments: Infinity }, mark);
  Object.assign(context, { strokeStyle: SITE, lineWidth: 1.5 });
  context.beginPath();
  for (const [right, down] of [
    [1, 1],
    [1, -1],
    [-1, 1],
    [-1, -1],
  ]) {
    context.moveTo(mark.left + 10 * right, mark.top + 5 * down);
    context.lineTo(mark.left + 10 * right, mark.top + 10 * down);
    context.lineTo(mark.left + 5 * right, mark.top + 10 * down);
  }
  context.stroke();
  drawLabel(view, mark, true, taken, 14);
}

/** Beside the track, clear of its vector and trail, on the first side that is free. Returns whether one was. */
function drawLabel({ context, scene }, { row, left, top }, full, taken, gap = 7) {
  const { id, vx, vy, altitude } = scene.tracks;
  const lines = [String(id[row])];
  if (full) lines.push(`${fixed(Math.hypot(vx[row], vy[row]))} m/s`);
  if (full && altitude[row] != null) lines.push(`${fixed(altitude[row])} m`);
  const width = Math.max(...lines.map((line) => line.length)) * LETTER_WIDTH;
  const height = lines.length * LINE_HEIGHT;
  const above = vx[row] * vy[row] < 0;
  const box = [
    [true, above],
    [false, !above],
    [true, !above],
    [false, above],
  ]
    .map(([right, up]) => {
      const corner = {
        left: right ? left + gap : left - gap - width,
        top: up ? top - gap / 2 - height : top + gap / 2,
      };
      return { ...corner, width, height, right };
    })
    .find((candidate) => !taken.some((other) => overlap(candidate, other)));
  if (!box) return false;
  taken.push(box);
  Object.assign(context, { fillStyle: colourOf(id[row]), textAlign: box.right ? "left" : "right" });
  Object.assign(context, { strokeStyle: SCOPE, lineWidth: 3, lineJoin: "round" });
  lines.forEach((line, index) => {
    const place = [box.right ? box.left : box.left + width, box.top + (index + 0.85) * LINE_HEIGHT];
    context.font = `${index ? "10px" : "700 11px"} system-ui, sans-serif`;
    context.strokeText(line, ...place);
    context.fillText(line, ...place);
  });
  return true;
}

function overlap(a, b) {
  const abreast = a.top < b.top + b.height && b.top < a.top + a.height;
  return abreast && a.left < b.left + b.width + LABEL_GAP && b.left < a.left + a.width + LABEL_GAP;
}
