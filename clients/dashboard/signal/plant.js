// A simulated system under test: random inputs, an FIR response of unit energy, and measurement noise.

// Bounds the page's work per sample, whatever the session's length.
const MOST_ACTIVE_TAPS = 512;
const INPUT_LEVEL = 0.25;
// The pole of the low-pass that makes correlated input, on which NLMS is slow.
const CORRELATION = 0.9;

/** Each shape gives [lag, size] pairs; a tap is its size times a Gaussian number. */
const SHAPES = {
  sparse: (taps) => times(Math.ceil(Math.sqrt(taps) / 2), () => [Math.floor(Math.random() * taps), 1]),
  echo: (taps) => {
    const onset = Math.floor((0.05 + 0.2 * Math.random()) * taps);
    const length = Math.min(Math.ceil(taps / 2), MOST_ACTIVE_TAPS);
    return times(length, (k) => [onset + k, Math.exp((-5 * k) / length)]);
  },
  dense: (taps) => times(Math.min(taps, MOST_ACTIVE_TAPS), (k) => [k, 1]),
};

export const DEFAULT_PLANT = { shape: "sparse", input: "white", snrDb: 30 };

export class Plant {
  /** @type {import("./weights.js").Channel[]} The true response. */
  channels;
  #taps;
  #width;
  #options;
  /** For each input, its last `taps` samples; complex ones interleaved. */
  #past;
  /** For each input, the lags whose weight is not zero. */
  #lags;

  constructor({ taps, inputs = 1, complex = false }, options) {
    this.#taps = taps;
    this.#width = complex ? 2 : 1;
    this.#past = times(inputs, () => new Float64Array(taps * this.#width));
    this.change(options);
  }

  /** Draw a new response. */
  change(options = this.#options) {
    this.#options = options;
    const zeros = () => new Float64Array(this.#taps);
    const channels = this.#past.map(() => ({ re: zeros(), im: this.#width === 2 ? zeros() : null }));
    for (const { re, im } of channels) {
      for (const [lag, size] of SHAPES[options.shape](this.#taps)) {
        re[lag] = size * gaussian();
        if (im) im[lag] = size * gaussian();
      }
    }
    const parts = channels.flatMap(({ re, im }) => (im ? [re, im] : [re]));
    const norm = Math.sqrt(parts.reduce((sum, part) => part.reduce((s, w) => s + w * w, sum), 0));
    for (const part of parts) part.forEach((w, lag) => (part[lag] = w / norm));
    this.channels = channels;
    this.#lags = channels.map(({ re }) => [...re.keys()].filter((lag) => re[lag] !== 0));
  }

  /** The next `count` samples, as `Stream.process` takes them. */
  next(count) {
    const noise = INPUT_LEVEL * 10 ** (-this.#options.snrDb / 20);
    const d = Float64Array.from({ length: count * this.#width }, () => noise * gaussian());
    const x = this.#past.map((past, input) => {
      const samples = this.#extend(past, d.length);
      this.#addResponse(d, samples, input);
      past.set(samples.subarray(d.length));
      return samples.subarray(past.length);
    });
    return { x, d };
  }

  #extend(past, length) {
    const pole = this.#options.input === "white" ? 0 : CORRELATION;
    const drive = INPUT_LEVEL * Math.sqrt(1 - pole ** 2);
    const samples = new Float64Array(past.length + length);
    samples.set(past);
    for (let at = past.length; at < samples.length; at++) {
      samples[at] = pole * samples[at - this.#width] + drive * gaussian();
    }
    return samples;
  }

  /** d[n] += Σ h[lag]·x[n − lag] */
  #addResponse(d, x, input) {
    const { re, im } = this.channels[input];
    const width = this.#width;
    for (const lag of this.#lags[input]) {
      const shift = (this.#taps - lag) * width;
      for (let at = 0; at < d.length; at++) d[at] += re[lag] * x[at + shift];
      for (let at = 0; im && at < d.length; at += 2) {
        d[at] -= im[lag] * x[at + shift + 1];
        d[at + 1] += im[lag] * x[at + shift];
      }
    }
  }
}

function times(count, make) {
  return Array.from({ length: count }, (_, index) => make(index));
}

/** Box and Muller's method. */
function gaussian() {
  return Math.sqrt(-2 * Math.log(1 - Math.random())) * Math.cos(2 * Math.PI * Math.random());
}
