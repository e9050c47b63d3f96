// The latest samples of x, d and the error, as on an oscilloscope.

import { Chart } from "./chart.js";
import { Zoom } from "./ranges.js";
import { lagAxis } from "./response.js";

export const TRACE_SAMPLES = 256;

export class SignalCharts {
  #axis;
  #complex;

  constructor(info, signal) {
    this.#axis = { ...lagAxis({ ...info, taps: TRACE_SAMPLES }), name: "Before the last sample" };
    this.#complex = info.complex;
    const shared = { axis: this.#axis, zoom: new Zoom("signals"), signal };
    const part = info.complex ? ", real part" : "";
    this.input = new Chart({
      title: `Input x${info.inputs > 1 ? "[0]" : ""}${part}`,
      ...shared,
      axis: { ...this.#axis, name: "" },
    });
    this.output = new Chart({ title: `Output d${part}`, ...shared });
  }

  draw(traces) {
    const real = (name) => (traces?.[name] ?? []).map((value) => (this.#complex ? value[0] : value));
    const x = real("d").map((_, at, all) => (at + 1 - all.length) * this.#axis.factor);
    const whole = [(1 - TRACE_SAMPLES) * this.#axis.factor, 0];
    this.input.draw(x, [{ label: "", ink: "trace-3", values: real("x") }], whole);
    const output = [
      { label: "d", ink: "trace-3", values: real("d") },
      { label: "error", ink: "trace-4", values: real("error") },
    ];
    this.output.draw(x, output, whole);
  }
}
