// The time that is shown. A live picture keeps to the end of the line, until it is paused or scrubbed.

import { create, element, write } from "./dom.js";
import { timeOfDay } from "./units.js";

const SPEEDS = [0.25, 0.5, 1, 2, 5, 10, 20, 50, 100, 300, 1000];
const SCANS_A_SECOND = 4; // at the speed with which a recording opens, at most
const OPENING_SCANS = 20; // a recording opens this long after its first track, when there are trails to see
const TICK = 40; // ms

export class Timeline {
  time = null;
  /** Whether it keeps to the end of a live run. */
  present = true;
  #playing = false;
  #touched = false;
  #state = null;
  #timer = 0;
  #onChange;

  constructor(onChange) {
    this.#onChange = onChange;
    element("speed").append(...SPEEDS.map((speed) => Object.assign(create("option", `${speed}×`), { value: speed })));
    element("play").onclick = () => this.toggle();
    element("to-live").onclick = () => this.toEnd();
    element("scrub").oninput = ({ target }) => this.seek(this.#state.start + target.value * this.#length);
  }

  get #length() {
    return this.#state.end - this.#state.start;
  }

  take(state) {
    const { recorded, start, end, first_track: firstTrack, periods } = state;
    if (state.era !== this.#state?.era) {
      [this.present, this.#touched] = [!recorded, false];
      const usual = recorded ? Math.max(SCANS_A_SECOND * Math.min(...periods), 1) : 1;
      element("speed").value = SPEEDS.findLast((speed) => speed <= usual);
      this.#run(false);
    }
    this.#state = state;
    element("to-live").hidden = recorded;
    if (this.present) this.time = end;
    else if (!this.#touched) this.time = (firstTrack ?? start) + OPENING_SCANS * Math.max(...periods);
    this.#changed();
  }

  seek(time) {
    if (this.time == null) return;
    [this.time, this.present, this.#touched] = [time, false, true];
    this.#changed();
  }

  /** By that share of the whole line. */
  skip(share) {
    this.seek(this.time + share * this.#length);
  }

  /** To a frame's time, and stop there. */
  step(time) {
    this.#run(false);
    this.seek(time);
  }

  toEnd() {
    this.step(this.#state.end);
    this.present = !this.#state.recorded;
    this.#changed();
  }

  toggle() {
    if (this.time == null) return;
    this.#run(!this.#playing && !this.present);
    const again = this.#playing && this.#state.finished && this.time >= this.#state.end;
    this.seek(again ? this.#state.start : this.time);
  }

  changeSpeed(steps) {
    const speed = element("speed");
    speed.selectedIndex = Math.min(Math.max(speed.selectedIndex + steps, 0), SPEEDS.length - 1);
  }

  showActivity(counts) {
    const most = Math.max(...counts, 1);
    const steps = counts.map((count, bin) => `V${1 - count / most}H${(bin + 1) / counts.length}`);
    element("activity").setAttribute("d", `M0,1${steps.join("")}V1`);
  }

  #run(playing) {
    this.#playing = playing;
    clearInterval(this.#timer);
    let last = performance.now();
    const tick = () => {
      const [now, { recorded, finished, end }] = [performance.now(), this.#state];
      const time = this.time + ((now - last) / 1000) * element("speed").value;
      last = now;
      if (time >= end && (finished || !recorded)) this.toEnd();
      else this.seek(time);
    };
    if (playing) this.#timer = setInterval(tick, TICK);
  }

  #changed() {
    const { start, end } = this.#state;
    this.time = end == null ? null : Math.min(Math.max(this.time, start), end);
    write("play", this.#playing || this.present ? "Pause" : "Play");
    write("start", end == null ? "" : timeOfDay(start));
    write("end", end == null ? "" : timeOfDay(end));
    element("scrub").value = this.#length ? (this.time - start) / this.#length : 1;
    element("scrub").ariaValueText = end == null ? "" : timeOfDay(this.time);
    element("to-live").disabled = this.present;
    this.#onChange();
  }
}
