// One session, live.

import { ResponseCharts } from "../charts/response.js";
import { TrendCharts } from "../charts/trends.js";
import { poll, statusReporter, untilReachable } from "../lib/connection.js";
import { h, oncePerFrame } from "../lib/dom.js";
import { History } from "../signal/history.js";
import { QUANTITIES } from "../signal/quantities.js";
import { simulations } from "../signal/simulation.js";
import { channelsOf, misalignmentDb } from "../signal/weights.js";
import { dataPanel, readOnlyPanel, settingsPanel, simulationPanel } from "./panels.js";
import { readouts, warningList } from "./readouts.js";
import { firstSamplesPrompt, sessionBar } from "./session-bar.js";

// Settings changed from elsewhere show within this time; snapshots do not carry them.
const SETTINGS_REFRESH_MS = 2000;
const MOST_SNAPSHOTS_PER_S = 15;
// Longer filters get fewer snapshots, which bounds the work of the service and of the page.
const MOST_WEIGHTS_PER_S = 60_000;
// Digits that change faster than this cannot be read.
const READOUT_S = 0.25;

export async function showSession(page, id) {
  const { client, signal } = page;
  const load = async () => {
    const session = await client.session(id);
    return [session, ...(await Promise.all([session.history(), client.algorithms()]))];
  };
  const [session, past, algorithms] = await untilReachable(load, signal);
  const { info } = session;
  const display = new Display(info, past, signal);

  let deleting = false;
  const onDelete = async () => {
    deleting = true;
    await session.delete().catch((error) => {
      deleting = false;
      throw error;
    });
    location.hash = "#/";
  };
  const onChange = () => [bar, ...panels].forEach((part) => part.update(session.info));
  const bar = sessionBar(page, session, { onPause: (paused) => display.pause(paused), onChange, onDelete });
  const prompt = firstSamplesPrompt(page, session, onChange);
  const schema = algorithms.find(({ name }) => name === info.algorithm).params;
  const panels = [
    simulationPanel(session),
    page.readOnly ? readOnlyPanel() : settingsPanel(session, schema, onChange),
    dataPanel(page, session),
  ];
  const aside = h(
    "aside",
    {},
    panels.map(({ element }) => element),
  );
  const screen = h("div.screen", {}, prompt.element, display.elements);
  page.show(info.id, bar.element, h("div.instrument", {}, screen, aside));
  bar.setState(info.state);
  onChange();

  const follow = async () => {
    const weights = info.taps * info.inputs * (info.complex ? 2 : 1);
    const rate = Math.min(Math.ceil(MOST_WEIGHTS_PER_S / weights), MOST_SNAPSHOTS_PER_S);
    for await (const snapshot of session.watch({ rate, signal, onStatus: statusReporter(signal) })) {
      bar.setState(snapshot.state);
      prompt.update(snapshot);
      display.add(snapshot);
    }
  };
  try {
    await Promise.all([follow(), poll(() => session.refresh(), onChange, SETTINGS_REFRESH_MS, signal)]);
  } catch (error) {
    if (!deleting) throw error;
  }
}

/** Numbers and charts. Snapshots are recorded as they come, and drawn when the browser has time. */
class Display {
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
    this.elements = [
      this.#readouts.element,
      this.#warnings.element,
      h("div.charts.response", {}, this.#response.elements),
      // Few enough charts share one row.
      ...(rest.length > 1
        ? [h("div.charts.levels", {}, levels), h("div.charts", {}, rest)]
        : [h("div.charts", {}, levels, rest)]),
    ];
  }

  add(snapshot) {
    // An idle session's snapshots repeat, and drawing them would only spend the battery.
    const idleContent = snapshot.state === "idle" ? JSON.stringify({ ...snapshot, time: 0 }) : null;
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
    if (this.#paused || !snapshot) return;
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
