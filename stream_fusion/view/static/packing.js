// Reads what packing.py writes: the head's keys, with each table under its name as typed arrays and lists of text.

const TYPES = { float32: Float32Array, float64: Float64Array, int32: Int32Array, uint8: Uint8Array };

/** Null for an empty answer. */
export async function unpack(packed) {
  if (!packed.byteLength) return null;
  const raw = await new Response(
    new Response(packed).body.pipeThrough(new DecompressionStream("deflate")),
  ).arrayBuffer();
  const bytes = new Uint8Array(raw);
  let place = 4 + new DataView(raw).getUint32(0, true);
  const { head, columns } = JSON.parse(new TextDecoder().decode(bytes.subarray(4, place)));
  for (const { table, name, type, length, words } of columns) {
    const column = new TYPES[type](length);
    const [own, size] = [new Uint8Array(column.buffer), column.BYTES_PER_ELEMENT];
    for (let byte = 0; byte < size; byte++) {
      for (let at = byte; at < own.length; at += size) own[at] = bytes[place++];
    }
    (head[table] ??= {})[name] = words ? Array.from(column, (code) => words[code]) : column;
  }
  return head;
}

export function rowOf(table, row) {
  return Object.fromEntries(Object.entries(table).map(([name, column]) => [name, column[row]]));
}

export function rowsOf(table, start, end) {
  const part = (column) => column.subarray?.(start, end) ?? column.slice(start, end);
  return Object.fromEntries(Object.entries(table).map(([name, column]) => [name, part(column)]));
}
