// The ruler: the distance and the true bearing from one click to the cursor, and then to a second click.

import { toScreenX, toScreenY } from "./camera.js";
import { element, write } from "./dom.js";
import { northAt } from "./geodesy.js";
import { bearing, distance } from "./units.js";

export class Ruler {
  inUse = false;
  #from = null;
  #to = null;
  #isFixed = true;

  use(inUse) {
    [this.inUse, this.#from, this.#isFixed] = [inUse, null, true];
    element("measure").ariaPressed = inUse;
  }

  click(point) {
    if (this.#isFixed) this.#from = point;
    [this.#to, this.#isFixed] = [point, !this.#isFixed];
  }

  hover(point) {
    if (!this.#isFixed) this.#to = point;
  }

  draw(camera, origin) {
    const [from, to] = [this.#from, this.#to];
    element("ruler").style.display = from ? "" : "none";
    if (!from) return;
    const ends = [from, to].map(({ x, y }) => [toScreenX(camera, x), toScreenY(camera, y)]);
    const crosses = ends.map(([left, top]) => `M${left - 5},${top}h10m-5,-5v10`);
    element("ruler-line").setAttribute("d", `M${ends.join("L")}${crosses.join("")}`);
    const [east, north] = [to.x - from.x, to.y - from.y];
    const degrees = (Math.atan2(east, north) * 180) / Math.PI - (origin ? northAt(origin, from) : 0);
    write("ruler-text", `${distance(Math.hypot(east, north), 3)} ${bearing(degrees)}`);
    const [left, top] = [Math.min(ends[1][0] + 12, camera.width - 130), Math.max(ends[1][1] - 10, 16)];
    element("ruler-text").setAttribute("transform", `translate(${left},${top})`);
  }
}
