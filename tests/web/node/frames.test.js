import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { test } from "node:test";

import { decodeResult, DTYPES, encodeBlock, setAcked } from "../../../clients/js/src/wire.js";

const vectors = JSON.parse(readFileSync(new URL("../frames.json", import.meta.url)));
const frameOf = ({ hex }) => new Uint8Array(Buffer.from(hex.replaceAll(" ", ""), "hex")).buffer;

for (const vector of vectors.blocks) {
  test(`block: ${vector.name}`, () => {
    const typed = (numbers) => DTYPES[vector.dtype].Array.from(numbers);
    const frame = encodeBlock({ ...vector, x: vector.x.map(typed), d: typed(vector.d) });
    assert.deepEqual(setAcked(frame, vector.acked), frameOf(vector));
  });
}

for (const vector of vectors.results) {
  test(`result: ${vector.name}`, () => {
    const result = decodeResult(frameOf(vector));
    for (const key of ["start", "durable", "alpha", "gamma", "updates"])
      assert.equal(result[key], vector[key]);
    const doubles = (numbers) => (numbers ? Float64Array.from(numbers) : undefined);
    assert.deepEqual(result.error, DTYPES[vector.dtype].Array.from(vector.error));
    assert.deepEqual(result.updated, Uint8Array.from(vector.updated));
    assert.deepEqual(result.weights, doubles(vector.weights));
    assert.deepEqual(result.alphaTrace, doubles(vector.alpha_trace));
    assert.deepEqual(result.gammaTrace, doubles(vector.gamma_trace));
  });
}

for (const vector of vectors.bad_results) {
  test(`refused: ${vector.name}`, () => {
    assert.throws(() => decodeResult(frameOf(vector)), { code: "bad_frame" });
  });
}
