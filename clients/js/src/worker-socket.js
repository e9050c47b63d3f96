// Node 20 keeps its WebSocket behind a flag. A worker thread takes flags of its own, so there the sockets
// live on one such thread, each behind a message port. Browsers and later Nodes do not come here.

import { TapwiseError } from "./errors.js";

// Text, and not a file or a function, so that a bundler leaves it whole.
const RELAY = `
process.getBuiltinModule("node:worker_threads").parentPort.on("message", ({ url, protocols, port }) => {
  let socket;
  try {
    socket = new WebSocket(url, protocols);
  } catch {
    return port.close();
  }
  socket.binaryType = "arraybuffer";
  socket.onmessage = ({ data }) => port.postMessage({ data }, typeof data === "string" ? [] : [data]);
  socket.onerror = () => port.close();
  socket.onclose = ({ code, reason }) => {
    port.postMessage({ code, reason });
    port.close();
  };
  port.on("message", (frame) => {
    if (frame === null) socket.close();
    else if (socket.readyState === socket.OPEN) socket.send(frame);
  });
});`;
const FLAGS = ["--experimental-websocket", "--no-warnings"];
// How long a closed socket keeps the process alive for the other side to close too.
const LINGER_MS = 1000;

/** @type {import("node:worker_threads").Worker | undefined} */
let relay;

/** The part of a WebSocket that `Socket` uses. */
export class WorkerSocket {
  OPEN = 1;
  readyState = 0;
  onmessage = (/** @type {{data: string | ArrayBuffer}} */ _event) => {};
  onclose = (/** @type {{code: number, reason: string}} */ _event) => {};
  #port;

  /**
   * @param {string} url
   * @param {string[]} protocols
   */
  constructor(url, protocols) {
    // Unlike an import, this is invisible to bundlers that build for browsers.
    const threads = globalThis.process?.getBuiltinModule?.("node:worker_threads");
    if (!threads) {
      throw new TapwiseError(
        "unsupported",
        "there is no WebSocket here: use a browser, or Node 20.16 or later",
      );
    }
    // If the thread fails its ports close, which each socket reports, and the next socket starts another.
    relay ??= new threads.Worker(RELAY, { eval: true, execArgv: FLAGS, env: threads.SHARE_ENV })
      .on("error", () => {})
      .on("exit", () => (relay = undefined));
    relay.unref(); // An open port keeps the process alive, as an open socket would.
    const { port1, port2 } = new threads.MessageChannel();
    relay.postMessage({ url, protocols, port: port2 }, [port2]);
    let ending = { code: 1006, reason: "" }; // lost, unless a close frame says otherwise
    this.#port = port1
      .on("message", (event) => {
        if ("code" in event) return void (ending = event);
        this.readyState = this.OPEN; // The service always speaks first.
        this.onmessage(event);
      })
      .on("close", () => this.onclose(ending));
  }

  /** @param {ArrayBuffer} frame */
  send(frame) {
    this.#port.postMessage(frame);
  }

  close() {
    this.#port.postMessage(null);
    setTimeout(() => this.#port.close(), LINGER_MS).unref();
  }
}
