// Frequency responses, worked out here so that they match the weights on screen, paused or true.

import { decibels } from "../lib/format.js";

const FEWEST_POINTS = 1024;
const twiddles = new Map();

/** Four points a tap keep the phase step between neighbours under the half turn that unwrapping needs. */
export const transformSize = (taps) => Math.max(FEWEST_POINTS, 2 ** Math.ceil(Math.log2(4 * taps)));

/** In cycles per sample: 0 to ½, or −½ to ½ for complex weights. */
export function frequencies(size, complex) {
  const [first, count] = complex ? [-size / 2, size] : [0, size / 2 + 1];
  return Array.from({ length: count }, (_, index) => (first + index) / size);
}

/**
 * Magnitude in dB and unwrapped phase in degrees at `frequencies(size)`; null where the response is zero.
 * @param {import("./weights.js").Channel} channel
 * @param {number} size
 * @param {(number | null)[]} [guide] Another curve's phase. Staying on its turn keeps the two comparable.
 */
export function frequencyResponse(channel, size, guide) {
  const re = new Float64Array(size);
  const im = new Float64Array(size);
  re.set(channel.re);
  if (channel.im) im.set(channel.im);
  fft(re, im);

  const [first, count] = channel.im ? [size / 2, size] : [0, size / 2 + 1];
  const magnitude = [];
  const phase = [];
  let previous = 0;
  for (let index = 0; index < count; index++) {
    const bin = (first + index) % size;
    const level = decibels(re[bin] ** 2 + im[bin] ** 2);
    const angle = (Math.atan2(im[bin], re[bin]) * 180) / Math.PI;
    previous = angle + 360 * Math.round(((guide?.[index] ?? previous) - angle) / 360);
    magnitude.push(level);
    phase.push(level === null ? null : previous);
  }
  return { magnitude, phase };
}

/** Radix 2, in place. */
function fft(re, im) {
  const size = re.length;
  for (let index = 1, reversed = 0; index < size; index++) {
    let bit = size >> 1;
    for (; reversed & bit; bit >>= 1) reversed ^= bit;
    reversed |= bit;
    if (index < reversed) {
      swap(re, index, reversed);
      swap(im, index, reversed);
    }
  }
  const { cos, sin } = twiddlesFor(size);
  for (let half = 1; half < size; half *= 2) {
    const stride = size / (2 * half);
    for (let group = 0; group < size; group += 2 * half) {
      for (let k = 0; k < half; k++) {
        const even = group + k;
        const odd = even + half;
        const turnedRe = re[odd] * cos[k * stride] + im[odd] * sin[k * stride];
        const turnedIm = im[odd] * cos[k * stride] - re[odd] * sin[k * stride];
        re[odd] = re[even] - turnedRe;
        im[odd] = im[even] - turnedIm;
        re[even] += turnedRe;
        im[even] += turnedIm;
      }
    }
  }
}

function swap(array, a, b) {
  const held = array[a];
  array[a] = array[b];
  array[b] = held;
}

function twiddlesFor(size) {
  if (!twiddles.has(size)) {
    const angles = Float64Array.from({ length: size / 2 }, (_, k) => (2 * Math.PI * k) / size);
    twiddles.set(size, { cos: angles.map(Math.cos), sin: angles.map(Math.sin) });
  }
  return twiddles.get(size);
}
