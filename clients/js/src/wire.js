// The binary frames. Headers are little-endian, as are typed arrays on every platform that runs JavaScript.

import { TapwiseError } from "./errors.js";

/**
 * @typedef {keyof typeof DTYPES} Dtype
 * @typedef {Float32Array | Float64Array | Int16Array} Packed
 * @typedef {import("../tapwise.js").Result & {durable: number}} BlockResult
 */

/** `width` is the numbers per sample: a complex one is re, im. */
export const DTYPES = {
  float32: { code: 1, Array: Float32Array, width: 1 },
  float64: { code: 2, Array: Float64Array, width: 1 },
  int16: { code: 3, Array: Int16Array, width: 1 },
  complex64: { code: 4, Array: Float32Array, width: 2 },
  complex128: { code: 5, Array: Float64Array, width: 2 },
};
const ERROR_DTYPES = [DTYPES.float32, DTYPES.float64, DTYPES.complex64, DTYPES.complex128];

const KIND = { block: 1, result: 2 };
const FLAG = { weights: 1, trace: 2, frozen: 4, afterGap: 8 };
// Byte offsets of the headers' fields; `end` is where the arrays begin.
const COMMON = { kind: 0, dtype: 1, flags: 2, n: 4, start: 8 };
const BLOCK = { ...COMMON, acked: 16, end: 24 };
const RESULT = { ...COMMON, durable: 16, alpha: 24, gamma: 32, updates: 40, weightCount: 44, end: 48 };

/** @param {number} bytes */
const padded = (bytes) => Math.ceil(bytes / 8) * 8;

/**
 * @param {{dtype: Dtype, start: number, x: Packed[], d: Packed} & import("../tapwise.js").BlockOptions} block
 * @returns {ArrayBuffer} The frame; `setAcked` completes it.
 */
export function encodeBlock({ dtype, start, x, d, ...options }) {
  const { weights = false, trace = false, adapt = true, afterGap = false } = options;
  const type = DTYPES[dtype];
  const bytes = d.length * type.Array.BYTES_PER_ELEMENT;
  const dOffset = BLOCK.end + padded(x.length * bytes);
  const frame = new ArrayBuffer(dOffset + padded(bytes));
  const wanted = (weights ? FLAG.weights : 0) | (trace ? FLAG.trace : 0);
  const flags = wanted | (adapt ? 0 : FLAG.frozen) | (afterGap ? FLAG.afterGap : 0);
  const header = new DataView(frame);
  header.setUint8(BLOCK.kind, KIND.block);
  header.setUint8(BLOCK.dtype, type.code);
  header.setUint16(BLOCK.flags, flags, true);
  header.setUint32(BLOCK.n, d.length / type.width, true);
  header.setBigUint64(BLOCK.start, BigInt(start), true);
  x.forEach((channel, input) => new type.Array(frame, BLOCK.end + input * bytes, d.length).set(channel));
  new type.Array(frame, dOffset, d.length).set(d);
  return frame;
}

/**
 * `acked` is known only when a block is sent, and differs when it is sent again.
 * @param {ArrayBuffer} frame
 * @param {number} acked
 */
export function setAcked(frame, acked) {
  new DataView(frame).setBigUint64(BLOCK.acked, BigInt(acked), true);
  return frame;
}

/**
 * @param {ArrayBuffer} frame
 * @returns {BlockResult} Its arrays are views of the frame.
 */
export function decodeResult(frame) {
  const header = new DataView(frame);
  const isResult = frame.byteLength >= RESULT.end && header.getUint8(RESULT.kind) === KIND.result;
  const type = isResult && ERROR_DTYPES.find(({ code }) => code === header.getUint8(RESULT.dtype));
  if (!type) throw new TapwiseError("bad_frame", "the service sent a frame that is not a result");

  const wrongSize = () => new TapwiseError("bad_frame", "a result's size does not match its header");
  let offset = RESULT.end;
  /** @type {<T>(Type: ArrayType<T>, count: number) => T} */
  const take = (Type, count) => {
    const first = offset;
    offset += padded(count * Type.BYTES_PER_ELEMENT);
    if (offset > frame.byteLength) throw wrongSize();
    return new Type(frame, first, count);
  };

  const n = header.getUint32(RESULT.n, true);
  const weightCount = header.getUint32(RESULT.weightCount, true);
  /** @type {BlockResult} */
  const result = {
    start: Number(header.getBigUint64(RESULT.start, true)),
    durable: Number(header.getBigUint64(RESULT.durable, true)),
    alpha: header.getFloat64(RESULT.alpha, true),
    gamma: header.getFloat64(RESULT.gamma, true),
    updates: header.getUint32(RESULT.updates, true),
    error: take(/** @type {ArrayType<Float32Array | Float64Array>} */ (type.Array), n * type.width),
    updated: take(Uint8Array, n),
  };
  if (weightCount > 0) result.weights = take(Float64Array, weightCount * type.width);
  if (header.getUint16(RESULT.flags, true) & FLAG.trace) {
    result.alphaTrace = take(Float64Array, n);
    result.gammaTrace = take(Float64Array, n);
  }
  if (offset !== frame.byteLength) throw wrongSize();
  return result;
}

/**
 * @template T
 * @typedef {{BYTES_PER_ELEMENT: number, new (b: ArrayBuffer, at: number, count: number): T}} ArrayType
 */
