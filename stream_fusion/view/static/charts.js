// The charts of a sensor's page, as SVG.

import { create, shape } from "./dom.js";
import { decimalsFor, distance, fixed, isKnown, roundDistance, roundStep } from "./units.js";

const HEIGHT = 150;
const [LEFT, TOP, BOTTOM] = [40, 8, HEIGHT - 20];
const RADIUS = 150;
const DEGREE = Math.PI / 180;

export function figure(title, note, ...content) {
  return create("figure", [create("figcaption", [title, create("small", note)]), ...content]);
}

/** An axis has `from`, `to`, and optionally the `step` of its ticks and their `text`. */
export function chart(across, up, width = 620) {
  const right = width - 26;
  const x = (value) => LEFT + ((right - LEFT) * (value - across.from)) / (across.to - across.from || 1);
  const y = (value) => BOTTOM - (BOTTOM - TOP) * Math.min(Math.max((value - up.from) / (up.to - up.from || 1), 0), 1);
  const svg = shape("svg", { class: "plot", viewBox: `0 0 ${width} ${HEIGHT}` });
  const add = (className, d) => svg.append(shape("path", { class: className, d }));
  for (const [value, text] of ticks(up, 4)) {
    add(value ? "grid" : "axis", `M${LEFT},${y(value)}H${right}`);
    svg.append(shape("text", { x: LEFT - 5, y: y(value) + 3, "text-anchor": "end" }, text));
  }
  for (const [value, text] of ticks(across, 5)) {
    add("grid", `M${x(value)},${TOP}V${BOTTOM + 3}`);
    svg.append(shape("text", { x: x(value), y: HEIGHT - 5, "text-anchor": "middle" }, text));
  }
  /** The runs of points whose values are all known. */
  const runs = (points) =>
    points
      .reduce((all, point) => (point.every(isKnown) ? all.at(-1).push(point) : all.push([]), all), [[]])
      .filter((run) => run.length);
  const through = (run, column) => run.map((point) => `${x(point[0]).toFixed(1)},${y(point[column]).toFixed(1)}`);
  return {
    svg,
    /** Of [x, y]. */
    line: (points, className = "") =>
      add(
        `line ${className}`,
        runs(points)
          .map((run) => `M${through(run, 1).join("L")}h0`)
          .join(""),
      ),
    dots: (points) =>
      add(
        "dots",
        through(
          points.filter(([, value]) => value > up.from && value < up.to),
          1,
        )
          .map((dot) => `M${dot}h0`)
          .join(""),
      ),
    /** Of [x, low, high]. */
    band: (points, className = "") =>
      add(
        `band ${className}`,
        runs(points)
          .map((run) => `M${[...through(run, 1), ...through(run, 2).reverse()].join("L")}Z`)
          .join(""),
      ),
    /** Of [from, to]. */
    shade: (spans) =>
      add(
        "shade",
        spans.map(([from, to]) => `M${x(from)},${TOP}H${Math.max(x(to), x(from) + 1)}V${BOTTOM}H${x(from)}Z`).join(""),
      ),
    /** Of [from, to, value]. */
    bars: (bars) =>
      add(
        "bars",
        bars
          .filter((bar) => bar.every(isKnown))
          .map(
            ([from, to, value]) => `M${x(from) + 0.5},${y(0)}V${Math.min(y(value), y(0) - 1)}H${x(to) - 0.5}V${y(0)}Z`,
          )
          .join(""),
      ),
  };
}

function ticks({ from, to, step, text }, count) {
  step ??= roundStep((2 * (to - from || 1)) / count);
  const first = Math.ceil(from / step);
  const values = Array.from({ length: Math.floor(to / step + 1e-9) - first + 1 }, (_, index) => (first + index) * step);
  return values.map((value) => [value, text?.(value) ?? fixed(value, Math.max(decimalsFor(step) - 1, 0))]);
}

/** `cell` gives {colour, opacity, text} for a place in the cells, which go ring by ring within each sector, or nothing. */
export function polarMap({ reach, rings, sectors, turns }, cell) {
  const svg = shape("svg", {
    class: "polar",
    viewBox: `${-RADIUS - 28} ${-RADIUS - 16} ${2 * RADIUS + 56} ${2 * RADIUS + 32}`,
  });
  const at = (radius, degrees) => [radius * Math.sin(degrees * DEGREE), -radius * Math.cos(degrees * DEGREE)];
  for (let place = 0; place < rings * sectors; place++) {
    const own = cell(place);
    if (!own) continue;
    const [ring, sector] = [place % rings, Math.floor(place / rings)];
    const [near, far] = [ring, ring + 1].map((edge) => (RADIUS * edge) / rings);
    const [from, to] = [sector, sector + 1].map((edge) => (360 * edge) / sectors);
    const d = `M${at(near, from)}L${at(far, from)}A${far},${far} 0 0 1 ${at(far, to)}L${at(near, to)}A${near},${near} 0 0 0 ${at(near, from)}`;
    const where = `${distance((reach * near) / RADIUS, 3)} to ${distance((reach * far) / RADIUS, 3)}, ${from}° to ${to}°`;
    svg.append(
      shape("path", { d, fill: own.colour, opacity: own.opacity ?? 1 }, shape("title", {}, `${where}: ${own.text}`)),
    );
  }
  const step = roundDistance(reach / 2);
  svg.append(shape("circle", { class: "axis", r: RADIUS }));
  for (let metres = step; metres < 0.97 * reach; metres += step) {
    const radius = (RADIUS * metres) / reach;
    svg.append(
      shape("circle", { class: "ring", r: radius }),
      shape("text", { class: "over", x: 3, y: -radius - 3 }, distance(metres, 3)),
    );
  }
  for (let degrees = 0; degrees < 360; degrees += 30) {
    const [x, y] = at(RADIUS + 9 + 6 * Math.abs(Math.sin(degrees * DEGREE)), degrees);
    svg.append(shape("text", { x, y: y + 3, "text-anchor": "middle" }, degrees ? `${degrees}°` : turns ? "bow" : "N"));
  }
  return svg;
}

/** The colour at a share of the way along a list of "#rrggbb". */
export function blend(colours, share) {
  const place = Math.min(Math.max(share, 0), 0.9999) * (colours.length - 1);
  return `color-mix(in oklab, ${colours[Math.floor(place)]}, ${colours[Math.floor(place) + 1]} ${Math.round(100 * (place % 1))}%)`;
}

export function colourKey(colours, texts) {
  const bar = create("div");
  bar.style.background = `linear-gradient(to right in oklab, ${colours})`;
  return create("div", [bar, ...texts.map((text) => create("span", text))], "colour-key");
}
