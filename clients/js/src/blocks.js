// Between a caller's arrays and the wire's blocks: checking, cutting up, and joining the results.

import { TapwiseError } from "./errors.js";
import { DTYPES, encodeBlock } from "./wire.js";

/**
 * @import {BlockOptions, Result, Samples} from "../tapwise.js"
 * @import {BlockResult, Dtype, Packed} from "./wire.js"
 * @typedef {{start: number, end: number, frame: ArrayBuffer}} Block
 * @typedef {{inputs: number, complex: boolean, blockSize: number}} Shape
 */

const INT16_SCALE = 32768;

/**
 * Check all of `x` and `d`, then cut them into blocks. No samples make one empty block.
 * @param {Samples | readonly Samples[]} x
 * @param {Samples} d
 * @param {number} start
 * @param {Shape} shape
 * @param {BlockOptions} [options]
 * @returns {Block[]}
 */
export function cutBlocks(x, d, start, shape, options = {}) {
  const channels = /** @type {Samples[]} */ (Array.isArray(x) && isSamples(x[0]) ? x : [x]);
  check(channels, d, shape);
  const dtype = chooseDtype([...channels, d], shape.complex);
  const { width } = DTYPES[dtype];
  const packedX = channels.map((channel) => pack(channel, dtype));
  const packedD = pack(d, dtype);
  const count = d.length / width;

  const blocks = [];
  let from = 0;
  do {
    const to = Math.min(from + shape.blockSize, count);
    const part = (/** @type {Packed} */ samples) => samples.subarray(from * width, to * width);
    const frame = encodeBlock({
      ...options,
      weights: options.weights && to === count,
      afterGap: options.afterGap && from === 0,
      dtype,
      start: start + from,
      x: packedX.map(part),
      d: part(packedD),
    });
    blocks.push({ start: start + from, end: start + to, frame });
    from = to;
  } while (from < count);
  return blocks;
}

/**
 * The results of consecutive blocks, as one.
 * @param {BlockResult[]} parts
 * @returns {Result}
 */
export function joinResults(parts) {
  const { durable, ...result } = parts[parts.length - 1];
  if (parts.length === 1) return result;
  result.start = parts[0].start;
  result.updates = parts.reduce((sum, part) => sum + part.updates, 0);
  for (const key of /** @type {const} */ (["error", "updated", "alphaTrace", "gammaTrace"])) {
    if (result[key]) result[key] = concatenate(parts.map((part) => part[key]));
  }
  return result;
}

/** @param {any[]} arrays Typed arrays of one type. */
function concatenate(arrays) {
  const whole = new arrays[0].constructor(arrays.reduce((sum, array) => sum + array.length, 0));
  let offset = 0;
  for (const array of arrays) {
    whole.set(array, offset);
    offset += array.length;
  }
  return whole;
}

/** @param {unknown} value */
function isSamples(value) {
  return Array.isArray(value) || [Float32Array, Float64Array, Int16Array].some((T) => value instanceof T);
}

/**
 * @param {Samples[]} channels
 * @param {Samples} d
 * @param {Shape} shape
 */
function check(channels, d, { inputs, complex }) {
  const refusal = (/** @type {string} */ detail) => new TapwiseError("bad_block", detail);
  if (![...channels, d].every(isSamples)) {
    throw refusal("x and d must each be a Float32Array, Float64Array, Int16Array or array of numbers");
  }
  if (channels.length !== inputs) {
    throw refusal(`the session has ${inputs} input(s), but x has ${channels.length} channel(s)`);
  }
  if (complex && d.length % 2) {
    throw refusal(`a complex session takes interleaved re, im, but d has ${d.length} numbers`);
  }
  channels.forEach((channel, input) => {
    const name = inputs > 1 ? `x[${input}]` : "x";
    if (channel.length !== d.length) {
      throw refusal(`${name} has ${channel.length} numbers and d has ${d.length}`);
    }
    checkFinite(name, channel);
  });
  checkFinite("d", d);
}

/**
 * @param {string} name
 * @param {Samples} samples
 */
function checkFinite(name, samples) {
  for (let index = 0; index < samples.length; index++) {
    if (!Number.isFinite(samples[index])) {
      throw new TapwiseError("non_finite", `${name}[${index}] is not a finite number: ${samples[index]}`);
    }
  }
}

/**
 * The narrowest type that is exact for arrays of one kind; float64 for a mixture.
 * @param {Samples[]} arrays
 * @param {boolean} complex
 * @returns {Dtype}
 */
function chooseDtype(arrays, complex) {
  if (arrays.every((array) => array instanceof Int16Array)) return complex ? "complex64" : "int16";
  if (arrays.every((array) => array instanceof Float32Array)) return complex ? "complex64" : "float32";
  return complex ? "complex128" : "float64";
}

/**
 * @param {Samples} samples
 * @param {Dtype} dtype
 * @returns {Packed}
 */
function pack(samples, dtype) {
  const Type = DTYPES[dtype].Array;
  if (samples instanceof Type) return samples;
  const packed = new Type(samples);
  return samples instanceof Int16Array ? packed.map((value) => value / INT16_SCALE) : packed;
}
