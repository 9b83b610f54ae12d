// What the painter knows: the latest tracks, the recent plots, and the trails. Tracks and plots are held as columns.

import { roundStep } from "./units.js";

const LEAD_SCANS = 8; // a speed vector is at most this many scans long

export class Scene {
  era = "";
  serial = 0;
  nodes = [];
  home = null;

  constructor() {
    this.#clear();
  }

  #clear() {
    this.tracks = { id: [] };
    this.rows = new Map(); // from a track's id to its place in the columns
    this.trails = new Map(); // from a track's id to [x, y, x, y, ...], oldest first
    this.plots = [];
    this.extent = null;
  }

  /** Returns whether the picture has changed. */
  take(news) {
    const states = (nodes) => JSON.stringify(nodes.map(({ name, x, y, state }) => [name, x, y, state]));
    const changed =
      news.era !== this.era || news.serial !== this.serial || states(news.summary.nodes) !== states(this.nodes);
    if (news.era !== this.era) this.#clear();
    if (news.tracks) {
      this.tracks = news.tracks;
      this.rows = new Map(news.tracks.id.map((id, row) => [id, row]));
    }
    this.#extendTrails(news.trail, news.trail_length);
    this.plots = [...this.plots, ...news.plots].filter((batch) => batch.serial >= news.oldest_plots);
    [this.era, this.serial, this.nodes] = [news.era, news.serial, news.summary.nodes];
    this.lead = Math.max(roundStep(LEAD_SCANS * news.scan_period), 1);
    const plots = this.plots.reduce((sum, batch) => sum + batch.x.length, 0);
    this.summary = { ...news.summary, bias_histories: news.bias_histories, lead: this.lead, plots };
    this.#findHome();
    return changed;
  }

  #extendTrails(samples, length) {
    if (samples.length >= length) this.trails.clear();
    for (const { id, x, y } of samples) {
      const extended = new Map();
      id.forEach((track, row) => {
        const trail = this.trails.get(track) ?? [];
        trail.push(x[row], y[row]);
        if (trail.length > 2 * length) trail.splice(0, 2);
        extended.set(track, trail);
      });
      this.trails = extended;
    }
  }

  /** The sites with their reach. Where a reach is unknown, it grows to hold each track so far. */
  #findHome() {
    const sites = this.nodes.filter((node) => node.x != null);
    let home = sites.reduce((box, site) => grown(box, site.x, site.y, site.max_range ?? 0), null);
    if (!sites.length || sites.some((site) => !site.max_range)) {
      const { id, x, y } = this.tracks;
      for (let row = 0; row < id.length; row++) {
        const box = this.extent ?? home;
        if (box && x[row] >= box.west && x[row] <= box.east && y[row] >= box.south && y[row] <= box.north) continue;
        // With room to spare, so that the camera does not creep after a track at the edge.
        this.extent = grown(box, x[row], y[row], box ? Math.max(box.east - box.west, box.north - box.south) / 8 : 0);
      }
      home = this.extent ?? home;
    }
    this.home = home;
  }

  nearest(x, y, radius, tentativeToo) {
    let [found, least] = [null, radius];
    this.tracks.id.forEach((id, row) => {
      const distance = Math.hypot(this.tracks.x[row] - x, this.tracks.y[row] - y);
      if (distance < least && (tentativeToo || this.tracks.status[row] !== "tentative"))
        [found, least] = [id, distance];
    });
    return found;
  }

  details(id) {
    const row = this.rows.get(id);
    return row == null
      ? { id }
      : Object.fromEntries(Object.entries(this.tracks).map(([name, column]) => [name, column[row]]));
  }
}

function grown(box, x, y, radius) {
  return {
    west: Math.min(box?.west ?? Infinity, x - radius),
    east: Math.max(box?.east ?? -Infinity, x + radius),
    south: Math.min(box?.south ?? Infinity, y - radius),
    north: Math.max(box?.north ?? -Infinity, y + radius),
  };
}
