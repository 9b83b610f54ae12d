// Where the page's data comes from: the viewer, or the page itself if that is a report. Nothing else knows which.

const PATIENCE = 6000; // ms for an answer to begin; the viewer answers each second even when nothing has changed
const SLOW_LINK = 60000; // ms for it to end

const embedded = [...document.querySelectorAll("script[data-route]")];
export const isReport = embedded.length > 0;

/** The packed answer. It throws if none comes. */
export async function load(route, query = {}) {
  if (isReport) return read(route, query);
  const silence = new AbortController();
  let timer = setTimeout(() => silence.abort(), route === "state" ? PATIENCE : SLOW_LINK);
  try {
    const response = await fetch(`${route}?${new URLSearchParams(query)}`, { signal: silence.signal });
    if (!response.ok) throw new Error(response.statusText);
    clearTimeout(timer);
    timer = setTimeout(() => silence.abort(), SLOW_LINK);
    return await response.arrayBuffer();
  } finally {
    clearTimeout(timer);
  }
}

export function startPainter() {
  if (!isReport) return new Worker("painter.js", { type: "module" });
  return new Worker(URL.createObjectURL(new Blob([read("painter", {})], { type: "text/javascript" })));
}

function read(route, { at, node }) {
  const answer = embedded.find(
    ({ dataset }) =>
      dataset.route === route &&
      (at == null || Number(dataset.last) >= at) &&
      (node == null || dataset.node === `${node}`),
  );
  const text = atob(answer?.textContent ?? "");
  const bytes = new Uint8Array(text.length);
  for (let index = 0; index < text.length; index++) bytes[index] = text.charCodeAt(index);
  return bytes.buffer;
}
