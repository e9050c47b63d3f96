// The owner's view of a session: is the system sound, what is it, and when did it change?

import { SignalCharts } from "../charts/signals.js";
import { SystemCharts } from "../charts/system.js";
import { sleep, untilReachable } from "../lib/connection.js";
import { button, notify } from "../lib/controls.js";
import { h, oncePerFrame, setText } from "../lib/dom.js";
import { ago, clock, sentence } from "../lib/format.js";
import { healthLamp, healthOf, isOld, lastSampleTime } from "./labels.js";
import { warningList } from "./readouts.js";
import { Timeline } from "./timeline.js";

const REFRESH_MS = 1000;
// A model is asked for again after this many times what the last one took, so that fits leave the service free.
const FIT_REST = 2;
const FEWEST_SAMPLES = 64;
// A long timeline is read again once it would have moved by this share of its width.
const TIMELINE_STEP = 1 / 500;
const NOTHING_YET = new Set(["too_few_samples", "no_baseline", "no_model"]);
const PASSING = new Set(["over_limit", "fit_failed"]);

export class SystemView {
  #session;
  #signal;
  #lamp = healthLamp();
  #meaning = h("span.meaning");
  #age = h("span.age");
  #summary = h("p.summary");
  #warnings = warningList();
  #charts;
  #signals;
  #timeline;
  #unpick = button("Hide that moment", () => this.#pick(null));
  #snapshot = null;
  #events = [];
  #models = { baseline: null, picked: null, now: null };
  #historyAt = -Infinity;
  #paused = false;
  #schedule;

  constructor(page, session) {
    const { info } = (this.#session = session);
    const signal = (this.#signal = page.signal);
    this.#charts = new SystemCharts(info, signal);
    this.#signals = new SignalCharts(info, signal);
    this.#timeline = new Timeline({
      age: (Date.now() - Date.parse(info.created_at)) / 1000,
      onPick: (time) => this.#pick(time).catch((error) => notify(error.message)),
      onSpan: () => (this.#historyAt = -Infinity),
      signal,
    });
    this.#schedule = oncePerFrame(() => this.#drawLive(), signal);
    const rebase = button("Take a new baseline", async () => {
      this.#models.baseline = await session.takeBaseline();
      this.#drawModels();
    });
    rebase.title = "Accept the system as it is now. Changes are then judged against it.";
    rebase.hidden = page.readOnly || info.algorithm === "echo-canceller";
    this.#unpick.hidden = true;
    const { gain, phase, coherence, step } = this.#charts;
    const charts = [gain, phase, coherence, step, this.#signals.input, this.#signals.output];
    const state = h("div.state", {}, this.#lamp.element, this.#meaning, this.#age);
    const words = h("div", {}, state, this.#summary);
    this.element = h(
      "div.screen.system",
      {},
      h("section.health", { "aria-label": "Health" }, words, h("div.buttons", {}, this.#unpick, rebase)),
      this.#warnings.element,
      h(
        "div.bench",
        {},
        charts.map(({ element }) => element),
      ),
      this.#timeline.element,
    );
    this.#charts.clear();
  }

  add(snapshot) {
    this.#snapshot = snapshot;
    this.#schedule();
  }

  pause(paused) {
    this.#paused = paused;
    this.#schedule();
  }

  /** Until the page is left. */
  run() {
    return Promise.all([
      this.#repeat(() => this.#readPast()),
      this.#repeat(() => this.#readModel(), FIT_REST),
    ]);
  }

  async #repeat(read, rest = 0) {
    for (;;) {
      const started = performance.now();
      const wanted = this.#snapshot && !(document.hidden || this.#paused || this.element.hidden);
      if (wanted) await read();
      await sleep(wanted ? Math.max(REFRESH_MS, rest * (performance.now() - started)) : 100, this.#signal);
    }
  }

  /** Null if there is none; undefined if the service could not fit it just now. */
  #fetch(request) {
    return untilReachable(request, this.#signal).catch((error) => {
      if (NOTHING_YET.has(error.code)) return null;
      if (!PASSING.has(error.code)) throw error;
    });
  }

  async #readPast() {
    const [session, timeline] = [this.#session, this.#timeline];
    const fresh = await this.#fetch(() => session.events({ after: this.#events.at(-1)?.id }));
    this.#events.push(...fresh);
    const now = this.#snapshot.time;
    if (fresh.length || now - this.#historyAt > TIMELINE_STEP * timeline.seconds) {
      this.#historyAt = now;
      timeline.update(
        await this.#fetch(() => session.history({ since: now - timeline.seconds })),
        this.#events,
        now,
      );
    }
    const taken = this.#events.findLast(({ kind }) => kind === "baseline");
    const { baseline } = this.#models;
    if (this.#snapshot.health === "learning") {
      if (baseline && now - baseline.time > 2) this.#setModel("baseline", null);
    } else if (taken && taken !== this.#baselineEvent) {
      const found = await this.#fetch(() => session.baseline());
      if (found !== undefined) this.#baselineEvent = taken;
      this.#setModel("baseline", found);
    }
  }

  #baselineEvent = null;
  #fittedAt = null;

  async #readModel() {
    const { position, update_rate: sinceReset } = this.#snapshot;
    const place = sinceReset === null || position < FEWEST_SAMPLES ? 0 : position;
    if (place === this.#fittedAt) return;
    const found = place ? await this.#fetch(() => this.#session.model()) : null;
    if (found !== undefined) this.#fittedAt = place;
    this.#setModel("now", found);
  }

  async #pick(time) {
    const found = time === null ? null : await this.#fetch(() => this.#session.model({ at: time }));
    if (time !== null && !found) return notify(`No model is kept from ${clock(time)} or before.`);
    this.#timeline.picked = time;
    this.#timeline.draw();
    this.#unpick.hidden = !found;
    this.#setModel("picked", found && { time, ...found });
  }

  #setModel(role, model) {
    if (model === undefined) return;
    this.#models[role] = model;
    this.#drawModels();
  }

  #drawModels() {
    const { baseline, picked, now } = this.#models;
    const shown = [
      { model: baseline, label: "baseline", ink: "truth", truth: true },
      { model: picked, label: picked && clock(picked.time), ink: "trace-2" },
      { model: now, label: "now", ink: "trace-1" },
    ].filter(({ model }) => model && model.kind !== "none");
    if (shown.length) this.#charts.draw(shown);
    else this.#charts.clear();
    this.#schedule();
  }

  #drawLive() {
    const snapshot = this.#snapshot;
    if (this.#paused || !snapshot || this.element.hidden) return;
    const { now, picked } = this.#models;
    this.#lamp.update(snapshot.health);
    const change = this.#events.findLast(({ kind }) => kind === "changed");
    const told =
      snapshot.health === "changed" && change && `${sentence(change.detail)}, at ${clock(change.time)}.`;
    setText(this.#meaning, told || healthOf(snapshot.health).meaning);
    const last = lastSampleTime(snapshot);
    const old = isOld(snapshot, snapshot.time);
    setText(this.#age, old ? `Last sample ${ago(snapshot.time - last)}` : "");
    this.element.classList.toggle("old", old);
    const waiting =
      this.#fittedAt === null && snapshot.position >= FEWEST_SAMPLES
        ? "Fitting a model…"
        : "No model yet: it takes some samples, with x moving.";
    setText(
      this.#summary,
      (now?.summary ?? waiting) + (picked ? `\nAt ${clock(picked.time)}: ${picked.summary}` : ""),
    );
    const codes = new Set(snapshot.warnings.map(({ code }) => code));
    this.#warnings.update([
      ...snapshot.warnings,
      ...(now?.warnings ?? []).filter(({ code }) => !codes.has(code) && code !== "system_changed"),
    ]);
    if (snapshot.position !== this.#tracedAt) this.#signals.draw(snapshot.traces);
    this.#tracedAt = snapshot.position;
  }

  #tracedAt = null;
}
