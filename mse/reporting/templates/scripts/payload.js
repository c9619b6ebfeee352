// Unpack the arrays that payload.py stored.

/** The page had no room for these numbers. */
class Missing extends Error {}

const ARRAY_TYPES = { f8: Float64Array, f4: Float32Array, u4: Uint32Array, u2: Uint16Array, u1: Uint8Array };

async function unpack(text, index) {
  const letters = atob(text);
  const packed = new Uint8Array(letters.length);
  for (let i = 0; i < letters.length; i++) packed[i] = letters.charCodeAt(i);
  const stream = new Blob([packed]).stream().pipeThrough(new DecompressionStream("deflate"));
  const bytes = new Uint8Array(await new Response(stream).arrayBuffer());

  function interleaved(name) {
    if (!(name in index)) throw new Missing(name);
    const [type, start, length] = index[name];
    const size = ARRAY_TYPES[type].BYTES_PER_ELEMENT;
    const whole = new Uint8Array(length * size);
    for (let plane = 0; plane < size; plane++) {
      for (let i = 0; i < length; i++) whole[i * size + plane] = bytes[start + plane * length + i];
    }
    return new ARRAY_TYPES[type](whole.buffer);
  }

  return { has: (name) => name in index, get: remembered(interleaved) };
}

/** A function of one key that works out each answer once. */
function remembered(work) {
  const answers = new Map();
  return (key) => {
    if (!answers.has(key)) answers.set(key, work(key));
    return answers.get(key);
  };
}
