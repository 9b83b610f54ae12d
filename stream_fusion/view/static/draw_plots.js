// The plots, written as pixels over the backdrop: a canvas call for each plot would take most of a repaint.

import { toScreenX, toScreenY } from "./camera.js";
import { CLUTTER, SCOPE, TRACK_COLOURS, shadeOf } from "./palette.js";

const FAINTEST = 0.35; // the opacity of the oldest plots
const SMALL_FROM = 5000; // plots, above which each is a single pixel

let image = new ImageData(1, 1);

export function drawPlots(context, camera, pixelRatio, backdrop, scene, layers) {
  const { width, height } = backdrop;
  if (image.width !== width || image.height !== height) image = new ImageData(width, height);
  image.data.set(backdrop.data);
  const pixels = new Uint32Array(image.data.buffer);
  const sizes = scene.plotCount > SMALL_FROM ? [1, 1] : [2, 3];
  const [clutterSize, plotSize] = sizes.map((size) => Math.max(Math.round(size * pixelRatio), 1));
  scene.plots.forEach(({ id, x, y }, index) => {
    const opacity = FAINTEST + ((1 - FAINTEST) * (index + 1)) / scene.plots.length;
    const [grey, colours] = [pixel(CLUTTER, opacity), TRACK_COLOURS.map((colour) => pixel(colour, opacity))];
    for (let row = 0; row < id.length; row++) {
      const size = id[row] < 0 ? clutterSize : plotSize;
      const left = Math.round(toScreenX(camera, x[row]) * pixelRatio - size / 2);
      const top = Math.round(toScreenY(camera, y[row]) * pixelRatio - size / 2);
      if (left < 0 || top < 0 || left + size > width || top + size > height) continue;
      if (!(id[row] < 0 ? layers.clutter : layers.plots)) continue;
      const colour = id[row] < 0 ? grey : colours[shadeOf(id[row])];
      for (let line = top; line < top + size; line++)
        pixels.fill(colour, line * width + left, line * width + left + size);
    }
  });
  context.putImageData(image, 0, 0);
}

/** A "#rrggbb" colour laid over the background, as the four bytes of a pixel. */
function pixel(colour, opacity) {
  const channel = (hex, at) => parseInt(hex.slice(at, at + 2), 16);
  const bytes = [1, 3, 5].map((at) => opacity * channel(colour, at) + (1 - opacity) * channel(SCOPE, at));
  return new Uint32Array(Uint8ClampedArray.of(...bytes, 255).buffer)[0];
}
