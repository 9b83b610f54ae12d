// Colours on the scope. A track and the plots of its cluster share one; grey is kept for clutter.

export const SCOPE = "#0a0f15";
export const CLUTTER = "#858585";
export const RING = "#4f86b826";
export const REACH = "#5c9ad266";
export const RING_TEXT = "#5a7a98";
export const SITE = "#e8f0f7";
export const SITE_IN_TROUBLE = "#ffc457";

export const MAP = {
  land: { fill: "#19232b", line: "#435665" },
  lake: { fill: SCOPE, line: "#2a3843" },
  border: { line: "#35414b", dash: [4, 3] },
  excluded: { fill: "#ff7f6614", line: "#a8604f", dash: [4, 3] },
  area: { fill: "#a89f7c1a", line: "#8d8668" },
  line: { line: "#8d8668" },
  point: { line: "#b8af8a" },
  label: { line: "#b8af8a" },
  airport: { line: "#7f93a5" },
  airfield: { line: "#5b6c7b" },
};

// From none to all, and from few to many. Neither rests on telling red from green.
export const DETECTION_COLOURS = ["#d9432f", "#e8853a", "#f2cf6b", "#bcd9cf", "#2f86c4"];
export const CLUTTER_COLOURS = ["#2b2f55", "#8a3f8c", "#e8704f", "#fbe9a7"];

// Neighbours in the list are far apart in hue, since tracks that are born together have consecutive ids.
export const TRACK_COLOURS = [
  "#5fe0a0",
  "#ff9a5c",
  "#63b8ff",
  "#f5dc5b",
  "#e58cff",
  "#4fe0e0",
  "#ff7f9c",
  "#b4e55e",
  "#a49bff",
  "#ffbf80",
  "#8fdcff",
  "#ff9fe0",
];

export const shadeOf = (id) => Math.abs(id) % TRACK_COLOURS.length;
export const colourOf = (id) => TRACK_COLOURS[shadeOf(id)];
