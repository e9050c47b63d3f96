// The impulse response and its Bode diagram, learned and true.

import { select } from "../lib/controls.js";
import { frequencies, frequencyResponse, transformSize } from "../signal/spectrum.js";
import { Chart } from "./chart.js";
import { Zoom } from "./ranges.js";

const LEARNED = { label: "learned", ink: "trace-1" };
export const TRUE = { label: "true", ink: "truth", truth: true };
const MAGNITUDE_RANGE_DB = { least: 12, most: 70 };

/** Lags in ms, or in µs or s where those read better; in samples when the rate is unknown. */
export function lagAxis({ sample_rate: rate, taps }) {
  if (!rate) return { name: "Lag", unit: "samples", factor: 1 };
  const span = taps / rate;
  const [unit, perSecond] = span < 1e-3 ? ["µs", 1e6] : span < 10 ? ["ms", 1e3] : ["s", 1];
  return { name: "Lag", unit, factor: perSecond / rate };
}

export function frequencyAxis({ sample_rate: rate }) {
  if (!rate) return { name: "Frequency", unit: "cycles/sample", factor: 1 };
  const [unit, hertz] = rate > 2e7 ? ["MHz", 1e6] : rate > 1e5 ? ["kHz", 1e3] : ["Hz", 1];
  return { name: "Frequency", unit, factor: rate / hertz };
}

/** A channel moved so many taps later, behind gaps, or earlier, losing its first taps. */
function shifted({ re, im }, taps) {
  const move = (part) => (taps > 0 ? [...Array(taps).fill(null), ...part] : part.slice(-taps));
  return { re: move(re), im: im && move(im) };
}

/** A chart of taps, and the function that draws on it. */
export function impulseChart(info, signal) {
  const axis = lagAxis(info);
  const chart = new Chart({
    title: "Impulse response",
    axis,
    zoom: new Zoom("lag"),
    range: { zero: true },
    signal,
  });
  const draw = (traces, delay = 0) => {
    const length = Math.max(...traces.map(({ values }) => values.length));
    const lag = (tap) => (delay + tap) * axis.factor;
    chart.draw(
      Array.from({ length }, (_, tap) => lag(tap)),
      traces,
      [lag(-0.9), lag(length - 0.1)],
    );
  };
  return { element: chart.element, draw };
}

export class ResponseCharts {
  #impulse;
  #magnitude;
  #phase;
  #axis;
  #input = 0;
  #shown;

  constructor(info, signal) {
    const axis = (this.#axis = frequencyAxis(info));
    const shared = { axis, zoom: new Zoom("frequency"), signal };
    this.#impulse = impulseChart(info, signal);
    this.#magnitude = new Chart({ title: "Magnitude", unit: "dB", range: MAGNITUDE_RANGE_DB, ...shared });
    this.#phase = new Chart({ title: "Phase", unit: "deg", range: { least: 90 }, ...shared });
    this.elements = [this.#impulse, this.#magnitude, this.#phase].map(({ element }) => element);
    const choose = (input) => {
      this.#input = input;
      this.#shown?.();
    };
    if (info.inputs > 1) this.#impulse.element.querySelector("h2").after(inputChooser(info.inputs, choose));
  }

  /**
   * @param {import("../signal/weights.js").Channel[]} learned
   * @param {import("../signal/weights.js").Channel[] | null} truth From lag 0, where `learned` is from `delay`.
   * @param {number} delay
   */
  draw(learned, truth, delay) {
    this.#shown = () => this.draw(learned, truth, delay);
    const own = learned[this.#input];
    const plant = truth?.[this.#input];
    // The view begins with the filter, or earlier if the true response does.
    const onset = plant?.re.findIndex((tap) => tap !== 0) ?? -1;
    const first = onset < 0 ? delay : Math.min(onset, delay);
    this.#drawTaps(shifted(own, delay - first), plant && shifted(plant, -first), first);
    this.#drawBode(own, plant && shifted(plant, -delay));
  }

  #drawTaps(learned, truth, delay) {
    const traces = [
      truth && { ...TRUE, label: truth.im ? "true re" : "true", values: truth.re },
      truth?.im && { ...TRUE, label: "true im", values: truth.im },
      { ...LEARNED, label: learned.im ? "real" : "learned", values: learned.re },
      learned.im && { label: "imaginary", ink: "trace-2", values: learned.im },
    ];
    this.#impulse.draw(
      traces.filter(Boolean).map((trace) => ({ ...trace, taps: true })),
      delay,
    );
  }

  #drawBode(learned, truth) {
    const size = transformSize(Math.max(learned.re.length, truth?.re.length ?? 0));
    const x = frequencies(size, Boolean(learned.im)).map((frequency) => frequency * this.#axis.factor);
    const plant = truth && frequencyResponse(truth, size);
    const own = frequencyResponse(learned, size, plant?.phase);
    const traces = (part) => [
      ...(plant ? [{ ...TRUE, values: plant[part] }] : []),
      { ...LEARNED, values: own[part] },
    ];
    this.#magnitude.draw(x, traces("magnitude"));
    this.#phase.draw(x, traces("phase"));
  }
}

export function inputChooser(inputs, choose, label = "Input shown") {
  const choices = Array.from({ length: inputs }, (_, input) => [input, `Input ${input + 1}`]);
  return select(choices, { "aria-label": label, onchange: ({ target }) => choose(Number(target.value)) });
}
