// A model's Bode diagram, coherence and step response, with others laid over it.

import { select } from "../lib/controls.js";
import { bode, gridOf, isLong, settling, stepLags, stepResponse } from "../signal/model.js";
import { logarithmic } from "./axes.js";
import { Chart } from "./chart.js";
import { Zoom } from "./ranges.js";
import { frequencyAxis, inputChooser, lagAxis } from "./response.js";

const SMOOTHING = [
  [1 / 6, "1/6 octave"],
  [1 / 3, "1/3 octave"],
  [0, "No smoothing"],
];

export class SystemCharts {
  #info;
  #frequency;
  #input = 0;
  #smoothing = select(SMOOTHING, { "aria-label": "Smoothing", hidden: true, onchange: () => this.#redraw() });
  #redraw = () => {};

  constructor(info, signal) {
    this.#info = info;
    const axis = (this.#frequency = frequencyAxis(info));
    const shared = {
      axis: info.complex ? axis : logarithmic(axis),
      zoom: new Zoom("model frequency"),
      signal,
    };
    // The lowest of the three names their common axis.
    const upper = { ...shared, axis: { ...shared.axis, name: "" } };
    this.gain = new Chart({ title: "Gain", unit: "dB", range: { least: 12, most: 70 }, ...upper });
    this.phase = new Chart({ title: "Phase less dead time", unit: "deg", range: { least: 90 }, ...upper });
    this.coherence = new Chart({ title: "Coherence", range: { fixed: [-0.05, 1.05] }, ...shared });
    this.lag = { ...lagAxis({ ...info, taps: Math.max(info.taps, 64) }), name: "Time after the step" };
    this.step = new Chart({
      title: "Step response",
      axis: this.lag,
      zoom: new Zoom("step"),
      range: { zero: true },
      signal,
    });
    const choose = (input) => {
      this.#input = input;
      this.#redraw();
    };
    const choosers = [
      this.#smoothing,
      ...(info.inputs > 1 ? [inputChooser(info.inputs, choose, "Path shown")] : []),
    ];
    this.gain.element.querySelector("h2").after(...choosers);
  }

  /** @param {{model: object, label: string, ink: string, truth?: boolean}[]} shown The last is the subject. */
  draw(shown) {
    this.#redraw = () => this.draw(shown);
    const { model } = shown.at(-1);
    const input = this.#input;
    const smooths = isLong(model) && !model.complex;
    this.#smoothing.hidden = !smooths;
    const grid = gridOf(model);
    // One delay is taken out of all, so that a change of it shows.
    const view = {
      input,
      grid,
      delay: model.paths[input].dead_time.value,
      octaves: smooths ? Number(this.#smoothing.value) : 0,
    };
    const factor = this.#frequency.factor / (this.#info.sample_rate ?? 1);
    const x = grid.map((f) => (model.complex ? f * factor : Math.log10(f * factor)));
    const curves = shown.map((each) => bode(each.model, view));
    const traces = (valuesOf) =>
      shown.map(({ model: _, ...trace }, at) => ({ ...trace, values: valuesOf(at) }));
    for (const [part, chart] of Object.entries({ magnitude: this.gain, phase: this.phase })) {
      const { low, high } = curves.at(-1)[part];
      chart.band = { low, high, ink: shown.at(-1).ink };
      chart.draw(
        x,
        traces((at) => curves[at][part].values),
      );
    }
    this.coherence.draw(x, [{ label: "", ink: "trace-1", values: curves.at(-1).coherence }]);

    const lags = stepLags(Math.max(...shown.map((each) => settling(each.model))));
    const steps = shown.map((each) => stepResponse(each.model, input, lags));
    const value = ([re, im]) => (model.complex ? Math.hypot(re, im) : re);
    this.step.draw(
      lags.map((lag) => lag * this.lag.factor),
      traces((at) => steps[at].map(value)),
    );
  }

  clear() {
    this.#redraw = () => {};
    for (const chart of [this.gain, this.phase, this.coherence, this.step]) {
      chart.band = null;
      chart.draw([], [], [0, 1]);
    }
  }
}
