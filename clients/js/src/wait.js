const FIRST_RETRY_MS = 50;
const LONGEST_RETRY_MS = 1000;

/**
 * Wait before a retry: twice as long each time, and at random, so that clients do not return all at once.
 * @param {number} attempt From 0.
 * @param {AbortSignal} [signal] Ends the wait early.
 * @returns {Promise<void>}
 */
export function backOff(attempt, signal) {
  const ms = Math.min(FIRST_RETRY_MS * 2 ** attempt, LONGEST_RETRY_MS) * (0.5 + Math.random() / 2);
  return new Promise((resolve) => {
    const done = () => {
      clearTimeout(timer);
      signal?.removeEventListener("abort", done);
      resolve();
    };
    const timer = setTimeout(done, ms);
    signal?.addEventListener("abort", done);
  });
}
