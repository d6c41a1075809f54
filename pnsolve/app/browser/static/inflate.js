// The other side of publishing/packing.py.

async function inflated(text) {
  const stream = new Blob([fromBase64(text)]).stream().pipeThrough(new DecompressionStream("deflate"));
  const bytes = new Uint8Array(await new Response(stream).arrayBuffer());
  const end = bytes.indexOf(10);
  return { ...JSON.parse(new TextDecoder().decode(bytes.subarray(0, end))), blob: bytes.subarray(end + 1) };
}

const sixteenBits = (blob, [start, count]) =>
  Uint16Array.from({ length: count }, (_, i) => blob[start + i] | (blob[start + count + i] << 8));

function halfPrecision(bits) {
  const [power, digits] = [(bits >> 10) & 31, (bits & 1023) / 1024];
  const size = power === 31 ? NaN : power ? 2 ** (power - 15) * (1 + digits) : 2 ** -14 * digits;
  return bits >> 15 ? -size : size;
}

const unpackedNumbers = (blob, { at, unit }) =>
  Float64Array.from(sixteenBits(blob, at), (bits) => unit * halfPrecision(bits));

/** Return segments as a pane takes them: [end, segment, axis]. */
function unpackedLines(blob, at, [low, high]) {
  const levels = sixteenBits(blob, at);
  const count = levels.length / 6;
  const ends = new Float32Array(8 * count);
  for (let axis = 0; axis < 3; axis++) {
    const place = (level) => low[axis] + ((high[axis] - low[axis]) * (level % 65536)) / 65535;
    for (let i = 0; i < count; i++) {
      const [first, change] = [levels[2 * axis * count + i], levels[(2 * axis + 1) * count + i]];
      ends[4 * i + axis] = place(first);
      ends[4 * (count + i) + axis] = place(first + change);
    }
  }
  return ends;
}
