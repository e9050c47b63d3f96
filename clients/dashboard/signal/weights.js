// Weights in the page's own form: for each input, `re` and (if complex) `im`.

import { decibels } from "../lib/format.js";

/** @typedef {{re: number[] | Float64Array, im: number[] | Float64Array | null}} Channel */

/** @returns {Channel[]} From the service's JSON. */
export function channelsOf(weights, { inputs, complex }) {
  return (inputs > 1 ? weights : [weights]).map((taps) =>
    complex ? { re: taps.map(([re]) => re), im: taps.map(([, im]) => im) } : { re: taps, im: null },
  );
}

/** The service's JSON for `channels`. */
export function weightsJson(channels) {
  const inputs = channels.map(({ re, im }) => Array.from(re, (value, k) => (im ? [value, im[k]] : value)));
  return inputs.length > 1 ? inputs : inputs[0];
}

/**
 * ‖w − h‖² / ‖h‖² in dB, where the learned `w` begins `delay` samples into the true `h`.
 * @param {Channel[]} learned
 * @param {Channel[]} truth
 */
export function misalignmentDb(learned, truth, delay = 0) {
  let error = 0;
  let energy = 0;
  truth.forEach((channel, input) => {
    for (const part of channel.im ? ["re", "im"] : ["re"]) {
      const [w, h] = [learned[input][part], channel[part]];
      for (let lag = 0; lag < Math.max(h.length, delay + w.length); lag++) {
        error += ((w[lag - delay] ?? 0) - (h[lag] ?? 0)) ** 2;
        energy += (h[lag] ?? 0) ** 2;
      }
    }
  });
  return energy > 0 ? decibels(error / energy) : null;
}

/** One row a tap. `lag` counts from the input, so it includes the session's delay. No cell holds users' text. */
export function weightsCsv({ weights, delay }, info) {
  const channels = channelsOf(weights, info);
  const lags = Array.from(channels[0].re, (_, tap) => tap + delay);
  const columns = new Map();
  columns.set("tap", [...lags.keys()]).set("lag", lags);
  if (info.sample_rate)
    columns.set(
      "lag_ms",
      lags.map((lag) => (1000 * lag) / info.sample_rate),
    );
  channels.forEach(({ re, im }, input) => {
    const name = channels.length > 1 ? `weight_${input + 1}` : "weight";
    if (im) columns.set(`${name}_re`, re).set(`${name}_im`, im);
    else columns.set(name, re);
  });
  const values = [...columns.values()];
  const rows = lags.map((_, tap) => values.map((column) => column[tap]));
  return [[...columns.keys()], ...rows].map((row) => `${row.join(",")}\n`).join("");
}
