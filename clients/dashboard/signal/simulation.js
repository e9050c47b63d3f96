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
  await simulate(session, { sharesTruth: true });
  return session;
}

/** A shared true response stays with the session, so it is not for one that may get a real signal later. */
export async function simulate(session, { sharesTruth = false } = {}) {
  simulations.set(session.id, new Simulation(session, await session.stream(), sharesTruth));
}

class Simulation {
  options;
  keepsChanging = true;
  #session;
  #plant;
  #changedAt = performance.now();
  #shared = null;
  #stopping = new AbortController();

  constructor(session, stream, sharesTruth) {
    this.#session = session;
    // A filter that tracks a bulk delay expects the response to have one onset.
    this.options = "delay_ms" in session.info.stats ? { ...DEFAULT_PLANT, shape: "echo" } : DEFAULT_PLANT;
    this.#plant = new Plant(session.info, this.options);
    this.#run(stream, sharesTruth);
  }

  get truth() {
    return this.#plant.channels;
  }

  change(options = this.options) {
    this.options = options;
    this.#plant.change(options);
    this.#changedAt = performance.now();
  }

  stop() {
    this.#stopping.abort();
    simulations.delete(this.#session.id);
  }

  async #run(stream, sharesTruth) {
    const { signal } = this.#stopping;
    const rate = Math.min(this.#session.info.sample_rate ?? SLOW_RATE_HZ, FASTEST_RATE_HZ);
    let owed = 0;
    let last = performance.now();
    try {
      for (;;) {
        const now = performance.now();
        owed += rate * Math.min((now - last) / 1000, LONGEST_TICK_S);
        last = now;
        const { x, d } = this.#plant.next(Math.floor(owed));
        owed %= 1;
        await stream.process(x, d);
        if (this.keepsChanging && now - this.#changedAt > 1000 * CHANGE_EVERY_S) this.change();
        if (sharesTruth && this.#shared !== this.truth) this.#shareTruth();
        await sleep(TICK_MS, signal);
      }
    } catch (error) {
      if (!signal.aborted && error.code !== "no_such_session")
        notify(`The simulation stopped: ${error.message}`);
    }
    if (!signal.aborted) this.stop();
    await stream.close().catch(() => {}); // A failure was reported above, and simulated samples are no loss.
  }

  /** For watchers in other tabs. After a failure, the next block that gets through tries again. */
  #shareTruth() {
    this.#shared = this.truth;
    this.#session.setTrueWeights(weightsJson(this.truth)).catch(() => (this.#shared = null));
  }
}
