// Whether the service can be reached, and loops that outlast its absence.

const RETRY_MS = 1000;
/** The requests and sockets that are cut off now. The page is live only while there is none. */
const cutOff = new Set();
let listener = (_connected) => {};

export function watchLink(onChange) {
  listener = onChange;
}

function report(source, connected) {
  if (connected) cutOff.delete(source);
  else cutOff.add(source);
  listener(cutOff.size === 0);
}

/** An `onStatus` for one socket, which counts until `signal` aborts. */
export function statusReporter(signal) {
  const source = Symbol();
  signal.addEventListener("abort", () => report(source, true));
  return (status) => report(source, status === "connected" || signal.aborted);
}

/** Throws once `signal` has aborted, which ends the caller's loop. */
export async function sleep(ms, signal) {
  await new Promise((resolve) => setTimeout(resolve, ms));
  signal.throwIfAborted();
}

/** The result of `request`, tried for as long as the service, or its store, is away. */
export async function untilReachable(request, signal) {
  const source = Symbol();
  try {
    for (;;) {
      try {
        const result = await request();
        signal.throwIfAborted();
        return result;
      } catch (error) {
        if (signal.aborted || (error.code !== "unreachable" && error.status !== 503)) throw error;
      }
      report(source, false);
      await sleep(RETRY_MS, signal);
    }
  } finally {
    report(source, true);
  }
}

/** Hand `use` a fresh result of `request` every `ms`, while the tab is in view. */
export async function poll(request, use, ms, signal) {
  for (;;) {
    await sleep(ms, signal);
    if (!document.hidden) use(await untilReachable(request, signal));
  }
}
