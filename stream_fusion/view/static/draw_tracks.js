// Tracks: trails, error ellipses, speed vectors, symbols and labels. The more are in view, the plainer each is drawn.

import { toScreenX, toScreenY } from "./camera.js";
import { trace } from "./draw_map.js";
import { LINE_HEIGHT, drawText, isFree } from "./labels.js";
import { SITE, TRACK_COLOURS, colourOf, shadeOf } from "./palette.js";
import { COASTING, CONFIRMED, TENTATIVE, nameOf } from "./scene.js";
import { height, isKnown, speed } from "./units.js";

const CROWD = 400; // tracks in view above which symbols are small and there are no labels
const ROOM_FOR_FULL_LABELS = 110 ** 2; // square pixels for each track, from which a label gives speed and height too
const TRAIL_BUDGET = 8000; // segments in one picture; in a crowd the trails are shortened to fit
const SHORTEST_SEGMENT = 3; // pixels; trail points that are closer are left out
const SHORTEST_IN_A_CROWD = 10; // pixels
const SMALLEST_ELLIPSE = 3; // pixels; a smaller one would hide behind the symbol
const MARGIN = 150; // pixels outside the screen from which a trail or vector may reach in
const LETTER_WIDTHS = [8, 6, 6]; // pixels in each line of a label, near enough to keep labels apart
const LEVEL = 1.5; // metres a second of climb, below which a label has no arrow

/** `taken` are the boxes that labels keep clear of. */
export function drawTracks({ context, camera, scene, catalogue, lead }, layers, selected, taken) {
  const { id, x, y, status } = scene.tracks;
  const marks = [];
  for (let row = 0; row < id.length; row++) {
    const [left, top] = [toScreenX(camera, x[row]), toScreenY(camera, y[row])];
    const inView = left > -MARGIN && top > -MARGIN && left < camera.width + MARGIN && top < camera.height + MARGIN;
    if (inView && (layers.tentative || status[row] !== TENTATIVE || id[row] === selected))
      marks.push({ row, left, top });
  }
  const crowded = marks.length > CROWD;
  const view = {
    context,
    camera,
    scene,
    lead,
    crowded,
    segments: Math.max(Math.floor(TRAIL_BUDGET / marks.length), 1),
  };
  const groups = TRACK_COLOURS.map(() => []);
  for (const mark of marks) groups[shadeOf(id[mark.row])].push(mark);
  if (catalogue.rows.has(selected)) {
    Object.assign(context, { strokeStyle: colourOf(selected), lineWidth: 1.5, globalAlpha: 0.45 });
    context.beginPath();
    trace(context, camera, catalogue.points, catalogue.span(catalogue.rows.get(selected)));
    context.stroke();
  }
  // Lines of one pixel take a far quicker path through the canvas than wider ones.
  const passes = [
    [layers.trails, drawTrail, layers.whole ? 0.8 : 0.55, 1],
    [true, drawExtent, 0.25, 1],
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
    if (mark === chosen || status[mark.row] === TENTATIVE) continue;
    if (!(full && drawLabel(view, mark, true, taken))) drawLabel(view, mark, false, taken);
  }
}

function drawTrail({ context, camera, scene, crowded, segments }, { row, left, top }) {
  const trail = scene.trails[row];
  const shortest = crowded ? SHORTEST_IN_A_CROWD : SHORTEST_SEGMENT;
  let lastLeft = left;
  let lastTop = top;
  let drawn = 0;
  for (let index = 0; index < trail.length && drawn < segments; index += 2) {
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

/** Begins a path that is an ellipse of those half-axes in metres, and returns whether it is large enough to show. */
function outline({ context, camera }, { left, top }, major, minor, bearing) {
  if (!(major / camera.resolution >= SMALLEST_ELLIPSE && minor >= 0)) return false;
  context.beginPath();
  context.ellipse(
    left,
    top,
    major / camera.resolution,
    minor / camera.resolution,
    ((bearing - 90) * Math.PI) / 180,
    0,
    2 * Math.PI,
  );
  return true;
}

function drawEllipse(view, mark) {
  const { major, minor, bearing } = view.scene.tracks;
  if (outline(view, mark, major[mark.row], minor[mark.row], bearing[mark.row])) view.context.stroke();
}

function drawExtent(view, mark) {
  const { length, width, orientation } = view.scene.tracks;
  if (outline(view, mark, length[mark.row] / 2, width[mark.row] / 2, orientation[mark.row] || 0)) view.context.fill();
}

function drawVector({ context, camera, scene, lead }, { row, left, top }) {
  const reach = lead / camera.resolution;
  context.beginPath();
  context.moveTo(left, top);
  context.lineTo(left + scene.tracks.vx[row] * reach, top - scene.tracks.vy[row] * reach);
  context.stroke();
}

function drawSymbol({ context, scene, crowded }, { row, left, top }) {
  const [status, half] = [scene.tracks.status[row], crowded ? 1.5 : 3];
  if (status === CONFIRMED) context.fillRect(left - half, top - half, 2 * half, 2 * half);
  else if (status === COASTING) context.strokeRect(left - half - 0.5, top - half - 0.5, 2 * half + 1, 2 * half + 1);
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
  const { id, vx, vy, altitude, climb_rate: climb } = scene.tracks;
  const lines = [nameOf(scene.tracks, row) || String(id[row])];
  const arrow = climb[row] > LEVEL ? " ↑" : climb[row] < -LEVEL ? " ↓" : "";
  if (full) lines.push(speed(Math.hypot(vx[row], vy[row])));
  if (full && isKnown(altitude[row])) lines.push(height(altitude[row]) + arrow);
  const width = Math.max(...lines.map((line, index) => line.length * LETTER_WIDTHS[index]));
  const depth = lines.length * LINE_HEIGHT;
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
        top: up ? top - gap / 2 - depth : top + gap / 2,
      };
      return { ...corner, width, height: depth, right };
    })
    .find((candidate) => isFree(candidate, taken));
  if (!box) return false;
  taken.push(box);
  context.textAlign = box.right ? "left" : "right";
  lines.forEach((line, index) => {
    const place = [box.right ? box.left : box.left + width, box.top + (index + 0.85) * LINE_HEIGHT];
    context.font = `${index ? "10px" : "700 11px"} system-ui, sans-serif`;
    drawText(context, line, ...place, colourOf(id[row]));
  });
  return true;
}
