// Numbers as an operator reads them.

export const UNKNOWN = "–";

/** The largest of 1, 2, 5, 10, 20, ... that is at most `limit`. */
export function roundStep(limit) {
  const decade = 10 ** Math.floor(Math.log10(limit));
  return decade * ([5, 2].find((step) => step * decade <= limit) ?? 1);
}

export function fixed(value, decimals = 0) {
  return value == null ? UNKNOWN : (Number(value.toFixed(decimals)) + 0).toFixed(decimals).replace("-", "−");
}

export function signed(value, decimals = 0) {
  const text = fixed(value, decimals);
  return Number(text) > 0 ? `+${text}` : text;
}

export function distance(metres, digits = 6) {
  const [value, unit] = Math.abs(metres) < 1000 ? [metres, "m"] : [metres / 1000, "km"];
  return `${Number(value.toPrecision(digits))} ${unit}`;
}

export function position(x, y) {
  return `${fixed(Math.abs(x) / 1000, 3)} km ${x < 0 ? "W" : "E"}, ${fixed(Math.abs(y) / 1000, 3)} km ${y < 0 ? "S" : "N"}`;
}

export function count(number, noun) {
  return `${number.toLocaleString("en")} ${noun}${number === 1 ? "" : "s"}`;
}
