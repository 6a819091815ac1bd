import { readFileSync } from "node:fs";
import { load } from "./rankope.mjs";

// In a browser: load(await (await fetch("rankope.wasm")).arrayBuffer())
const evaluate = await load(readFileSync(process.argv[2]));
// Two impressions with three candidates each. Both showed two of them.
const log = {
  candidateOffsets: Uint32Array.of(0, 3, 6),
  slotOffsets: Uint32Array.of(0, 2, 4),
  shown: Uint32Array.of(0, 2, 1, 0),
  positions: Uint32Array.of(1, 2, 1, 2),
  clicks: Uint8Array.of(1, 0, 0, 1),
  loggingScores: Float64Array.of(1, 0, 0, 0, 1, 0),
  targetScores: Float64Array.of(2, 1, 0, 0, 2, 1),
};
const [temperature, epsilon] = [1, 0.1];
console.log(evaluate(log, temperature, epsilon));
