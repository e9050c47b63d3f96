// One chart: a title, a legend that reads out values, and a uPlot that fills the room it is given.

import { h, setText, whenChanged } from "../lib/dom.js";
import { brief, significant, withUnit } from "../lib/format.js";
import { themeEvents } from "../lib/theme.js";
import { bindPointer, handleKey, KEY_HELP } from "./gestures.js";
import { SteadyRange } from "./ranges.js";
import { axisStyle, labelRoom, paintBand, paintMarks, seriesStyle, tickSpace } from "./styles.js";

/**
 * @typedef {{label: string, ink: string, truth?: boolean, taps?: boolean}} Trace
 * @typedef {{name: string, unit: string, ticks?: Function, label?: Function, read?: Function}} Axis
 */

const DECADE_STEPS = [1, 2, 3, 5, 10, 20, 50, 100];
const decades = (value) => (value > 0 ? Math.log10(value) : null);

export class Chart {
  /** Drawn beneath the traces: `{low, high, ink}`, with a value of each for each x. */
  band = null;
  /** Upright lines: each `{at, ink}`. */
  marks = [];
  #onPick;
  #unit;
  #axis;
  #zoom;
  #steady;
  #log;
  #plot = null;
  #legend = h("span.legend");
  #cursorText = h("span.cursor");
  #area;
  #resetButton;
  #valueTexts = [];
  #x = [];
  #columns = [];
  #whole = [0, 1];
  #yRange = [0, 1];
  #empty = true;
  /** uPlot finds no ticks for very small or large values, so it gets them divided by this power of ten. */
  #scale = 1;

  /**
   * @param {{title: string, unit?: string, axis: Axis, zoom: import("./ranges.js").Zoom,
   *   range?: ConstructorParameters<typeof SteadyRange>[0], onPick?: (x: number) => void, signal: AbortSignal}} options
   */
  constructor({ title, unit = "", axis, zoom, range = {}, onPick, signal }) {
    this.#onPick = onPick;
    this.#unit = unit;
    this.#axis = axis;
    this.#zoom = zoom;
    this.#steady = new SteadyRange(range);
    this.#log = range.log ?? false;
    this.#resetButton = h("button.unzoom", { hidden: true, onclick: () => zoom.reset() }, "Reset zoom");
    this.#area = h("div.plot", {
      tabIndex: 0,
      role: "application",
      "aria-roledescription": "chart",
      "aria-label": `${title}. ${KEY_HELP}`,
      onkeydown: (event) => this.#plot && handleKey(event, this.#plot, zoom, this.#whole, onPick),
      onblur: () => this.#plot?.setCursor({ left: -10, top: -10 }),
    });
    const heading = h("h2", {}, title, unit && h("span.unit", {}, ` ${unit}`));
    const caption = h("figcaption", {}, heading, this.#cursorText, this.#legend);
    this.element = h("figure.chart", { "aria-label": title }, caption, this.#area, this.#resetButton);

    const observer = new ResizeObserver(() => this.#plot?.setSize(this.#size));
    observer.observe(this.#area);
    zoom.addEventListener("change", () => this.#render(), { signal });
    themeEvents.addEventListener("change", () => this.#plot?.redraw(true, true), { signal });
    signal.addEventListener("abort", () => {
      observer.disconnect();
      this.#plot?.destroy();
      this.#plot = null;
    });
  }

  /**
   * @param {number[]} x Ascending.
   * @param {(Trace & {values: ArrayLike<number | null>})[]} traces Later ones are drawn on top.
   * @param {number[]} [whole] The horizontal range when not zoomed.
   */
  draw(x, traces, whole = [x[0], x.at(-1)]) {
    this.#x = x;
    this.#columns = traces.map(({ values }) => values);
    this.#whole = whole;
    this.#build(traces.map(({ values, ...trace }) => trace));
    this.#render();
  }

  get #size() {
    return { width: this.#area.clientWidth, height: this.#area.clientHeight };
  }

  #build = whenChanged((/** @type {Trace[]} */ traces) => {
    this.#valueTexts = traces.map(() => h("span.value"));
    const keys = traces.map(({ label, ink, truth }, index) => {
      const swatch = h(truth ? "i.broad" : "i");
      swatch.style.background = `var(--${ink})`;
      return h("span.key", {}, label ? [swatch, h("span.label", {}, label)] : [], this.#valueTexts[index]);
    });
    this.#legend.replaceChildren(...keys);
    this.#plot?.destroy();
    this.#plot = new uPlot(this.#options(traces), [[], ...traces.map(() => [])], this.#area);
    bindPointer(this.#plot, this.#zoom, () => this.#whole, this.#onPick);
  });

  #options(traces) {
    const { name, unit, ticks, label = (x) => brief(x) } = this.#axis;
    const unbound = () => null;
    return {
      ...this.#size,
      padding: [8, 16, 0, 0],
      legend: { show: false },
      cursor: {
        y: false,
        points: { show: false },
        bind: { mousedown: unbound, dblclick: unbound },
        sync: { key: this.#zoom.name },
      },
      scales: {
        x: { time: false, range: () => this.#zoom.range ?? this.#whole },
        y: { range: () => this.#yRange.map((limit) => limit / this.#scale) },
      },
      axes: [
        axisStyle({
          label: name ? `${name} (${unit})` : null,
          size: 20,
          space: 64,
          ...(ticks && { splits: (plot, _, min, max) => ticks(min, max, plot.width - 70) }),
          values: ({ scales }, at) => at.map((x) => label(x, scales.x.max - scales.x.min)),
        }),
        axisStyle({
          ...(this.#log && { incrs: DECADE_STEPS }),
          size: labelRoom,
          space: tickSpace,
          values: (_, at) => at.map((y) => this.#label(y)),
        }),
      ],
      series: [{}, ...traces.map(seriesStyle)],
      hooks: {
        setCursor: [() => this.#readOut()],
        drawAxes: [(plot) => this.#paintBeneath(plot)],
        draw: [() => this.#readOut()],
      },
    };
  }

  #render() {
    if (!this.#plot) return;
    const x = this.#x;
    const [from, to] = this.#zoom.range ?? this.#whole;
    const [first, last] = [x.findIndex((at) => at >= from), x.findLastIndex((at) => at <= to)];
    const columns = this.#log ? this.#columns.map((column) => Array.from(column, decades)) : this.#columns;
    this.#yRange = this.#steady.fit(columns, first - 1, last + 1);
    const scale = this.#log ? 1 : 10 ** Math.floor(Math.log10(this.#yRange[1] - this.#yRange[0]));
    this.#scale = scale;
    const scaled = columns.map((column) =>
      x.map((_, at) => (column[at] == null ? null : column[at] / scale)),
    );
    this.#empty = scaled.every((column) => column.every((value) => value === null));
    this.#plot.setData([x, ...scaled]);
    this.#plot.redraw(false, true); // By itself uPlot keeps an axis's labels until its limits change.
    this.#resetButton.hidden = !this.#zoom.range;
  }

  #paintBeneath(plot) {
    if (this.band) paintBand(plot, this.#x, this.band, this.#scale);
    paintMarks(plot, this.marks);
  }

  #label(y) {
    if (this.#empty) return "";
    return brief(this.#log ? 10 ** y : y * this.#scale);
  }

  #readOut() {
    const index = this.#plot?.cursor.idx;
    const reading = this.#x[index] !== undefined;
    const { unit, read = (x) => withUnit(brief(x, 5), unit) } = this.#axis;
    setText(this.#cursorText, reading ? read(this.#x[index]) : "");
    this.#valueTexts.forEach((text, trace) => {
      setText(text, reading ? withUnit(significant(this.#columns[trace][index]), this.#unit) : "");
    });
    this.element.classList.toggle("reading", reading);
  }
}
