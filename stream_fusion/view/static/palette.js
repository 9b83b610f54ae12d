// Colours on the scope. A track and the plots of its cluster share one; grey is kept for clutter.

export const SCOPE = "#0a0f15";
export const CLUTTER = "#858585";
export const RING = "#18293a";
export const REACH = "#2b4761";
export const RING_TEXT = "#5a7a98";
export const SITE = "#e8f0f7";
export const SITE_IN_TROUBLE = "#ffc457";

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
