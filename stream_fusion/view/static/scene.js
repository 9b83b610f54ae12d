// The picture at one time: the tracks of its frame, with the trails and plots of those before. All are held as columns.

import { rowOf } from "./packing.js";

const TRAIL_SCANS = 40; // of the fastest sensor
const PLOT_SCANS = 4; // of the slowest, for which a plot stays on the screen
const MOST_PLOTS = 30000; // past this, older plots go early

export const TENTATIVE = 0;
export const CONFIRMED = 1;
export const COASTING = 2;
export const IDENTITIES = ["callsign", "mmsi", "address", "mode_a"];

/** A Mode A code names nothing, since many aircraft share one. */
export const nameOf = (tracks, row) => tracks.callsign[row] || tracks.mmsi[row] || tracks.address[row];

/** Seconds of frames that a scene is made of. */
export const spanOf = ({ periods }) => Math.max(TRAIL_SCANS * Math.min(...periods), PLOT_SCANS * Math.max(...periods));

export class Scene {
  #frames;
  #trails = null;

  /** `frames` are newest first. */
  constructor(frames = [], state = null) {
    this.#frames = frames;
    this.frameCount = frames.length;
    this.time = frames[0]?.time;
    this.previous = frames[0]?.previous;
    this.tracks = frames[0]?.tracks ?? { id: [], status: [] };
    this.periods = state?.periods ?? [1];
    this.rows = new Map(); // from a track's id to its place in the columns
    this.tracks.id.forEach((id, row) => this.rows.set(id, row));
    this.#gatherPlots();
    this.nodes = (state?.summary.nodes ?? []).map((node, number) => this.#nodeNow(node, number));
  }

  /** For each row of the tracks: [x, y, x, y, ...], newest first. */
  get trails() {
    if (this.#trails) return this.#trails;
    this.#trails = Array.from(this.tracks.id, () => []);
    const scan = Math.min(...this.periods);
    for (const { time, previous, tracks } of this.#frames.slice(1)) {
      if (time < this.time - TRAIL_SCANS * scan) break;
      if (Math.floor(time / scan + 1e-3) === Math.floor(previous / scan + 1e-3)) continue;
      const { id, x, y } = tracks;
      for (let row = 0; row < id.length; row++) this.#trails[this.rows.get(id[row])]?.push(x[row], y[row]);
    }
    return this.#trails;
  }

  nearest(x, y, radius, tentativeToo) {
    let [found, least] = [null, radius];
    this.tracks.id.forEach((id, row) => {
      const distance = Math.hypot(this.tracks.x[row] - x, this.tracks.y[row] - y);
      if (distance < least && (tentativeToo || this.tracks.status[row] !== TENTATIVE)) [found, least] = [id, distance];
    });
    return found;
  }

  #gatherPlots() {
    const lifetime = PLOT_SCANS * Math.max(...this.periods);
    [this.plots, this.plotCount, this.plotSeconds, this.nodePlots] = [[], 0, 0, []];
    for (const { time, previous, plots } of this.#frames) {
      if (this.plots.length && (time <= this.time - lifetime || this.plotCount + plots.id.length > MOST_PLOTS)) break;
      this.plots.unshift(plots);
      this.plotCount += plots.id.length;
      this.plotSeconds = this.time - Math.max(previous, time - Math.max(...this.periods));
      for (const node of plots.node) this.nodePlots[node] = (this.nodePlots[node] ?? 0) + 1;
    }
  }

  /** With its place, its estimates and its rate as they were at this time. */
  #nodeNow(node, number) {
    const known = this.#frames[0]?.nodes;
    if (!known || number >= known.node.length) return { ...node, now: {} };
    const { x, y, heading, ...estimates } = rowOf(known, number);
    const rate = (this.nodePlots[number] ?? 0) / this.plotSeconds;
    const route = node.route ? this.#frames.map(({ nodes }) => [nodes.x[number], nodes.y[number]]) : [];
    const place = Number.isNaN(x + y) ? {} : { x, y };
    const now = { ...estimates, rate, lag: null, problem: "", state: rate ? "working" : "no plots" };
    return { ...node, ...place, bow: heading, wake: route, now };
  }
}
