// A model's JSON as curves: its frequency response with its band, and its step response.

const LONG_TAPS = 256;
const TAP_POINTS = 1200;
const LONGEST_STEP = 200_000;
const STEP_POINTS = 1000;

// Complex numbers are [re, im].
const number = (value) => (Array.isArray(value) ? value : [value, 0]);
const plus = (a, b) => [a[0] + b[0], a[1] + b[1]];
const times = (a, b) => [a[0] * b[0] - a[1] * b[1], a[0] * b[1] + a[1] * b[0]];
const scaled = (a, factor) => [a[0] * factor, a[1] * factor];
const size = (a) => Math.hypot(a[0], a[1]);
const over = (a, b) => scaled(times(a, [b[0], -b[1]]), 1 / size(b) ** 2);
const turned = (cycles) => [Math.cos(2 * Math.PI * cycles), Math.sin(2 * Math.PI * cycles)];

/** Whether the response has more detail than can be read unsmoothed. */
export const isLong = (model) => !model.sections.length && model.paths[0].numerator.length > LONG_TAPS;

/** The frequencies at which to draw a model. A real one has no use for 0, on a logarithmic axis. */
export function gridOf(model) {
  const own = model.frequencies.filter((frequency) => model.complex || frequency > 0);
  if (model.sections.length) return own;
  const [low, high] = [own[0], own.at(-1)];
  const between = (share) => (model.complex ? low + share * (high - low) : low * (high / low) ** share);
  return Array.from({ length: TAP_POINTS }, (_, point) => between(point / (TAP_POINTS - 1)));
}

// The sections are a cascade, each with a gain of 1. The output is a weighted sum of their stages, last
// first, and then of the input's own lags. This form stays exact where the polynomials would not.

function gainOf(section) {
  const sum = section.map(number).reduce(plus, [1, 0]);
  return size(sum) ? sum : [1, 0];
}

function responseAt(sections, weights, cycles) {
  const back = turned(-cycles);
  const terms = [];
  let stage = [1, 0];
  for (const section of sections) {
    const [a1, a2 = [0, 0]] = section.map(number);
    stage = over(times(stage, gainOf(section)), plus([1, 0], times(back, plus(a1, times(back, a2)))));
    terms.unshift(stage, ...(section.length > 1 ? [times(stage, plus(back, scaled(a1, 0.5)))] : []));
  }
  let [re, im] = [0, 0];
  for (let k = weights.length - 1; k >= terms.length; k--) {
    const next = re * back[0] - im * back[1] + weights[k][0];
    im = re * back[1] + im * back[0] + weights[k][1];
    re = next;
  }
  return terms
    .slice(0, weights.length)
    .reduce((sum, term, k) => plus(sum, times(term, weights[k])), [re, im]);
}

function interpolated(xs, ys, x) {
  const next = Math.max(
    xs.findIndex((at) => at >= x),
    0,
  );
  if (next === 0) return x > xs[0] ? ys.at(-1) : ys[0];
  return ys[next - 1] + ((ys[next] - ys[next - 1]) * (x - xs[next - 1])) / (xs[next] - xs[next - 1]);
}

/** For each point of a logarithmic grid, the mean over so many octaves about it. */
function smoothed(values, grid, octaves) {
  const half = Math.round(octaves / 2 / Math.log2(grid[1] / grid[0])) || 0;
  return values.map((_, at) => {
    const near = values.slice(Math.max(at - half, 0), at + half + 1);
    return near.reduce((sum, value) => sum + value) / near.length;
  });
}

/**
 * Magnitude in dB and phase in degrees, each with the edges of its 95% band, and coherence.
 * @param {{input: number, grid: number[], delay: number, octaves: number}} view `delay` is taken out of the phase.
 */
export function bode(model, view) {
  const { input, grid, delay, octaves } = view;
  const path = model.paths[input];
  const rate = model.sample_rate ?? 1;
  const weights = (path.weights ?? path.numerator).map(number);
  const values = grid.map((f) =>
    times(responseAt(model.sections, weights, f / rate), turned(f * (delay - path.delay / rate))),
  );
  const smooth = (curve) => (octaves ? smoothed(curve, grid, octaves) : curve);
  const rms = (curve) => smooth(curve.map((value) => value ** 2)).map(Math.sqrt);
  const sizes = rms(values.map(size));
  const radii = rms(grid.map((f) => Math.min(interpolated(model.frequencies, path.radius, f), 1e100)));
  const [re, im] = [0, 1].map((part) => smooth(values.map((value) => value[part])));
  let last = 0;
  const phase = re.map((_, at) => {
    const angle = (Math.atan2(im[at], re[at]) * 180) / Math.PI;
    return (last = isLong(model) ? angle : angle + 360 * Math.round((last - angle) / 360));
  });
  // Where the band holds zero, the magnitude has no lower edge and the phase may be anything.
  const shares = radii.map((radius, at) => Math.min(radius / sizes[at], 1e3));
  const decibels = (factor) =>
    sizes.map((value, at) =>
      value > 0 ? 20 * Math.log10(value * Math.max(factor(shares[at]), 1e-3)) : null,
    );
  const leeway = shares.map((share) => (share < 1 ? (Math.asin(share) * 180) / Math.PI : 180));
  return {
    magnitude: {
      values: decibels(() => 1),
      low: decibels((share) => 1 - share),
      high: decibels((share) => 1 + share),
    },
    phase: {
      values: phase,
      low: phase.map((value, at) => value - leeway[at]),
      high: phase.map((value, at) => value + leeway[at]),
    },
    coherence: smooth(grid.map((f) => interpolated(model.frequencies, model.coherence, f))),
  };
}

/** Samples in which the step response shows all that it will. */
export function settling(model) {
  const rate = model.sample_rate ?? 1;
  const decays = model.modes.map(
    ({ frequency, damping }) => 1 / (2 * Math.PI * Math.abs(frequency.value) * damping.value),
  );
  const lags = [...model.time_constants.map(({ value }) => value), ...(model.sections.length ? decays : [])];
  const slowest = lags.some((lag) => lag < 0) ? 0.6 * Math.min(...lags.map(Math.abs)) : Math.max(0, ...lags);
  const reach = Math.max(...model.paths.map((path) => path.delay + path.numerator.length));
  return Math.ceil(Math.min(Math.max(1.2 * reach + 5 * slowest * rate, 16), LONGEST_STEP));
}

export const stepLags = (samples) => {
  const stride = Math.ceil(samples / STEP_POINTS);
  return Array.from({ length: Math.ceil(samples / stride) }, (_, point) => point * stride);
};

/** The change in d after a unit step of one input, as complex numbers at those lags. */
export function stepResponse(model, input, lags) {
  const path = model.paths[input];
  const weights = (path.weights ?? path.numerator).map(number);
  const stages = model.sections.map((section) => ({
    a: section.map(number),
    gain: gainOf(section),
    past: [
      [0, 0],
      [0, 0],
    ],
  }));
  const order = model.denominator.length - 1;
  const wanted = new Map(lags.map((lag) => [lag, [0, 0]]));
  let direct = [0, 0];
  for (let n = 0; n + path.delay <= lags.at(-1); n++) {
    const terms = [];
    let value = [1, 0];
    for (const stage of stages) {
      const fed = stage.a.reduce((sum, a, lag) => plus(sum, times(a, stage.past[lag])), [0, 0]);
      value = plus(times(stage.gain, value), scaled(fed, -1));
      terms.unshift(
        value,
        ...(stage.a.length > 1 ? [plus(stage.past[0], times(value, scaled(stage.a[0], 0.5)))] : []),
      );
      stage.past = [value, stage.past[0]];
    }
    direct = plus(direct, weights[order + n] ?? [0, 0]);
    if (!wanted.has(n + path.delay)) continue;
    const sum = terms
      .slice(0, weights.length)
      .reduce((total, term, k) => plus(total, times(term, weights[k])), direct);
    wanted.set(n + path.delay, sum);
  }
  return [...wanted.values()];
}
