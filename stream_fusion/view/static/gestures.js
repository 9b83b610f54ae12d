// Mouse, touch and keys, turned into pans, zooms and clicks.

export const ZOOM_STEP = 1.5;
const CLICK_SLACK = 5; // pixels that a pointer may move and still click
const WHEEL_PER_DOUBLING = 400; // pixels of scrolling
const WHEEL_UNITS = [1, 33, 400]; // pixels in each of WheelEvent's delta modes

/** `on` has pan(right, down), zoom(factor, left, top), click(left, top) and hover(left, top). */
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
}

/** `actions` are by key, in lower case. Fields that are typed in, and lists that are chosen from, keep their keys. */
export function listenForKeys(actions, isHeeded) {
  document.addEventListener("keydown", (event) => {
    const [key, { type }] = [event.key.toLowerCase(), event.target];
    const theirs = type === "text" || (type === "select-one" && /^arrow|^page|home|end/.test(key));
    const pressed = key === " " && event.target.matches(":is(button, summary, [type=checkbox]):focus-visible");
    if (!actions[key] || !isHeeded(key) || theirs || pressed || event.ctrlKey || event.metaKey || event.altKey) return;
    if (key !== "escape") event.preventDefault();
    actions[key]();
  });
  // A control that was clicked gives the keys back.
  document.addEventListener("click", ({ detail }) => {
    if (detail && document.activeElement.matches("button, summary, [type=checkbox]")) document.activeElement.blur();
  });
}

function apart(first, second) {
  return Math.hypot(first[0] - second[0], first[1] - second[1]);
}
