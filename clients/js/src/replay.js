// What to send and what to keep so that no sample is lost or counted twice. No sockets or timers here.

import { cutBlocks, joinResults } from "./blocks.js";
import { TapwiseError } from "./errors.js";
import { setAcked } from "./wire.js";

/**
 * @import {BlockOptions, Result, Samples} from "../tapwise.js"
 * @import {Block, Shape} from "./blocks.js"
 * @import {BlockResult} from "./wire.js"
 * @typedef {{resolve: (result: Result) => void, reject: (error: Error) => void}} Caller
 * @typedef {Caller & {results: BlockResult[], count: number}} Call One `process`, of `count` blocks.
 * @typedef {Block & {call: Call | null}} Entry `call` is null once nobody waits for the block's result.
 */

// Blocks sent ahead of their answers: enough to hide a round trip, few enough that `acked` keeps up.
const WINDOW_BLOCKS = 32;
const WINDOW_BYTES = 4 * 2 ** 20;
// About what the objects around a frame take; with tiny blocks that is most of the buffer.
const BLOCK_OVERHEAD_BYTES = 256;

export class Replay {
  /** @type {Entry[]} Answered but not yet durable: the replay buffer. */
  #kept = [];
  /** @type {Entry[]} Sent on the present socket; the service answers them in this order. */
  #sent = [];
  /** @type {Entry[]} Still to send. */
  #unsent = [];
  /** How many of the next answers belong to blocks that were sent ahead of a refused one. */
  #stale = 0;
  #keptBytes = 0;
  #sentBytes = 0;
  #unsentBytes = 0;
  #end;
  #shape;
  #bufferBytes;

  /**
   * @param {{position: number, durable: number}} hello
   * @param {Shape} shape
   * @param {number} bufferBytes
   */
  constructor({ position, durable }, shape, bufferBytes) {
    /** Every result before this position has arrived. */
    this.acked = position;
    this.durable = durable;
    this.#end = position;
    this.#shape = shape;
    this.#bufferBytes = bufferBytes;
  }

  get awaitsAnswer() {
    return this.#sent.length + this.#stale > 0;
  }

  get hasUnsent() {
    return this.#unsent.length > 0;
  }

  /** Every sample is answered and stored. */
  get settled() {
    return !this.awaitsAnswer && !this.hasUnsent && this.durable >= this.acked;
  }

  /**
   * @param {Samples | readonly Samples[]} x
   * @param {Samples} d
   * @param {BlockOptions | undefined} options
   * @param {Caller} caller
   */
  submit(x, d, options, caller) {
    if (this.#unsentBytes >= this.#bufferBytes) {
      const detail = `${this.#unsentBytes} bytes wait to be sent: await earlier calls, or raise bufferBytes`;
      throw new TapwiseError("buffer_full", detail, { position: this.acked });
    }
    const blocks = cutBlocks(x, d, this.#end, this.#shape, options);
    const call = { ...caller, results: [], count: blocks.length };
    for (const block of blocks) {
      this.#unsent.push({ ...block, call });
      this.#unsentBytes += sizeOf(block);
      this.#end = block.end;
    }
  }

  /** The frames that may go out now. */
  *frames() {
    while (
      this.hasUnsent &&
      this.#sent.length < WINDOW_BLOCKS &&
      this.#sentBytes < WINDOW_BYTES &&
      // A block sent again passes even a full buffer: the service can store nothing new without it.
      (this.#keptBytes + this.#sentBytes < this.#bufferBytes || this.#unsent[0].start < this.acked)
    ) {
      const entry = /** @type {Entry} */ (this.#unsent.shift());
      this.#unsentBytes -= sizeOf(entry);
      yield this.#send(entry);
    }
  }

  /** An empty block, which acknowledges everything and asks for a checkpoint. Only when no answer is due. */
  poll() {
    const x = Array(this.#shape.inputs).fill([]);
    const [block] = cutBlocks(x, [], this.acked, this.#shape);
    return this.#send({ ...block, call: null });
  }

  /** @param {BlockResult} result */
  answer(result) {
    const entry = this.#takeAnswered();
    if (entry) {
      if (result.start !== entry.start || result.updated.length !== entry.end - entry.start) {
        throw new TapwiseError("bad_frame", `the block at ${entry.start} got another block's result`);
      }
      this.acked = Math.max(this.acked, entry.end);
      this.#keep(entry);
      const { call } = entry;
      entry.call = null;
      if (call && call.results.push(result) === call.count) call.resolve(joinResults(call.results));
    }
    this.#release(result.durable);
  }

  /**
   * The service refused the oldest block in flight. It and all behind it are dropped; the stream goes on.
   * @param {{code: string, detail: string}} refusal
   */
  refuse({ code, detail }) {
    const entry = this.#takeAnswered();
    if (!entry) return;
    const error = new TapwiseError(code, detail, { position: this.acked });
    if (!entry.call) throw error; // It was taken once and now is not, so the replay cannot be completed.
    entry.call.reject(error);
    this.#stale = this.#sent.length;
    const why = `an earlier block was refused (${detail}), so these samples were not processed`;
    this.abandon(new TapwiseError("not_processed", why, { position: this.acked }));
  }

  /**
   * A new socket: send again from the position that its hello names.
   * @param {{position: number, durable: number}} hello
   */
  resume({ position, durable }) {
    const entries = [...this.#kept, ...this.#sent, ...this.#unsent];
    if (position !== this.acked && !entries.some(({ start }) => start === position && start < this.acked)) {
      const held = `this client holds ${this.durable} to ${this.acked}`;
      throw new TapwiseError("cannot_resume", `the service resumed at sample ${position}, but ${held}`);
    }
    this.#kept = entries.filter(({ start }) => start < position);
    this.#sent = [];
    this.#unsent = entries.filter(({ start, end, call }) => start >= position && (end > start || call));
    this.#keptBytes = bytesOf(this.#kept);
    this.#unsentBytes = bytesOf(this.#unsent);
    this.#sentBytes = this.#stale = 0;
    this.#release(durable);
  }

  /**
   * Fail every call that still waits.
   * @param {Error} error
   */
  abandon(error) {
    for (const { call } of [...this.#sent, ...this.#unsent]) call?.reject(error);
    this.#sent = [];
    this.#unsent = [];
    this.#sentBytes = this.#unsentBytes = 0;
    this.#end = this.acked;
  }

  /** @param {Entry} entry */
  #send(entry) {
    this.#sent.push(entry);
    this.#sentBytes += sizeOf(entry);
    return setAcked(entry.frame, this.acked);
  }

  /** The block that the answer just received is for; null if that was dropped. */
  #takeAnswered() {
    if (this.#stale > 0) {
      this.#stale--;
      return null;
    }
    const entry = this.#sent.shift();
    if (!entry) throw new TapwiseError("bad_frame", "the service answered a block that was not sent");
    this.#sentBytes -= sizeOf(entry);
    return entry;
  }

  /** @param {Entry} entry */
  #keep(entry) {
    if (entry.end === entry.start) return;
    this.#kept.push(entry);
    this.#keptBytes += sizeOf(entry);
  }

  /** @param {number} durable */
  #release(durable) {
    this.durable = Math.max(this.durable, durable);
    const needed = this.#kept.findIndex(({ end }) => end > this.durable);
    this.#keptBytes -= bytesOf(this.#kept.splice(0, needed < 0 ? this.#kept.length : needed));
  }
}

/** @param {Block} block */
function sizeOf({ frame }) {
  return frame.byteLength + BLOCK_OVERHEAD_BYTES;
}

/** @param {Entry[]} entries */
function bytesOf(entries) {
  return entries.reduce((sum, entry) => sum + sizeOf(entry), 0);
}
