// The figures of a sensor's page.

import { blend, chart, colourKey, figure, polarMap } from "./charts.js";
import { CLUTTER_COLOURS, DETECTION_COLOURS } from "./palette.js";
import { create } from "./dom.js";
import { count, decimalsFor, distanceUnit, fixed, isKnown, timeOfDay } from "./units.js";

const FEWEST_LOOKS = 2; // for a probability to be shown
const SURE_LOOKS = 12; // in a cell; one with fewer is fainter
const TIME_STEPS = [1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10800, 21600, 43200, 86400];
const NARROW = 310; // the width of a chart beside a map
const TREND_BINS = 24;
const AZIMUTHS = { from: 0, to: 360, step: 90, text: (degrees) => `${degrees}°` };
const PERCENT = { from: 0, to: 1, step: 0.25, text: (share) => `${100 * share}%` };
const ERRORS = [
  ["Range bias", "metres too long", ["range_bias"]],
  ["Azimuth bias", "degrees too far clockwise", ["azimuth_bias"]],
  ["Site error", "metres by which the stated site is too far east (blue) and north (orange)", ["x_bias", "y_bias"]],
  ["Clock error", "seconds ahead", ["clock_bias"]],
];

const upTo = (length) => [...Array(length).keys()];
const sum = (values) => values.reduce((total, value) => total + value, 0);
const probability = (hits, looks) => (looks >= FEWEST_LOOKS ? Math.min(hits / looks, 1) : NaN);
const fromZero = (values) => ({ from: 0, to: 1.1 * Math.max(...values.filter(isKnown), 0) || 1 });

export function coverageFigures(sensor, node) {
  const { cells, rings, sectors, reach } = sensor;
  const scans = sum(sensor.series.scans) || 1;
  const [unit, size] = distanceUnit(reach);
  const most = Math.max(...cells.clutter, 2);
  const detection = (place) => {
    const [looks, share] = [cells.looks[place], probability(cells.hits[place], cells.looks[place])];
    const text = `${fixed(100 * share)}% of ${count(Math.round(looks), "look")}`;
    return (
      isKnown(share) && {
        colour: blend(DETECTION_COLOURS, share),
        opacity: Math.min(0.4 + (0.6 * looks) / SURE_LOOKS, 1),
        text,
      }
    );
  };
  const clutter = (place) => {
    const plots = cells.clutter[place];
    return plots && { colour: blend(CLUTTER_COLOURS, Math.log(plots) / Math.log(most)), text: count(plots, "plot") };
  };
  /** Bars by range and by azimuth, of a figure that `of` works out from the sums over some cells. */
  const profiles = (of, axisOf) =>
    [
      [
        { from: 0, to: reach / size },
        rings,
        (ring) => upTo(sectors).map((sector) => sector * rings + ring),
        `by range, ${unit}`,
      ],
      [AZIMUTHS, sectors, (sector) => upTo(rings).map((ring) => sector * rings + ring), "by azimuth"],
    ].map(([across, bins, placesOf, title]) => {
      const values = upTo(bins).map((bin) => of((name) => sum(placesOf(bin).map((place) => cells[name][place]))));
      const plot = chart(across, axisOf(values), NARROW);
      plot.bars(values.map((value, bin) => [(across.to * bin) / bins, (across.to * (bin + 1)) / bins, value]));
      return create("div", [create("small", title), plot.svg]);
    });
  const wide = (title, note, map, key, bars) =>
    figure(title, note, create("div", [create("div", [map, key]), create("div", bars)], "pair"));
  const looksAre =
    node.kind === "reports"
      ? "usual intervals in which a track reported, of all tracks, equipped or not"
      : "scans over a track that gave a plot";
  return [
    wide(
      "Detection probability",
      `The share of ${looksAre}. Empty where no track went; faint where few did.`,
      polarMap(sensor, detection),
      colourKey(DETECTION_COLOURS, ["0%", "50%", "100%"]),
      profiles(
        (total) => probability(total("hits"), total("looks")),
        () => PERCENT,
      ),
    ),
    wide(
      "Clutter",
      "Plots that no confirmed track took. The map counts them in each cell, and the bars in each scan.",
      polarMap(sensor, clutter),
      colourKey(CLUTTER_COLOURS, ["1", fixed(Math.sqrt(most)), count(most, "plot")]),
      profiles((total) => total("clutter") / scans, fromZero),
    ),
  ];
}

export function residualFigures({ residuals, spreads, reach }, node) {
  const [unit, size] = distanceUnit(reach);
  const ranges = [{ from: 0, to: reach / size }, residuals.range.map((metres) => metres / size), `by range, ${unit}`];
  const along = ["Range", " m", "along", node.sigma_range ?? node.sigma_position];
  const across = node.sigma_azimuth
    ? ["Azimuth", "°", "degrees", node.sigma_azimuth]
    : ["Cross-range", " m", "across", node.sigma_position];
  return [along, across].flatMap(([name, symbol, key, stated]) => {
    const [values, spread] = [residuals[key], spreads[key]];
    const [median, sigma] = [spread.median, spread.sigma].map(
      (value) => fixed(value, decimalsFor(spread.sigma)) + symbol,
    );
    const note = `Median ${median} (the line), sigma ${sigma}${stated ? `. The band is the stated ${stated}${symbol}` : ""}.`;
    const limit = Math.max(5 * spread.sigma + Math.abs(spread.median), 1.3 * (stated ?? 0)) || 1;
    return [ranges, [AZIMUTHS, residuals.azimuth, "by azimuth"]].map(([axis, places, by]) => {
      const points = Array.from(values, (value, row) => [places[row], value]).filter(([place]) => place <= axis.to);
      const plot = chart(axis, { from: -limit, to: limit });
      if (stated) plot.band([0, axis.to].map((end) => [end, -stated, stated]));
      plot.dots(points);
      plot.line(medians(points, axis.to), "second");
      return figure(`${name} residual ${by}`, note, plot.svg);
    });
  });
}

function medians(points, end) {
  return upTo(TREND_BINS).map((bin) => {
    const own = points.filter(([place]) => Math.floor((TREND_BINS * place) / end) === bin).map(([, value]) => value);
    return [(end * (bin + 0.5)) / TREND_BINS, own.length >= 5 ? own.sort((a, b) => a - b)[own.length >> 1] : NaN];
  });
}

export function timeFigures({ series, start, end, bin, outages }) {
  const step =
    TIME_STEPS.find((seconds) => seconds >= (end - start) / 6) ?? 86400 * Math.ceil((end - start) / 6 / 86400);
  const text = (time) => (step >= 60 ? timeOfDay(time).replace(/:\d\d$/, "") : timeOfDay(time));
  const times = upTo(series.seconds.length).map((place) => Math.min(start + (place + 0.5) * bin, end));
  const over = (up) => {
    const plot = chart({ from: start, to: end, step, text }, up);
    plot.shade(outages);
    return plot;
  };
  const line = (valueAt) => times.map((time, place) => [time, valueAt(place)]);
  const rates = ["plots", "clutter"].map((name) => line((place) => series[name][place] / series.seconds[place]));
  const [traffic, detection] = [over(fromZero(rates[0].map(([, rate]) => rate))), over(PERCENT)];
  traffic.line(rates[0]);
  traffic.line(rates[1], "second");
  detection.line(line((place) => probability(series.hits[place], series.looks[place])));
  const errors = ERRORS.filter(([, , [key]]) => series[`${key}_sigma`].some((sigma) => sigma > 0)).map(
    ([title, note, keys]) => {
      // The first sigmas are those of the prior, and would flatten the rest.
      const spread = 2 * Math.max(...keys.map((key) => series[`${key}_sigma`].findLast(isKnown)));
      const values = keys.flatMap((key) => [...series[key]].filter(isKnown));
      const plot = over({ from: 1.1 * Math.min(...values, 0) - spread, to: 1.1 * Math.max(...values, 0) + spread });
      keys.forEach((key, second) => {
        const [bias, sigma] = [series[key], series[`${key}_sigma`]];
        plot.band(
          times.map((time, place) => [time, bias[place] - sigma[place], bias[place] + sigma[place]]),
          second ? "second" : "",
        );
        plot.line(
          line((place) => bias[place]),
          second ? "second" : "",
        );
      });
      return figure(title, `In ${note}, with one sigma.`, plot.svg);
    },
  );
  return [
    figure("Plots a second", "All (blue) and clutter (orange). Outages are shaded.", traffic.svg),
    figure("Detection probability", "Over its coverage, out to its farthest plot.", detection.svg),
    ...errors,
  ];
}
