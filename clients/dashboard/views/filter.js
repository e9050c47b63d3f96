// The filter's view of a session: its weights, and its statistics over the last minutes.

import { ResponseCharts } from "../charts/response.js";
import { TrendCharts } from "../charts/trends.js";
import { h, oncePerFrame } from "../lib/dom.js";
import { History } from "../signal/history.js";
import { QUANTITIES } from "../signal/quantities.js";
import { simulations } from "../signal/simulation.js";
import { channelsOf, misalignmentDb } from "../signal/weights.js";
import { isOld } from "./labels.js";
import { readouts, warningList } from "./readouts.js";

// Digits that change faster than this cannot be read.
const READOUT_S = 0.25;

/** Numbers and charts. Snapshots are recorded as they come, and drawn when the browser has time. */
export class FilterView {
  #info;
  #history;
  #readouts;
  #warnings = warningList();
  #response;
  #trends;
  #snapshot = null;
  #idleContent = null;
  #paused = false;
  #trendsAreStale = true;
  #readAt = -Infinity;
  #schedule;

  constructor(info, past, signal) {
    const quantities = QUANTITIES.filter(({ applies }) => applies(info));
    this.#info = info;
    this.#history = new History(quantities.map(({ key }) => key));
    this.#readouts = readouts(quantities);
    this.#response = new ResponseCharts(info, signal);
    this.#trends = new TrendCharts(quantities, signal);
    this.#schedule = oncePerFrame(() => this.#draw(), signal);
    for (const point of past) this.#history.add(point);
    const [levels, rest] = [this.#trends.elements.slice(0, 2), this.#trends.elements.slice(2)];
    const parts = [
      this.#readouts.element,
      this.#warnings.element,
      h("div.charts.response", {}, this.#response.elements),
      // Few enough charts share one row.
      ...(rest.length > 1
        ? [h("div.charts.levels", {}, levels), h("div.charts", {}, rest)]
        : [h("div.charts", {}, levels, rest)]),
    ];
    this.element = h("div.screen", {}, parts);
  }

  add(snapshot) {
    // An idle session's snapshots repeat, and drawing them would only spend the battery.
    this.element.classList.toggle("old", isOld(snapshot, snapshot.time));
    const idleContent =
      snapshot.state === "idle" ? JSON.stringify({ ...snapshot, time: this.element.hidden }) : null;
    if (idleContent && idleContent === this.#idleContent) return;
    this.#idleContent = idleContent;
    this.#snapshot = snapshot;
    if (this.#history.add(snapshot)) this.#trendsAreStale = true;
    this.#schedule();
  }

  pause(paused) {
    this.#paused = paused;
    this.#schedule();
  }

  #draw() {
    const snapshot = this.#snapshot;
    if (this.#paused || !snapshot || this.element.hidden) return;
    const learned = channelsOf(snapshot.weights, this.#info);
    const shared = snapshot.true_weights && channelsOf(snapshot.true_weights, this.#info);
    const truth = simulations.get(this.#info.id)?.truth ?? shared;
    this.#response.draw(learned, truth, snapshot.delay);
    if (this.#trendsAreStale) this.#trends.draw(this.#history.points);
    this.#trendsAreStale = false;
    if (snapshot.state !== "idle" && Math.abs(snapshot.time - this.#readAt) < READOUT_S) return;
    this.#readAt = snapshot.time;
    const misalignment = truth ? misalignmentDb(learned, truth, snapshot.delay) : undefined;
    this.#readouts.update({ ...snapshot, misalignment });
    this.#warnings.update(snapshot.warnings);
  }
}
