// A session's past: how well x explained d, with its events marked and listed.

import { CLOCK } from "../charts/axes.js";
import { Chart } from "../charts/chart.js";
import { Zoom } from "../charts/ranges.js";
import { select } from "../lib/controls.js";
import { h, whenChanged } from "../lib/dom.js";
import { clock, sentence } from "../lib/format.js";
import { ERLE } from "../signal/quantities.js";

const SPANS = [
  [60, "1 minute"],
  [600, "10 minutes"],
  [3600, "1 hour"],
  [86_400, "1 day"],
  [7 * 86_400, "1 week"],
  [31 * 86_400, "1 month"],
];
const KINDS = {
  baseline: { title: "Baseline", state: "off", ink: "muted" },
  changed: { title: "Changed", state: "warning", ink: "warning" },
  warning: { title: "Warning", state: "fault", ink: "fault" },
  no_data: { title: "No data", state: "fault", ink: "fault" },
  cleared: { title: "Cleared", state: "good", ink: "good" },
};
const kindOf = ({ kind }) => KINDS[kind] ?? { ...KINDS.baseline, title: sentence(kind) };
// Points are not joined across a gap this many times those beside it.
const GAP = 4;
const MOST_LISTED = 200;

export class Timeline {
  #chart;
  #list = h("ol.events", { "aria-label": "Events" });
  #span;
  #points = [];
  #events = [];
  #now = 0;
  #onPick;
  picked = null;

  /** @param {{age: number, onPick: (time: number) => void, onSpan: () => void, signal: AbortSignal}} options */
  constructor({ age, onPick, onSpan, signal }) {
    const zoom = new Zoom("clock");
    const onchange = () => {
      zoom.reset();
      onSpan();
    };
    const [value] = SPANS.find(([seconds]) => Number(seconds) > age) ?? SPANS.at(-1);
    this.#span = select(SPANS, { "aria-label": "Timeline span", value, onchange });
    this.#onPick = onPick;
    this.#chart = new Chart({
      title: "Timeline",
      axis: CLOCK,
      zoom,
      range: ERLE.range,
      unit: "dB",
      onPick,
      signal,
    });
    this.#chart.element.querySelector("h2").after(this.#span);
    this.element = h(
      "div.timeline",
      {},
      this.#chart.element,
      h("section.panel", {}, h("h2", {}, "Events"), this.#list),
    );
  }

  get seconds() {
    return Number(this.#span.value);
  }

  update(points, events, now) {
    [this.#points, this.#events, this.#now] = [points, events, now];
    this.#showEvents(events.slice(-MOST_LISTED).reverse());
    this.draw();
  }

  draw() {
    const points = this.#points.flatMap((point, at, all) => {
      const gaps = [at - 1, at, at + 1].map((k) => all[k]?.time - all[k - 1]?.time || 0);
      const broken = at > 0 && gaps[1] > GAP * Math.max(gaps[0], gaps[2], 1) && gaps[0] + gaps[2] > 0;
      return broken ? [{ time: point.time - gaps[1] / 2 }, point] : [point];
    });
    this.#chart.marks = this.#events.map((event) => ({ at: event.time, ink: kindOf(event).ink }));
    if (this.picked !== null) this.#chart.marks.push({ at: this.picked, ink: "trace-2" });
    const trace = { label: "error below d (ERLE)", ink: "trace-1", values: points.map(ERLE.read) };
    this.#chart.draw(
      points.map(({ time }) => time),
      [trace],
      [this.#now - this.seconds, this.#now],
    );
  }

  #showEvents = whenChanged((events) => {
    const item = (event) => {
      const { title, state } = kindOf(event);
      const lamp = h("span.lamp", { "data-state": state }, title);
      const pick = {
        type: "button",
        title: "Lay that moment's model over the diagram",
        onclick: () => this.#onPick(event.time),
      };
      return h(
        "li",
        {},
        h("button.quiet", pick, clock(event.time)),
        lamp,
        h("span", {}, sentence(event.detail.replace(/^\w+_\w+/, (code) => code.replaceAll("_", " ")))),
      );
    };
    this.#list.replaceChildren(
      ...(events.length ? events.map(item) : [h("li.hint", {}, "Nothing has happened yet.")]),
    );
  });
}
