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

const parameter = (key, title, range) =>
  quantity(key, title, "", {
    format: significant,
    range,
    applies: (info) => key in info.params,
  });

const reading = (key, title, unit) =>
  quantity(key, title, unit, { range: { least: 10 }, applies: (info) => key in info.stats });

export const ERROR_LEVEL = quantity("error_power", "Error level", "dB", {
  convert: decibels,
  range: { least: 10 },
});
export const ERLE = quantity("erle_db", "ERLE", "dB", { range: { least: 10, zero: true } });
export const UPDATE_RATE = quantity("update_rate", "Update rate", "%", {
  convert: percent,
  range: { fixed: [-4, 104] },
});

export const QUANTITIES = [
  ERROR_LEVEL,
  ERLE,
  UPDATE_RATE,
  parameter("alpha", "Alpha", { log: true, least: 2, most: 8 }),
  parameter("gamma", "Gamma", { zero: true }),
  reading("delay_ms", "Delay", "ms"),
  reading("drift_ppm", "Drift", "ppm"),
];
