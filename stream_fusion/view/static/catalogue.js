// Every track of the run with its whole path, and the rows of the list of tracks.

import { IDENTITIES, TENTATIVE, nameOf } from "./scene.js";

const MOST_LISTED = 100;

export class Catalogue {
  constructor({ tracks, points } = { tracks: { id: [] } }) {
    Object.assign(this, { tracks, points, rows: new Map() });
    tracks.id.forEach((id, row) => this.rows.set(id, row));
  }

  /** Where the points of a track's path start and end. */
  span(row) {
    return [this.tracks.end[row - 1] ?? 0, this.tracks.end[row]];
  }

  /** The id of the track whose path passes closest. */
  nearest(x, y, radius) {
    let [found, least] = [null, radius];
    this.tracks.id.forEach((id, row) => {
      const [start, end] = this.span(row);
      for (let at = start + 1; at < end; at++) {
        const [east, north] = [x - this.points.x[at], y - this.points.y[at]];
        const [dx, dy] = [this.points.x[at - 1] - this.points.x[at], this.points.y[at - 1] - this.points.y[at]];
        const share = Math.min(Math.max((east * dx + north * dy) / (dx * dx + dy * dy) || 0, 0), 1);
        const distance = Math.hypot(east - share * dx, north - share * dy);
        if (distance < least) [found, least] = [id, distance];
      }
    });
    return found;
  }

  /** How many tracks there are in each of `count` equal spans of time. */
  activity(start, end, count) {
    const changes = new Array(count + 1).fill(0);
    const bin = (time) => Math.min(Math.max(Math.floor((count * (time - start)) / (end - start)) || 0, 0), count - 1);
    this.tracks.id.forEach((_, row) => {
      changes[bin(this.tracks.first[row])]++;
      changes[bin(this.tracks.last[row]) + 1]--;
    });
    let sum = 0;
    return changes.slice(0, count).map((change) => (sum += change));
  }
}

/** The tracks of the scene, or all where that is asked for or where only tracks of other times match the search. */
export function listTracks(scene, catalogue, { query, all, sort, descending }) {
  const present = all ? [] : matching(scene.tracks, query);
  const whole = all || (query !== "" && !present.length);
  const tracks = whole ? catalogue.tracks : scene.tracks;
  const figures = {
    id: (row) => tracks.id[row],
    name: (row) => nameOf(tracks, row),
    altitude: (row) => tracks.altitude[row],
    speed: (row) => (whole ? tracks.speed[row] : Math.hypot(tracks.vx[row], tracks.vy[row])),
    ...(whole
      ? { first: (row) => tracks.first[row], duration: (row) => tracks.last[row] - tracks.first[row] }
      : { course: (row) => ((Math.atan2(tracks.vx[row], tracks.vy[row]) * 180) / Math.PI + 360) % 360 }),
  };
  const keyed = (whole ? matching(tracks, query) : present).map((row) => {
    const key = (figures[sort] ?? figures.id)(row);
    const exact = query !== "" && textsOf(tracks, row).includes(query);
    return { row, key, rank: exact ? 0 : key === "" || Number.isNaN(key) ? 2 : 1 };
  });
  keyed.sort((a, b) => a.rank - b.rank || (descending ? -1 : 1) * ((a.key > b.key) - (a.key < b.key)));
  const described = ({ row }) => Object.fromEntries(Object.entries(figures).map(([name, of]) => [name, of(row)]));
  return { whole, count: keyed.length, rows: keyed.slice(0, MOST_LISTED).map(described) };
}

function matching(tracks, query) {
  const matches = (row) => query === "" || textsOf(tracks, row).some((text) => text.includes(query));
  return [...tracks.id.keys()].filter((row) => tracks.status?.[row] !== TENTATIVE && matches(row));
}

function textsOf(tracks, row) {
  return [`${tracks.id[row]}`, ...IDENTITIES.map((name) => tracks[name][row].toUpperCase())];
}
