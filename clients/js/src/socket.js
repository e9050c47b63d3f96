// One WebSocket, read with `await`, and what its close codes mean.

import { TapwiseError } from "./errors.js";
import { WorkerSocket } from "./worker-socket.js";

/** Why the service closes a socket for good. After any other code a client connects again. */
const REFUSALS = new Map([
  [4400, ["bad_request", "the service did not understand the request"]],
  [4401, ["not_allowed", "the token is missing, wrong, revoked or not for this"]],
  [4404, ["no_such_session", "there is no such session"]],
  [4409, ["producer_attached", "another producer is streaming to this session"]],
  [4410, ["cannot_resume", "the session has gone on without this stream"]],
  [4429, ["over_limit", "the service is at one of its limits"]],

  [1009, ["frame_too_large", "a block is larger than the service takes: lower blockSize"]],
]);
// setTimeout fires at once when given more than this.
const LONGEST_TIMEOUT_MS = 2 ** 31 - 1;
const CLOSE_WAIT_MS = 1000;

export class Socket {
  /** @type {any[]} */
  #inbox = [];
  /** @type {TapwiseError | null} */
  #ended = null;
  #wake = () => {};
  /** @type {ReturnType<typeof setTimeout> | undefined} */
  #deadline;
  #socket;
  #confirmClose = () => {};
  /** @type {Promise<void>} */
  #closeConfirmed = new Promise((resolve) => (this.#confirmClose = resolve));

  /**
   * @param {string} url
   * @param {string[]} protocols
   * @param {{newestOnly?: boolean}} [options] Keep no unread message but the last.
   */
  constructor(url, protocols, { newestOnly = false } = {}) {
    const Implementation = /** @type {typeof WebSocket} */ (globalThis.WebSocket ?? WorkerSocket);
    this.#socket = new Implementation(url, protocols);
    this.#socket.binaryType = "arraybuffer";
    this.#socket.onmessage = ({ data }) => {
      if (this.#ended) return;
      if (newestOnly) this.#inbox.length = 0;
      this.#inbox.push(data);
      this.#wake();
    };
    const lost = `the connection to ${new URL(url).host} failed or was lost`;
    // Some versions of Node send no close event after a failed handshake.
    this.#socket.onerror = () => this.close(new TapwiseError("unreachable", lost));
    this.#socket.onclose = ({ code, reason }) => {
      this.#confirmClose();
      const [name, meaning] = REFUSALS.get(code) ?? ["unreachable", lost];
      this.close(new TapwiseError(name, reason || meaning));
    };
  }

  /**
   * The next message: an ArrayBuffer, or parsed JSON. Once there are no more, throws why the socket ended.
   * @returns {Promise<any>}
   */
  async receive() {
    while (this.#inbox.length === 0) {
      if (this.#ended) throw this.#ended;
      await new Promise((resolve) => (this.#wake = () => resolve(undefined)));
    }
    this.#cancelDeadline();
    const message = this.#inbox.shift();
    return typeof message === "string" ? JSON.parse(message) : message;
  }

  /**
   * Count the socket as dead unless a message comes in time: a cut cable sends no close.
   * @param {number} ms
   */
  expectWithin(ms) {
    if (this.#ended || ms > LONGEST_TIMEOUT_MS) return;
    this.#deadline ??= setTimeout(() => {
      this.close(new TapwiseError("unreachable", `the service was silent for ${ms} ms`));
    }, ms);
  }

  /** @param {ArrayBuffer} frame */
  send(frame) {
    if (this.#socket.readyState === this.#socket.OPEN) this.#socket.send(frame);
  }

  close(why = new TapwiseError("closed", "the socket was closed")) {
    if (this.#ended) return;
    this.#ended = why;
    this.#cancelDeadline();
    this.#socket.close();
    this.#wake();
  }

  /** Close, and give the service a moment to confirm it, so that the next producer finds the session free. */
  async leave() {
    this.close();
    const timer = setTimeout(this.#confirmClose, CLOSE_WAIT_MS);
    await this.#closeConfirmed;
    clearTimeout(timer);
  }

  #cancelDeadline() {
    clearTimeout(this.#deadline);
    this.#deadline = undefined;
  }
}

/**
 * Whether a socket that ended so is worth opening again. A limit may be held by our own dead socket.
 * @param {unknown} error
 * @returns {error is TapwiseError}
 */
export function isPassing(error) {
  return error instanceof TapwiseError && ["unreachable", "over_limit"].includes(error.code);
}
