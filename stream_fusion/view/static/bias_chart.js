// A small chart of how a bias estimate has moved, with a band of one sigma and a line at zero.

import { shape } from "./dom.js";

const HEADROOM = 1.3; // times the largest estimate; the first sigmas can be far larger, and are cut off

/** `history` is a list of [bias, sigma], oldest first. */
export function biasChart(history) {
  const ends = [0, ...history.map(([bias]) => HEADROOM * bias)];
  const [lowest, highest] = [Math.min(...ends), Math.max(...ends)];
  const height = (value) => Math.min(Math.max((highest - value) / (highest - lowest || 1), 0), 1);
  const line = (sigmas) => history.map(([bias, sigma], step) => `${step},${height(bias + sigmas * sigma)}`);
  const last = Math.max(history.length - 1, 1);
  const chart = shape("svg", { class: "chart", viewBox: `0 0 ${last} 1`, preserveAspectRatio: "none" });
  chart.append(
    shape("polyline", { class: "zero", points: `0,${height(0)} ${last},${height(0)}` }),
    shape("polygon", { class: "band", points: [...line(1), ...line(-1).reverse()].join(" ") }),
    shape("polyline", { class: "estimate", points: line(0).join(" ") }),
  );
  return chart;
}
