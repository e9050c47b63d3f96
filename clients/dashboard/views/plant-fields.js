import { field, select } from "../lib/controls.js";
import { h } from "../lib/dom.js";

const SHAPES = [
  ["sparse", "Sparse"],
  ["echo", "Decaying echo"],
  ["dense", "Dense"],
];
const INPUTS = [
  ["white", "White noise"],
  ["correlated", "Correlated noise"],
];
const NOISE_LEVELS = [20, 30, 40, 60].map((snrDb) => [snrDb, `−${snrDb} dB`]);

/** The choices of a simulated plant, for a session and for a race. */
export function plantFields(options) {
  const shape = select(SHAPES, { value: options.shape });
  const input = select(INPUTS, { value: options.input });
  const noise = select(NOISE_LEVELS, { value: options.snrDb });
  return {
    element: h("div.rows", {}, field("Response", shape), field("Input", input), field("Noise", noise)),
    read: () => ({ shape: shape.value, input: input.value, snrDb: Number(noise.value) }),
  };
}
