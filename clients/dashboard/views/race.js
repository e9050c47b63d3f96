// Two to four algorithms on the same signal, with their curves overlaid.

import { Chart } from "../charts/chart.js";
import { Zoom } from "../charts/ranges.js";
import { impulseChart, TRUE } from "../charts/response.js";
import { untilReachable } from "../lib/connection.js";
import { field, form, notify, select } from "../lib/controls.js";
import { h, oncePerFrame, setText, whenChanged } from "../lib/dom.js";
import { counted, fixed, whole, withUnit } from "../lib/format.js";
import { DEFAULT_PLANT } from "../signal/plant.js";
import { ERROR_LEVEL, UPDATE_RATE } from "../signal/quantities.js";
import { GOAL_DB, Race } from "../signal/race.js";
import { DEFAULT_ALGORITHM } from "./create.js";
import { stateLamp } from "./labels.js";
import { panel } from "./panels.js";
import { plantFields } from "./plant-fields.js";

const FIRST_FIELD = [DEFAULT_ALGORITHM, "nlms", "sm-nlms", ""];
const FEWEST_LANES = 2;
const LENGTHS = [16, 32, 64, 128, 256, 512];
const ink = (lane) => `trace-${lane + 1}`;

export async function showRace(page) {
  const { client, signal } = page;
  const algorithms = await untilReachable(() => client.algorithms(), signal);
  const board = new Board(signal);
  let running = new AbortController();
  signal.addEventListener("abort", () => running.abort());

  const start = (options) => {
    running.abort();
    running = new AbortController();
    const own = running;
    const race = new Race(options);
    board.show(race);
    race.run(client, board.redraw, own.signal).catch((error) => {
      if (!own.signal.aborted) notify(`The race stopped: ${error.message}`);
      own.abort();
    });
  };
  const setup = setupForm(algorithms, start);
  const identity = h("div.identity", {}, h("h1", {}, "Race"), board.lamp.element, board.facts);
  const instrument = h(
    "div.instrument",
    {},
    h("div.screen", {}, board.elements),
    h("aside", {}, panel("Set-up", setup)),
  );
  page.show("Race", h("div.toolbar", {}, identity), instrument);
  setup.requestSubmit();
}

function setupForm(algorithms, start) {
  // Every racer runs at its defaults, on a signal with no sample rate.
  const fit = algorithms.filter(({ name, params }) => !params.required?.length && name !== "echo-canceller");
  const choices = fit.map(({ name }) => [name, name]);
  const lanes = FIRST_FIELD.map((value, lane) =>
    select(lane < FEWEST_LANES ? choices : [["", "none"], ...choices], { value }),
  );
  const taps = select(
    LENGTHS.map((length) => [length, String(length)]),
    { value: 64 },
  );
  const plant = plantFields(DEFAULT_PLANT);
  plant.element.prepend(field("Taps", taps));
  const fields = [...lanes.map((lane, index) => field(`Algorithm ${index + 1}`, lane)), plant.element];
  return form(fields, [h("button.primary", {}, "Race again")], () => {
    const chosen = [...new Set(lanes.map(({ value }) => value).filter(Boolean))];
    if (chosen.length < FEWEST_LANES) throw new Error("Choose at least two different algorithms.");
    start({ algorithms: chosen, taps: Number(taps.value), ...plant.read() });
  });
}

class Board {
  lamp = stateLamp();
  facts = h("p.facts-line");
  #race;
  #curves;
  #impulse;
  #body = h("tbody");
  #zoom = new Zoom("samples");

  constructor(signal) {
    const shared = { axis: { name: "Time", unit: "samples" }, zoom: this.#zoom, signal };
    const chart = ({ title, unit, range }) => new Chart({ title, unit, range, ...shared });
    this.#curves = {
      misalignment: chart({ title: "Misalignment", unit: "dB", range: { least: 30, zero: true } }),
      error: chart(ERROR_LEVEL),
      updateRate: chart(UPDATE_RATE),
    };
    this.#impulse = impulseChart({}, signal);
    this.redraw = oncePerFrame(() => this.#draw(), signal);
    const [main, ...others] = [...Object.values(this.#curves), this.#impulse].map(({ element }) => element);
    const headings = [
      `Samples to ${fixed(GOAL_DB, 0)} dB`,
      "After the change",
      "Mis\u00adalignment",
      "Updates",
    ];
    const head = h(
      "tr",
      {},
      h("th", {}, "Algorithm"),
      headings.map((text) => h("th.number", {}, text)),
    );
    this.elements = [
      h("table.standings", {}, h("thead", {}, head), this.#body),
      h("div.charts.leading", {}, main),
      h("div.charts.keyless", {}, others),
    ];
  }

  show(race) {
    this.#race = race;
    this.#zoom.reset();
    const length = `${counted(race.taps, "tap")} · ${counted(race.length, "sample")}`;
    setText(this.facts, `${length} · the plant changes half way · every algorithm at its defaults`);
    this.redraw();
  }

  #draw() {
    const { lanes, positions, plant, length, finished } = this.#race;
    const traces = (key) =>
      lanes.map((lane, index) => ({ label: lane.algorithm, ink: ink(index), values: lane[key] ?? [] }));
    for (const [key, chart] of Object.entries(this.#curves))
      chart.draw([...positions], traces(key), [0, length]);
    this.#impulse.draw([{ ...TRUE, values: plant.channels[0].re }, ...traces("weights")]);
    this.lamp.update(finished ? (positions.at(-1) === length ? "finished" : "stopped") : "streaming");
    this.#drawStandings(lanes.map(standing));
  }

  #drawStandings = whenChanged((standings) => {
    const row = ([name, ...figures], lane) => {
      const swatch = h("i");
      swatch.style.background = `var(--${ink(lane)})`;
      const cells = figures.map((text) => h("td.number", {}, text));
      return h("tr", {}, h("th", { scope: "row" }, h("span.key", {}, swatch, name)), cells);
    };
    this.#body.replaceChildren(...standings.map(row));
  });
}

function standing({ algorithm, samplesToGoal: [first, second], misalignment, updates, samples, failure }) {
  const level = failure ?? withUnit(fixed(misalignment.at(-1)), "dB");
  return [algorithm, whole(first), whole(second), level, withUnit(fixed((100 * updates) / samples, 0), "%")];
}
