// How far ahead the speed vectors point: a round time that gives the faster targets in view a length that reads well.

import { isInView } from "./camera.js";
import { TENTATIVE } from "./scene.js";

export const LEADS = [0.5, 1, 2, 5, 10, 15, 30, 60, 120, 180, 360, 720]; // seconds
const LENGTH = 42; // pixels, at most, for the faster targets
const ROOM = 0.5; // of the side of each track's share of the screen, which a vector takes at most
const TOLERANCE = 1.4; // by which the length may stray, so that the time does not flicker
const FAST = 0.85; // the quantile of the speeds
const MOST_SCANS = 150; // the noise of targets at rest is not magnified past this

export function chooseLead({ tracks, periods }, camera, current) {
  const speeds = [];
  tracks.status.forEach((status, row) => {
    const shown = status !== TENTATIVE && isInView(camera, { x: tracks.x[row], y: tracks.y[row] });
    if (shown) speeds.push(Math.hypot(tracks.vx[row], tracks.vy[row]));
  });
  if (!speeds.length) return current ?? LEADS[0];
  const speed = Float32Array.from(speeds).sort()[Math.floor(FAST * speeds.length)];
  const length = Math.min(LENGTH, ROOM * Math.sqrt((camera.width * camera.height) / speeds.length));
  const ideal = Math.min((length * camera.resolution) / speed, MOST_SCANS * Math.min(...periods));
  const within = (seconds) => LEADS.findLast((lead) => lead <= seconds) ?? LEADS[0];
  return current >= within(ideal / TOLERANCE) && current <= within(ideal * TOLERANCE) ? current : within(ideal);
}
