// Whether the service can be reached, and loops that outlast its absence.

const RETRY_MS = 1000;
let listener = (_connected) => {};

export function watchLink(onChange) {
  let last;
  listener = (connected) => {
    if (connected !== last) onChange((last = connected));
  };
}

/** For the client's `onStatus`. */
export const reportStatus = (status) => listener(status === "connected");

/** Throws once `signal` has aborted, which ends the caller's loop. */
export async function sleep(ms, signal) {
  await new Promise((resolve) => setTimeout(resolve, ms));
  signal.throwIfAborted();
}

/** The result of `request`, tried for as long as the service, or its store, is away. */
export async function untilReachable(request, signal) {
  for (;;) {
    try {
      const result = await request();
      signal.throwIfAborted();
      listener(true);
      return result;
    } catch (error) {
      signal.throwIfAborted();
      const away = error.code === "unreachable" || error.status === 503;
      listener(!away);
      if (!away) throw error;
    }
    await sleep(RETRY_MS, signal);
  }
}

/** Hand `use` a fresh result of `request` every `ms`, while the tab is in view. */
export async function poll(request, use, ms, signal) {
  for (;;) {
    await sleep(ms, signal);
    if (!document.hidden) use(await untilReachable(request, signal));
  }
}
