// A page for each sensor, at #sensor-NUMBER: how well it detects, how much clutter it gives, and how true it measures.

import { create, element, fill } from "./dom.js";
import { unpack } from "./packing.js";
import { isNotable } from "./panels.js";
import { coverageFigures, residualFigures, timeFigures } from "./sensor_figures.js";
import { load } from "./source.js";
import { UNKNOWN, clock, count, decimalsFor, distance, duration, fixed, isKnown, signed, timeOfDay } from "./units.js";

const RENEWAL = 3000; // ms, while the run grows

const sum = (column) => column.reduce((total, value) => total + value, 0);

export class SensorPage {
  #state = null;
  #sensor = null;
  #loaded = {};
  #onSeek;

  constructor(onSeek) {
    this.#onSeek = onSeek;
    addEventListener("hashchange", () => this.#state && this.take(this.#state));
  }

  get #number() {
    return Number(location.hash.match(/^#sensor-(\d+)$/)?.[1]);
  }

  get isOpen() {
    return isKnown(this.#number);
  }

  async take(state) {
    this.#state = state;
    element("sensors").hidden = !this.isOpen;
    element("to-sensors").ariaCurrent = this.isOpen ? "page" : null;
    element("to-picture").ariaCurrent = this.isOpen ? null : "page";
    if (!this.isOpen) return;
    const [number, { end, era, finished }, last] = [this.#number, state, this.#loaded];
    const tab = ({ name }, own) =>
      Object.assign(create("a", name), { href: `#sensor-${own}`, ariaCurrent: own === number ? "page" : null });
    fill("sensor-tabs", state.summary.nodes.map(tab));
    const outdated = end !== last.end && (finished || performance.now() - last.when > RENEWAL);
    if (number === last.number && era === last.era && !outdated) return;
    const loaded = (this.#loaded = { number, era, end, when: performance.now() });
    const sensor = await load("sensor", { node: number })
      .then(unpack)
      .catch(() => null);
    if (loaded !== this.#loaded) return;
    this.#sensor = sensor;
    this.draw();
  }

  draw() {
    if (!this.isOpen || !this.#state) return;
    const [sensor, node] = [this.#sensor, this.#state.summary.nodes[this.#number]];
    if (!sensor || !node) return element("sensor").replaceChildren(create("p", "Nothing is known of this sensor yet."));
    const part = (title, figures) => (figures.length ? [create("h2", title), create("div", figures, "figures")] : []);
    element("sensor").replaceChildren(
      create("p", `${facts(node)}${clock(sensor.start)} to ${timeOfDay(sensor.end)}.`),
      create("div", headlines(sensor, node), "headlines"),
      ...part("By range and azimuth", sensor.reach ? coverageFigures(sensor, node) : []),
      ...part("Residuals: each plot less its track", sensor.spreads.along ? residualFigures(sensor, node) : []),
      ...part("Over time", timeFigures(sensor)),
      ...part("Outages", [this.#outages(sensor)]),
    );
  }

  #outages({ outages }) {
    const item = ([from, to]) => {
      const link = Object.assign(create("a", `${timeOfDay(from)} to ${timeOfDay(to)}`), {
        href: "#",
        onclick: () => this.#onSeek(from),
      });
      return create("li", [link, ` no plots for ${duration(to - from)}`]);
    };
    return outages.length
      ? create("ul", outages.map(item), "outages")
      : create("p", "None: it was never silent for longer than chance explains.");
  }
}

function facts(node) {
  const stated = [
    node.scan_period && `${node.kind === "reports" ? "A report" : "A scan"} every ${fixed(node.scan_period, 2)} s`,
    node.max_range && `to ${distance(node.max_range, 3)}`,
    node.field_of_view && `${node.field_of_view}° wide`,
  ].filter(Boolean);
  return stated.length ? `${stated.join(", ")}. ` : "";
}

function headlines({ series, estimates, spreads, outages, start, end }, node) {
  const [looks, scans, silence] = [sum(series.looks), sum(series.scans), sum(outages.map(([from, to]) => to - from))];
  const digits = (value) => fixed(value, decimalsFor(value));
  const error = (title, unit, ...keys) => {
    const [biases, sigmas] = ["", "_sigma"].map((ending) => keys.map((key) => estimates[key + ending]));
    if (!sigmas.every((sigma) => sigma > 0)) return [title, UNKNOWN, "not estimated"];
    const [decimals, sides] = [decimalsFor(5 * Math.max(...sigmas)), keys.length > 1 ? [" E", " N"] : [""]];
    const text = biases.map((bias, axis) => `${signed(bias, decimals)}${unit}${sides[axis]}`).join(", ");
    return [
      title,
      text,
      `± ${fixed(Math.max(...sigmas), decimals)}${unit}`,
      biases.some((bias, axis) => isNotable(bias, sigmas[axis])),
    ];
  };
  const across = () => (node.sigma_azimuth ? `${digits(spreads.degrees.sigma)}°` : `${digits(spreads.across.sigma)} m`);
  const noise = isKnown(estimates.noise_scale)
    ? `its noise is ${fixed(estimates.noise_scale, 1)} times that stated`
    : "";
  return [
    [
      "Detection probability",
      looks >= 1 ? `${fixed(100 * Math.min(sum(series.hits) / looks, 1), 1)}%` : UNKNOWN,
      `of ${count(Math.round(looks), "look")} at a track`,
    ],
    [
      "Clutter",
      scans ? `${digits(sum(series.clutter) / scans)} a scan` : UNKNOWN,
      `${sum(series.clutter).toLocaleString("en")} of ${count(sum(series.plots), "plot")}`,
    ],
    ["Residuals, one sigma", spreads.along ? `${digits(spreads.along.sigma)} m, ${across()}` : UNKNOWN, noise],
    [
      "Outages",
      `${outages.length}`,
      outages.length ? `${duration(silence)} in all, ${fixed((100 * silence) / (end - start), 1)}% of the time` : "",
      outages.length > 0,
    ],
    error("Range bias", " m", "range_bias"),
    error("Azimuth bias", "°", "azimuth_bias"),
    error("Site error", " m", "x_bias", "y_bias"),
    error("Clock error", " s", "clock_bias"),
  ].map(([title, value, note, notable]) =>
    create("div", [create("small", title), create("strong", value), create("small", note)], notable ? "notable" : ""),
  );
}
