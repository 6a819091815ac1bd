// Evaluates an ε-greedy target on a Plackett–Luce logger's log, in a browser or in Node.

/** @typedef {{value: number, stdError: number, low: number, high: number}} Estimate */
/** @typedef {{value: Estimate, logged: Estimate, lift: Estimate, warnings: string[]}} Report */

const COLUMNS = Object.entries({
  candidateOffsets: Uint32Array, slotOffsets: Uint32Array, shown: Uint32Array,
  positions: Uint32Array, clicks: Uint8Array, items: BigUint64Array, context: Float32Array,
  features: Float32Array, loggingScores: Float64Array, targetScores: Float64Array,
});

/**
 * @param {BufferSource} wasm the bytes of rankope.wasm
 * @returns {Promise<(log: object, temperature: number, epsilon: number) => Report>}
 */
export async function load(wasm) {
  const { memory, malloc, free, evaluate, warning } = (await WebAssembly.instantiate(wasm)).instance.exports;
  // Any allocation may replace memory.buffer, so no view of it is kept.
  const text = (at) => {
    const bytes = new Uint8Array(memory.buffer, at >>> 0);
    return new TextDecoder().decode(bytes.subarray(0, bytes.indexOf(0)));
  };
  return (log, temperature, epsilon) => {
    const held = [];
    const lend = (array) => {
      const at = array.byteLength < 2 ** 31 ? malloc(array.byteLength) >>> 0 : 0;
      if (!at) throw new RangeError("there is not enough memory");
      held.push(at);
      new Uint8Array(memory.buffer, at).set(new Uint8Array(array.buffer, array.byteOffset, array.byteLength));
      return at;
    };
    try {
      const spans = COLUMNS.flatMap(([name, Type]) => {
        const column = log[name] ?? new Type();
        // Converting would wrap a number that does not fit, without a word.
        if (!(column instanceof Type)) throw new TypeError(`${name} must be a ${Type.name}`);
        return [lend(column), column.length];
      });
      const [out, bits] = [lend(new Float64Array(12)), lend(new BigUint64Array(1))];
      const failure = evaluate(lend(Uint32Array.from(spans)), log.contextWidth ?? 0,
        log.featureWidth ?? 0, temperature, epsilon, out, bits);
      if (failure) throw new Error(text(failure));
      const row = (index) => {
        const [value, stdError, low, high] = new Float64Array(memory.buffer, out + 32 * index, 4);
        return { value, stdError, low, high };
      };
      const [raised] = new BigUint64Array(memory.buffer, bits, 1);
      const codes = [...Array(64).keys()].filter((code) => (raised >> BigInt(code)) & 1n);
      return { value: row(0), logged: row(1), lift: row(2), warnings: codes.map(warning).map(text) };
    } finally {
      held.forEach(free);
    }
  };
}
