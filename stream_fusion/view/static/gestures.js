// Mouse, touch and keys, turned into pans, zooms and clicks.

export const ZOOM_STEP = 1.5;
const PAN_STEP = 80; // pixels for an arrow key
const CLICK_SLACK = 5; // pixels that a pointer may move and still click
const WHEEL_PER_DOUBLING = 400; // pixels of scrolling
const WHEEL_UNITS = [1, 33, 400]; // pixels in each of WheelEvent's delta modes

/** `on` has pan(right, down), zoom(factor, left, top), click(left, top), hover(left, top), fit() and cancel(). */
export function listenForGestures(element, on) {
  const pointers = new Map();
  let travel = 0;

  function place({ clientX, clientY }) {
    const { left, top } = element.getBoundingClientRect();
    return [clientX - left, clientY - top];
  }

  element.addEventListener("pointerdown", (event) => {
    if (event.button !== 0) return;
    element.setPointerCapture(event.pointerId);
    travel = pointers.size ? Infinity : 0;
    pointers.set(event.pointerId, place(event));
  });

  element.addEventListener("pointermove", (event) => {
    const [before, now] = [pointers.get(event.pointerId), place(event)];
    if (before) {
      const other = [...pointers.values()].find((pointer) => pointer !== before);
      pointers.set(event.pointerId, now);
      travel += apart(before, now);
      if (travel > CLICK_SLACK) on.pan((now[0] - before[0]) / pointers.size, (now[1] - before[1]) / pointers.size);
      if (other && apart(before, other)) {
        on.zoom(apart(now, other) / apart(before, other), (now[0] + other[0]) / 2, (now[1] + other[1]) / 2);
      }
    }
    on.hover(...now);
  });

  element.addEventListener("pointerup", (event) => {
    if (pointers.delete(event.pointerId) && travel <= CLICK_SLACK) on.click(...place(event));
  });
  element.addEventListener("pointercancel", (event) => pointers.delete(event.pointerId));

  element.addEventListener(
    "wheel",
    (event) => {
      event.preventDefault();
      on.zoom(2 ** ((-event.deltaY * WHEEL_UNITS[event.deltaMode]) / WHEEL_PER_DOUBLING), ...place(event));
    },
    { passive: false },
  );

  listenForKeys(on);
}

function listenForKeys(on) {
  const actions = {
    arrowleft: () => on.pan(PAN_STEP, 0),
    arrowright: () => on.pan(-PAN_STEP, 0),
    arrowup: () => on.pan(0, PAN_STEP),
    arrowdown: () => on.pan(0, -PAN_STEP),
    "+": () => on.zoom(ZOOM_STEP),
    "=": () => on.zoom(ZOOM_STEP),
    "-": () => on.zoom(1 / ZOOM_STEP),
    f: on.fit,
    escape: on.cancel,
  };
  document.addEventListener("keydown", (event) => {
    const action = actions[event.key.toLowerCase()];
    const typing = event.target.type === "text" && event.key !== "Escape";
    if (!action || typing || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    action();
  });
}

function apart(first, second) {
  return Math.hypot(first[0] - second[0], first[1] - second[1]);
}
