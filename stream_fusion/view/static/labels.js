// Text on the picture, and the boxes that keep it apart.

import { SCOPE } from "./palette.js";

export const LINE_HEIGHT = 12; // pixels
const GAP = 4; // pixels, so that two ids side by side do not read as one

/** With a dark edge of that width, so that it can be read in a crowd. */
export function drawText(context, text, left, top, colour, edge = 3) {
  Object.assign(context, { fillStyle: colour, strokeStyle: SCOPE, lineWidth: edge, lineJoin: "round" });
  if (edge) context.strokeText(text, left, top);
  context.fillText(text, left, top);
}

/** Of one line in the context's font, with its middle at (left, top). */
export function textBox(context, text, left, top) {
  const { width } = context.measureText(text);
  return { left: left - width / 2, top: top - LINE_HEIGHT / 2, width, height: LINE_HEIGHT };
}

export function isFree(a, taken) {
  const abreast = (b) => a.top < b.top + b.height && b.top < a.top + a.height;
  return !taken.some((b) => abreast(b) && a.left < b.left + b.width + GAP && b.left < a.left + a.width + GAP);
}
