// A session's statistics over time, with the newest samples at 0 s.

import { HISTORY_S } from "../signal/history.js";
import { Chart } from "./chart.js";
import { Zoom } from "./ranges.js";

// The axis grows in a few steps, and otherwise stands still.
const SPANS_S = [10, 30, 60, 120, HISTORY_S];

export class TrendCharts {
  #charts;

  constructor(quantities, signal) {
    const shared = { axis: { name: "Time", unit: "s" }, zoom: new Zoom("time"), signal };
    this.#charts = quantities.map(({ title, unit, range, read }) => ({
      read,
      chart: new Chart({ title, unit, range, ...shared }),
    }));
    this.elements = this.#charts.map(({ chart }) => chart.element);
  }

  draw(points) {
    const newest = points.at(-1)?.time;
    const x = points.map(({ time }) => time - newest);
    const span = SPANS_S.find((seconds) => seconds >= -(x[0] ?? 0)) ?? HISTORY_S;
    for (const { chart, read } of this.#charts) {
      chart.draw(x, [{ label: "", ink: "trace-1", values: points.map(read) }], [-span, 0]);
    }
  }
}
