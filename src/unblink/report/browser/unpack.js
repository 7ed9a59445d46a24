// Reads what signals.py wrote.

const ESCAPE = -128;
const MISSING = -(2 ** 30);

/** Return each curve of a pack, by name. */
async function unpack([layout, text]) {
  const binary = atob(text);
  const deflated = new Uint8Array(binary.length);
  for (let i = 0; i < binary.length; i++) deflated[i] = binary.charCodeAt(i);
  const stream = new Blob([deflated]).stream().pipeThrough(new DecompressionStream("deflate"));
  const buffer = await new Response(stream).arrayBuffer();

  const small = new Int8Array(buffer);
  const large = new DataView(buffer);
  let nextSmall = 0;
  let nextLarge = layout.reduce((total, [, length]) => total + length, 0);
  const curves = {};
  for (const [name, length, step] of layout) {
    const values = (curves[name] = new Float32Array(length));
    for (let i = 0, level = 0; i < length; i++) {
      const difference = small[nextSmall++];
      if (difference === ESCAPE) {
        level += large.getInt32(nextLarge, true);
        nextLarge += 4;
      } else {
        level += difference;
      }
      values[i] = level === MISSING ? NaN : level * step;
    }
  }
  return curves;
}
