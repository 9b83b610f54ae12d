// How far ahead the speed vectors point: a round time that gives the faster targets a length that reads well.

import { isInView } from "./camera.js";
import { TENTATIVE } from "./scene.js";

export const LEADS = [0.5, 1, 2, 5, 10, 15, 30, 60, 120, 180, 360, 720]; // seconds
const LENGTH = 42; // pixels, at most, for the faster targets
const ROOM = 0.5; // of the side of each track's share of the screen, which a vector takes at most
const TOLERANCE = 1.4; // by which the length may stray, so that the time does not flicker
const FAST = 0.85; // the quantile of the speeds
const MOST_SCANS = 150; // the noise of targets at rest is not magnified past this
const SAMPLE = 500; // tracks

export function chooseLead({ tracks, periods }, camera, current) {
  const speeds = [];
  for (let row = 0; row < tracks.id.length; row += Math.ceil(tracks.id.length / SAMPLE)) {
    if (tracks.status[row] !== TENTATIVE) speeds.push(Math.hypot(tracks.vx[row], tracks.vy[row]));
  }
  if (!speeds.length) return current;
  const speed = speeds.sort((a, b) => a - b)[Math.floor(FAST * speeds.length)];
  const shown = tracks.x.reduce((count, x, row) => count + isInView(camera, { x, y: tracks.y[row] }), 1);
  const length = Math.min(LENGTH, ROOM * Math.sqrt((camera.width * camera.height) / shown));
  const ideal = Math.min((length * camera.resolution) / speed, MOST_SCANS * Math.min(...periods));
  const within = (seconds) => LEADS.findLast((lead) => lead <= seconds) ?? LEADS[0];
  return current >= within(ideal / TOLERANCE) && current <= within(ideal * TOLERANCE) ? current : within(ideal);
}
