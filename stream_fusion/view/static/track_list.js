// The list of tracks, to search, sort and choose from. The painter finds its rows.

import { create, element, fill, write } from "./dom.js";
import { colourOf } from "./palette.js";
import { bearing, duration, heightFigure, isKnown, speedFigure, timeOfDay, unitOf } from "./units.js";

const COLUMNS = {
  id: ["Id", String],
  name: ["Name", String],
  first: ["From", timeOfDay],
  duration: ["For", duration],
  course: ["Course", bearing],
  speed: ["Speed", speedFigure, "speed"],
  altitude: ["Height", heightFigure, "height"],
};

export class TrackList {
  #sort = "id";
  #descending = false;
  #named = false;
  #high = false;

  /** `onChoose` gets a row's id, or nothing for the best match of the search. */
  constructor(onChange, onChoose) {
    element("find").oninput = element("list-all").onchange = onChange;
    element("find").onkeydown = ({ key, target }) => {
      if (key !== "Enter" && key !== "Escape") return;
      if (key === "Enter" && target.value.trim()) onChoose();
      target.value = "";
      target.blur();
      onChange();
    };
    // On the way down, since a row may be replaced before the button comes up.
    element("tracks").onpointerdown = ({ target }) => onChoose(Number(target.closest("tr").dataset.id));
    element("track-columns").onclick = ({ target }) => {
      const { key } = target.closest("th").dataset;
      [this.#sort, this.#descending] = [key, key === this.#sort && !this.#descending];
      onChange();
    };
  }

  get wish() {
    const query = element("find").value.trim().toUpperCase();
    return { query, all: element("list-all").checked, sort: this.#sort, descending: this.#descending };
  }

  show({ whole, count, rows }, selected) {
    this.#named ||= rows.some(({ name }) => name);
    this.#high ||= rows.some(({ altitude }) => isKnown(altitude));
    const keys = [
      "id",
      this.#named && "name",
      ...(whole ? ["first", "duration"] : ["course"]),
      "speed",
      this.#high && "altitude",
    ].filter(Boolean);
    fill(
      "track-columns",
      keys.map((key) => this.#heading(key, whole)),
    );
    fill(
      "tracks",
      rows.map((row) => rowOf(row, keys, selected)),
    );
    const more = count - rows.length;
    write("list-note", more ? `and ${more.toLocaleString("en")} more: search or sort` : count ? "" : "None.");
  }

  #heading(key, whole) {
    const [title, , quantity] = COLUMNS[key];
    const unit = quantity ? `${whole ? "top, " : ""}${unitOf(quantity)}` : "";
    const heading = create("th", create("button", [create("span", title), create("small", unit)]), key);
    heading.dataset.key = key;
    if (key === this.#sort) heading.ariaSort = this.#descending ? "descending" : "ascending";
    return heading;
  }
}

function rowOf(track, keys, selected) {
  const cells = keys.map((key) => create("td", COLUMNS[key][1](track[key]), key));
  const row = create("tr", cells, track.id === selected ? "chosen" : "");
  row.style.setProperty("--own", colourOf(track.id));
  row.dataset.id = track.id;
  return row;
}
