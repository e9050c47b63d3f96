import { requirePositive } from "./errors.js";
import { isPassing } from "./socket.js";
import { backOff } from "./wait.js";

// A socket counts as dead when a snapshot is this late.
const SILENCE_MS = 10_000;

/**
 * A session's snapshots, across restarts of the service and moves between replicas.
 * @param {import("./service.js").Service} service
 * @param {string} path
 * @param {import("../tapwise.js").WatchOptions} options
 * @returns {AsyncGenerator<import("../tapwise.js").Snapshot, void>}
 */
export async function* watch(service, path, { rate = 10, traces = 0, signal, onStatus = () => {} }) {
  requirePositive({ rate });

  let status = "";
  const report = (/** @type {import("../tapwise.js").ConnectionStatus} */ now) => {
    if (now !== status) onStatus((status = now));
  };

  for (let attempt = 0; !signal?.aborted; attempt++) {
    const socket = service.socket(path, traces ? { rate, traces } : { rate }, { newestOnly: true });
    const stop = () => socket.close();
    signal?.addEventListener("abort", stop);
    try {
      while (!signal?.aborted) {
        socket.expectWithin(SILENCE_MS + 1000 / rate);
        const message = await socket.receive();
        if (message.type !== "snapshot") continue;
        attempt = 0;
        report("connected");
        yield message;
      }
    } catch (error) {
      if (signal?.aborted) return;
      // A limit met before the first snapshot is the caller's to know; later it is retried like a break.
      if (!isPassing(error) || (error.code === "over_limit" && !status)) throw error;
      report("reconnecting");
      await backOff(attempt, signal);
    } finally {
      signal?.removeEventListener("abort", stop);
      stop();
    }
  }
}
