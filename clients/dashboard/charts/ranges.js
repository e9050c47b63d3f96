// What part of each axis is in view.

const MARGIN = 0.12;
// A vertical range is kept until the data fills less than this share of it.
const LEAST_FILL = 0.4;
const NARROWEST_ZOOM = 1e-5;

/** A vertical range that holds still while the data stays within it. */
export class SteadyRange {
  #held = null;
  #options;

  /**
   * `fixed` never moves; `zero` keeps 0 in view; the range spans at least `least` and at most `most`, from
   * the top down, so that one deep notch does not flatten the rest. With `log`, all these are in decades.
   * @param {{fixed?: number[], zero?: boolean, least?: number, most?: number, log?: boolean}} options
   */
  constructor(options) {
    this.#options = options;
  }

  /** The range for `columns` between two indices. */
  fit(columns, from, to) {
    const { fixed, zero = false, least = 0, most = Infinity } = this.#options;
    if (fixed) return fixed;
    let [low, high] = zero ? [0, 0] : [Infinity, -Infinity];
    for (const column of columns) {
      for (let index = from; index <= to; index++) {
        const value = column[index] ?? NaN;
        if (value < low) low = value;
        if (value > high) high = value;
      }
    }
    if (low > high || (low === 0 && high === 0)) return this.#held ?? [-MARGIN * (least || 1), least || 1];
    low = Math.max(low, high - most);
    const span = Math.max(high - low, least) || Math.abs(high) || 1;
    const [heldLow, heldHigh] = this.#held ?? [];
    if (!(low >= heldLow && high <= heldHigh && span >= LEAST_FILL * (heldHigh - heldLow))) {
      const room = (span - (high - low)) / 2 + MARGIN * span;
      this.#held = [low - room, high + room];
    }
    return this.#held;
  }
}

/** The horizontal range that the user chose, shared by charts with the same axis. */
export class Zoom extends EventTarget {
  /** @type {number[] | null} Null shows everything. */
  range = null;

  /** @param {string} name Charts with the same one also share their cursor. */
  constructor(name) {
    super();
    this.name = name;
  }

  /** Show `from` to `to`, moved to lie within `whole`. */
  set([from, to], [first, last]) {
    const span = Math.max(to - from, NARROWEST_ZOOM * (last - first));
    const start = Math.max(first, Math.min(from, last - span));
    this.range = span < last - first ? [start, start + span] : null;
    this.dispatchEvent(new Event("change"));
  }

  reset() {
    this.range = null;
    this.dispatchEvent(new Event("change"));
  }
}
