// The statistics that a session reports: how each is named, converted and shown, wherever it appears.

import { decibels, fixed, significant } from "../lib/format.js";

const percent = (share) => (share == null ? null : 100 * share);

/** `applies` says whether a session has the quantity at all; `range` is for its chart. */
function quantity(key, title, unit, more) {
  const { convert = (value) => value ?? null, ...rest } = more;
  return {
    key,
    title,
    unit,
    read: (stats) => convert(stats[key]),
    format: fixed,
    applies: (_info) => true,
    ...rest,
  };
}

const parameter = (key, title, range, explanation) =>
  quantity(key, title, "", {
    explanation,
    format: significant,
    range,
    applies: (info) => key in info.params,
  });

const reading = (key, title, unit, explanation) =>
  quantity(key, title, unit, { explanation, range: { least: 10 }, applies: (info) => key in info.stats });

export const ERROR_LEVEL = quantity("error_power", "Error level", "dB", {
  explanation: "The power of what the filter cannot explain, relative to 1 in the units of d.",
  convert: decibels,
  range: { least: 10 },
});
export const ERLE = quantity("erle_db", "ERLE", "dB", {
  explanation: "How far the error is below d. At 20 dB, x explains 99% of the power of d; at 0, none.",
  range: { least: 10, zero: true },
});
export const UPDATE_RATE = quantity("update_rate", "Update rate", "%", {
  explanation: "The share of samples that changed the weights. It falls as the filter settles.",
  convert: percent,
  range: { fixed: [-4, 104] },
});

export const RATE = { title: "Rate", explanation: "Samples that arrive each second." };

export const QUANTITIES = [
  ERROR_LEVEL,
  ERLE,
  UPDATE_RATE,
  parameter("alpha", "Alpha", { log: true, least: 2, most: 8 }, "How hard small weights are drawn to zero."),
  parameter("gamma", "Gamma", { zero: true }, "The error bound: a smaller error changes no weight."),
  reading("delay_ms", "Delay", "ms", "How long after x its effect reaches d."),
  reading("drift_ppm", "Drift", "ppm", "How far the clocks of x and d differ, in parts per million."),
];
