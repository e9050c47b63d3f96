// A producer's connection: it carries what Replay says to send, and opens a new socket after any break.

import { requirePositive, TapwiseError } from "./errors.js";
import { Replay } from "./replay.js";
import { isPassing } from "./socket.js";
import { backOff } from "./wait.js";
import { decodeResult } from "./wire.js";

/**
 * @import * as api from "../tapwise.js"
 * @import {Service} from "./service.js"
 * @import {Socket} from "./socket.js"
 */

const POLL_MS = 20;

/** @implements {api.Stream} */
export class Stream {
  #service;
  #path;
  #options;
  #replay;
  #producer;
  #socket;
  #connected = true;
  #closing = false;
  /** @type {Error | null} */
  #failure = null;
  /** @type {ReturnType<typeof setTimeout> | undefined} */
  #pollTimer;
  /** @type {number | null} When the stream began to wait in vain: for a socket, or for a checkpoint. */
  #stalledSince = null;
  #retries = 0;
  #finished;

  /**
   * @param {Service} service
   * @param {string} path
   * @param {api.StreamOptions} options
   */
  static async open(service, path, options) {
    const { onStatus = () => {}, blockSize = 4096, bufferBytes = 64 * 2 ** 20 } = options;
    const { retryForMs = 60_000, silenceMs = 10_000 } = options;
    const limits = { blockSize, bufferBytes, retryForMs, silenceMs };
    requirePositive(limits);
    const socket = service.socket(path, {});
    socket.expectWithin(service.timeoutMs);
    return new Stream(service, path, { ...limits, onStatus }, socket, await receiveHello(socket));
  }

  /**
   * @param {Service} service
   * @param {string} path
   * @param {Required<api.StreamOptions>} options
   * @param {Socket} socket
   * @param {any} hello
   */
  constructor(service, path, options, socket, hello) {
    const { inputs, complex } = hello.session;
    const blockSize = Math.min(Math.ceil(options.blockSize), hello.limits.block_samples);
    this.#service = service;
    this.#path = path;
    this.#options = options;
    this.#socket = socket;
    this.#producer = hello.producer;
    this.#replay = new Replay(hello, { inputs, complex, blockSize }, options.bufferBytes);
    this.#finished = this.#run();
  }

  get position() {
    return this.#replay.acked;
  }

  get durable() {
    return this.#replay.durable;
  }

  /** @type {api.Stream["process"]} */
  process(x, d, options) {
    return new Promise((resolve, reject) => {
      if (this.#failure) throw this.#failure;
      if (this.#closing) throw new TapwiseError("closed", "the stream is closed");
      this.#replay.submit(x, d, options, { resolve, reject });
      this.#pump();
    });
  }

  async close() {
    this.#closing = true;
    this.#pump();
    await this.#finished;
    if (this.#failure) throw this.#failure;
  }

  get #done() {
    return this.#closing && this.#replay.settled;
  }

  async #run() {
    try {
      while (!this.#done) {
        try {
          if (!this.#connected) await this.#resume();
          this.#handle(await this.#socket.receive());
        } catch (error) {
          if (!this.#done) await this.#recover(error);
        }
      }
    } catch (error) {
      this.#failure = /** @type {Error} */ (error);
      this.#replay.abandon(this.#failure);
    } finally {
      this.#connected = false;
      clearTimeout(this.#pollTimer);
      await this.#socket.leave();
    }
  }

  /** @param {any} message */
  #handle(message) {
    const before = this.position + this.durable;
    if (message instanceof ArrayBuffer) this.#replay.answer(decodeResult(message));
    else if (message.type === "error") this.#replay.refuse(message);

    if (this.position + this.durable > before || !this.#waiting) this.#clearStall();
    else this.#giveUpIfStalled("not_durable", "the service has stored nothing");
    this.#pump();
  }

  get #waiting() {
    return this.#closing || this.#replay.hasUnsent || this.#replay.awaitsAnswer;
  }

  /** Send what may be sent. If only a checkpoint can let the stream go on, ask for one. */
  #pump(poll = false) {
    if (!this.#connected) return;
    if (this.#done) return this.#socket.close();
    for (const frame of this.#replay.frames()) this.#socket.send(frame);
    if (this.#waiting && !this.#replay.awaitsAnswer) {
      clearTimeout(this.#pollTimer);
      if (poll || this.#stalledSince === null) this.#socket.send(this.#replay.poll());
      else this.#pollTimer = setTimeout(() => this.#pump(true), POLL_MS);
    }
    if (this.#replay.awaitsAnswer) this.#socket.expectWithin(this.#options.silenceMs);
  }

  /** @param {unknown} error */
  async #recover(error) {
    if (!isPassing(error)) throw error;
    if (this.#connected) this.#options.onStatus("reconnecting");
    this.#connected = false;
    this.#giveUpIfStalled("connection_lost", `${error.detail}, and the stream has not moved`);
    await backOff(this.#retries++);
  }

  async #resume() {
    this.#socket = this.#service.socket(this.#path, { resume: this.position, producer: this.#producer });
    this.#socket.expectWithin(this.#options.silenceMs);
    const hello = await receiveHello(this.#socket);
    this.#producer = hello.producer;
    this.#replay.resume(hello);
    this.#connected = true;
    if (!this.#waiting) this.#clearStall();
    this.#options.onStatus("connected");
    this.#pump();
  }

  #clearStall() {
    this.#stalledSince = null;
    this.#retries = 0;
  }

  /**
   * @param {string} code
   * @param {string} cause
   */
  #giveUpIfStalled(code, cause) {
    const { retryForMs } = this.#options;
    this.#stalledSince ??= performance.now();
    if (performance.now() - this.#stalledSince < retryForMs) return;
    const state = `${this.position} samples were answered, and ${this.durable} are stored`;
    throw new TapwiseError(code, `${cause} for ${retryForMs / 1000} s; ${state}`, {
      position: this.position,
    });
  }
}

/** @param {Socket} socket */
async function receiveHello(socket) {
  for (;;) {
    const message = await socket.receive();
    if (message.type === "hello") return message;
  }
}
