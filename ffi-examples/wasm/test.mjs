// rankope.mjs reproduces the test vectors, and explains a refusal. Usage: node test.mjs rankope.wasm
import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { load } from "./rankope.mjs";

const evaluate = await load(readFileSync(process.argv[2]));
const { inputs, vector } = JSON.parse(readFileSync(new URL("../../tests/vectors/abi.json", import.meta.url)));
const log = {
  candidateOffsets: Uint32Array.from(inputs.log_candidate_offsets),
  slotOffsets: Uint32Array.from(inputs.log_slot_offsets),
  shown: Uint32Array.from(inputs.log_shown),
  positions: Uint32Array.from(inputs.log_positions),
  clicks: Uint8Array.from(inputs.log_clicks),
  items: BigUint64Array.from(inputs.log_items, BigInt),
  context: Float32Array.from(inputs.log_context),
  contextWidth: 2,
  features: Float32Array.from(inputs.log_features),
  featureWidth: 1,
  loggingScores: Float64Array.from(inputs.log_logging_scores),
  targetScores: Float64Array.from(inputs.log_target_scores),
};

const { value, logged, lift } = evaluate(log, 0.75, 0.25);
assert.deepEqual([value, logged, lift].flatMap(Object.values), [...vector.default.slice(0, 4), ...vector.default.slice(20)]);
assert.match(evaluate({ ...log, clicks: log.clicks.map(() => 0) }, 0.75, 0.25).warnings.join(), /click/);
assert.throws(() => evaluate({ ...log, clicks: log.clicks.map(() => 2) }, 0.75, 0.25), /clicks, slot 0: /);
assert.throws(() => evaluate({ ...log, shown: inputs.log_shown }, 0.75, 0.25), /shown must be a Uint32Array/);
console.log("rankope.mjs: passed");
