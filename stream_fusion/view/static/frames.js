// The blocks of frames that the painter holds: those behind the time that is shown, and a few that were lately.

import { rowsOf } from "./packing.js";

const MOST_ROWS = 400000; // behind one picture; in a crowd, trails are shorter for it
const SPARE_BLOCKS = 8;

class Block {
  #frames = [];

  constructor(tables) {
    this.tables = tables;
    this.times = tables.frames.time;
    [this.previous, this.last] = [tables.previous ?? -Infinity, this.times.at(-1)];
  }

  frame(index) {
    const { frames } = this.tables;
    const part = (name) => rowsOf(this.tables[name], frames[name][index - 1] ?? 0, frames[name][index]);
    return (this.#frames[index] ??= {
      time: this.times[index],
      previous: this.times[index - 1] ?? this.previous,
      tracks: part("tracks"),
      plots: part("plots"),
      nodes: part("nodes"),
    });
  }
}

export class Frames {
  #blocks = []; // the most lately used last

  add(tables) {
    const block = new Block(tables);
    const outside = (other) => other.previous < block.previous || other.last > block.last;
    this.#blocks = [...this.#blocks.filter(outside), block];
  }

  /** The frames from `time` back over `span` seconds, newest first, and what to ask for if some are not here. */
  behind(time, span, start) {
    const [frames, used] = [[], new Set()];
    let [at, rows, missing] = [time, 0, null];
    const enough = () => rows >= MOST_ROWS || frames.at(-1)?.time <= frames[0]?.time - span;
    while (at >= start && !enough()) {
      const block = this.#spanning(at);
      if (!block) {
        missing = {
          at,
          after: Math.max(start - 1, ...this.#blocks.map(({ last }) => last).filter((last) => last < at)),
        };
        break;
      }
      used.add(block);
      for (let index = block.times.findLastIndex((own) => own <= at); index >= 0 && !enough(); index--) {
        frames.push(block.frame(index));
        rows += frames.at(-1).tracks.id.length + frames.at(-1).plots.id.length;
      }
      at = block.previous;
    }
    if (frames.length)
      this.#blocks = [...this.#blocks.filter((block) => !used.has(block)).slice(-SPARE_BLOCKS), ...used];
    return { frames, missing };
  }

  /** The time of the first frame after `time`, if it is here. */
  next(time) {
    return this.#blocks.find(({ previous, last }) => previous <= time && time < last)?.times.find((own) => own > time);
  }

  #spanning(time) {
    return this.#blocks.find(({ previous, last }) => previous < time && time <= last);
  }
}
