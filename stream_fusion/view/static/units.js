// Numbers as an operator reads them, in the units that are in use.

export const UNKNOWN = "–";

const [METRE, FOOT, MILE] = [1, 0.3048, 1852];
const KNOTS = ["kn", MILE / 3600];
const SYSTEMS = {
  metric: { far: ["km", 1000], speed: ["m/s", 1], height: ["m", METRE], climb: ["m/s", 1, 1] },
  aviation: { far: ["NM", MILE], speed: KNOTS, height: ["ft", FOOT], climb: ["ft/min", FOOT / 60, 0] },
  nautical: { far: ["NM", MILE], speed: KNOTS, height: ["m", METRE], climb: ["m/s", 1, 1] },
};
const [EARLIEST_DATE, LATEST_DATE] = [1e8, 1e11]; // Unix seconds; other times count from the start of a recording

let system = SYSTEMS.metric;

export function useUnits(name) {
  system = SYSTEMS[name];
}

export const unitOf = (quantity) => system[quantity][0];
export const inUnits = (quantity, value) => value / system[quantity][1];
export const isKnown = (value) => Number.isFinite(value);

/** The largest of 1, 2, 5, 10, 20, ... that is at most `limit`. */
export function roundStep(limit) {
  const decade = 10 ** Math.floor(Math.log10(limit));
  return decade * ([5, 2].find((step) => step * decade <= limit) ?? 1);
}

/** The unit, and its metres, in which a distance is written. */
export const distanceUnit = (metres) =>
  Math.abs(metres) < 1000 - (system.far[0] === "NM") * 100 ? ["m", METRE] : system.far;

/** Metres, at most `limit`, that are a round number in their unit. */
export function roundDistance(limit) {
  const far = roundStep(limit / system.far[1]) * system.far[1];
  return distanceUnit(far)[1] === METRE ? roundStep(Math.min(limit, 500)) : far;
}

export function fixed(value, decimals = 0) {
  return isKnown(value) ? (Number(value.toFixed(decimals)) + 0).toFixed(decimals).replace("-", "−") : UNKNOWN;
}

export function signed(value, decimals = 0) {
  const text = fixed(value, decimals);
  return Number(text) > 0 ? `+${text}` : text;
}

/** The decimals that give a value two digits. */
export const decimalsFor = (value) => Math.min(Math.max(1 - Math.floor(Math.log10(Math.abs(value) || 1)), 0), 4);

export function distance(metres, digits = 6) {
  const [unit, size] = distanceUnit(metres);
  return `${Number((metres / size).toPrecision(digits))} ${unit}`;
}

export function speedFigure(value) {
  const own = inUnits("speed", value);
  return fixed(own, own < 9.95 ? 1 : 0);
}

export function heightFigure(value) {
  const own = inUnits("height", value);
  return fixed(own, Math.abs(own) < 9.95 ? 1 : 0);
}

export const speed = (value) => `${speedFigure(value)} ${unitOf("speed")}`;
export const height = (value) => `${heightFigure(value)} ${unitOf("height")}`;
export const climb = (value) => `${signed(inUnits("climb", value), system.climb[2])} ${unitOf("climb")}`;
export const bearing = (degrees) => `${String(Math.round(degrees + 720) % 360).padStart(3, "0")}°`;

export function position(x, y) {
  const [unit, size] = distanceUnit(Math.max(Math.abs(x), Math.abs(y)));
  const figure = (metres) => `${fixed(Math.abs(metres) / size, size === METRE ? 2 : 3)} ${unit}`;
  return `${figure(x)} ${x < 0 ? "W" : "E"}, ${figure(y)} ${y < 0 ? "S" : "N"}`;
}

/** In degrees and minutes where the miles are nautical, as charts have it. */
export function latLon({ lat, lon }) {
  const angle = (degrees) => {
    const minutes = Math.round(Math.abs(degrees) * 60000) / 1000;
    if (system === SYSTEMS.metric) return `${fixed(Math.abs(degrees), 5)}°`;
    return `${Math.floor(minutes / 60)}° ${fixed(minutes % 60, 3).padStart(6, "0")}′`;
  };
  return `${angle(lat)} ${lat < 0 ? "S" : "N"}, ${angle(lon)} ${lon < 0 ? "W" : "E"}`;
}

export function duration(seconds) {
  const [size, unit] = seconds >= 7200 ? [3600, "h"] : seconds >= 120 || seconds === 60 ? [60, "min"] : [1, "s"];
  return `${Number((seconds / size).toFixed(seconds / size < 10 ? 1 : 0))} ${unit}`;
}

const isDate = (time) => time > EARLIEST_DATE && time < LATEST_DATE;

/** With no date the hours go on past 24, and a time before zero is in seconds. */
export function timeOfDay(time, decimals = 0) {
  if (time < 0 || time >= LATEST_DATE) return `${fixed(time, decimals)} s`;
  const text = new Date(Math.round(1000 * time)).toISOString().slice(11, decimals ? 20 + decimals : 19);
  return isDate(time) ? text : String(Math.floor(time / 3600)).padStart(2, "0") + text.slice(2);
}

export function clock(time, decimals = 0) {
  if (!isDate(time)) return timeOfDay(time, decimals);
  return `${new Date(Math.round(1000 * time)).toISOString().slice(0, 10)} ${timeOfDay(time, decimals)} UTC`;
}

export function count(number, noun) {
  return `${number.toLocaleString("en")} ${noun}${number === 1 ? "" : "s"}`;
}
