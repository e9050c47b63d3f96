// Simulated plants that this tab streams into sessions. They go on while other views are shown.

import { sleep } from "../lib/connection.js";
import { notify } from "../lib/controls.js";
import { DEFAULT_PLANT, Plant } from "./plant.js";
import { weightsJson } from "./weights.js";

// The service removes a session made here once it has been out of use for so long, as after the tab closes.
export const LIFETIME_S = 120;
export const CHANGE_EVERY_S = 15;
// Slow enough that the eye can follow the filter converge.
const SLOW_RATE_HZ = 1000;
const FASTEST_RATE_HZ = 48_000;
const TICK_MS = 40;
// A hidden tab's timers are late; no more than this is made up for.
const LONGEST_TICK_S = 1;

/** By session id. */
export const simulations = new Map();

export async function createSimulatedSession(client) {
  const settings = { name: "Simulated plant", taps: 96, sample_rate: SLOW_RATE_HZ, lifetime_s: LIFETIME_S };
  const session = await client.createSession(settings);
  await simulate(session);
  return session;
}

export async function simulate(session) {
  let simulation;
  const stream = await session.stream({ onStatus: () => simulation.resendTruth() });
  simulation = new Simulation(session, stream);
  simulations.set(session.id, simulation);
}

class Simulation {
  options = DEFAULT_PLANT;
  keepsChanging = true;
  #session;
  #plant;
  #changedAt = performance.now();
  #truthIsStale = true;
  #stopping = new AbortController();

  constructor(session, stream) {
    this.#session = session;
    this.#plant = new Plant(session.info, this.options);
    this.#run(stream);
  }

  change(options = this.options) {
    this.options = options;
    this.#plant.change(options);
    this.#changedAt = performance.now();
    this.#truthIsStale = true;
  }

  stop() {
    this.#stopping.abort();
    simulations.delete(this.#session.id);
  }

  async #run(stream) {
    const { signal } = this.#stopping;
    const rate = Math.min(this.#session.info.sample_rate ?? SLOW_RATE_HZ, FASTEST_RATE_HZ);
    let owed = 0;
    try {
      for (let last = performance.now(); ;) {
        if (this.#truthIsStale) await this.#sendTruth();
        const now = performance.now();
        owed += rate * Math.min((now - last) / 1000, LONGEST_TICK_S);
        last = now;
        const { x, d } = this.#plant.next(Math.floor(owed));
        owed %= 1;
        await stream.process(x, d);
        if (this.keepsChanging && now - this.#changedAt > 1000 * CHANGE_EVERY_S) this.change();
        await sleep(TICK_MS, signal);
      }
    } catch (error) {
      if (!signal.aborted && error.code !== "no_such_session")
        notify(`The simulation stopped: ${error.message}`);
    }
    if (!signal.aborted) this.stop();
    await stream.close().catch(() => {}); // A failure was reported above, and simulated samples are no loss.
  }

  /** A restarted service has forgotten the true response. */
  resendTruth() {
    this.#truthIsStale = true;
  }

  async #sendTruth() {
    this.#truthIsStale = false;
    try {
      await this.#session.setTrueWeights(weightsJson(this.#plant.channels));
    } catch (error) {
      if (error.code !== "unreachable") throw error;
      this.#truthIsStale = true;
    }
  }
}
