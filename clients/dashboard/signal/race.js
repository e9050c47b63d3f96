// A race: one session per algorithm, all given the same samples from a plant that changes half way.

import { sleep, statusReporter } from "../lib/connection.js";
import { decibels } from "../lib/format.js";
import { Plant } from "./plant.js";
import { LIFETIME_S } from "./simulation.js";
import { misalignmentDb, weightsJson } from "./weights.js";

export const GOAL_DB = -15;
const ROUNDS = 240;
const ROUND_MS = 25;
const ROUNDS_PER_TAP = 3;
// The share of a round in the running error power and update rate; a round alone is too few samples.
const SMOOTHING = 0.25;

export class Race {
  /** The samples sent by the end of each round. */
  positions = [];
  finished = false;
  #roundSamples;

  constructor({ algorithms, taps, ...plantOptions }) {
    this.taps = taps;
    this.plant = new Plant({ taps }, plantOptions);
    this.lanes = algorithms.map((algorithm) => new Lane(algorithm));
    this.#roundSamples = Math.ceil(taps / ROUNDS_PER_TAP);
    this.length = ROUNDS * this.#roundSamples;
  }

  /** Calls `onRound` after each round. The sessions are deleted at the end, or when `signal` aborts. */
  async run(client, onRound, signal) {
    try {
      for (const lane of this.lanes) await lane.open(client, this.taps, statusReporter(signal));
      for (let round = 0; round < ROUNDS; round++) {
        if (round === ROUNDS / 2) this.plant.change();
        if (round % (ROUNDS / 2) === 0) await Promise.all(this.lanes.map((lane) => lane.begin(this.plant)));
        const { x, d } = this.plant.next(this.#roundSamples);
        await Promise.all([
          sleep(ROUND_MS, signal),
          ...this.lanes.map((lane) => lane.step(x, d, this.plant)),
        ]);
        this.positions.push((round + 1) * this.#roundSamples);
        onRound();
      }
    } finally {
      // What cannot be deleted now ends with its lifetime.
      await Promise.allSettled(this.lanes.map((lane) => lane.close()));
      this.finished = true;
      onRound();
    }
  }
}

class Lane {
  misalignment = [];
  error = [];
  updateRate = [];
  /** For each plant, the samples it took to come within GOAL_DB; null until then. */
  samplesToGoal = [];
  weights = null;
  samples = 0;
  updates = 0;
  /** Why the algorithm left the race, if it did. */
  failure = null;
  #session;
  #stream;
  #plantSince = 0;
  #power;
  #rate;

  constructor(algorithm) {
    this.algorithm = algorithm;
  }

  async open(client, taps, onStatus) {
    const { algorithm } = this;
    this.#session = await client.createSession({ algorithm, taps, name: "Race", lifetime_s: LIFETIME_S });
    this.#stream = await this.#session.stream({ onStatus });
  }

  async begin(plant) {
    this.samplesToGoal.push(null);
    this.#plantSince = this.samples;
    // Only other watchers need this, so the race does not end with it.
    await this.#session.setTrueWeights(weightsJson(plant.channels)).catch(() => {});
  }

  async step(x, d, plant) {
    if (this.failure) return;
    try {
      this.#score(await this.#stream.process(x, d, { weights: true }), plant);
    } catch (error) {
      if (!["diverged", "overflow"].includes(error.code)) throw error;
      this.failure = error.code;
    }
  }

  async close() {
    await this.#stream?.close().catch(() => {});
    await this.#session?.delete();
  }

  #score({ error, updates, weights }, plant) {
    const smooth = (old, now) => (old === undefined ? now : old + SMOOTHING * (now - old));
    const misalignment = misalignmentDb([{ re: weights, im: null }], plant.channels);
    this.weights = weights;
    this.samples += error.length;
    this.updates += updates;
    this.#power = smooth(this.#power, error.reduce((sum, e) => sum + e * e, 0) / error.length);
    this.#rate = smooth(this.#rate, updates / error.length);
    this.misalignment.push(misalignment);
    this.error.push(decibels(this.#power));
    this.updateRate.push(100 * this.#rate);
    if (misalignment <= GOAL_DB) {
      this.samplesToGoal[this.samplesToGoal.length - 1] ??= this.samples - this.#plantSince;
    }
  }
}
