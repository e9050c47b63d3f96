// How to reach one service: its address and token, on requests and on sockets.

import { requirePositive, TapwiseError } from "./errors.js";
import { Socket } from "./socket.js";
import { backOff } from "./wait.js";

const PROTOCOL = "tapwise.v1";
// These changed nothing and end by themselves, so the request is made again.
const PASSING_REFUSALS = ["replay_in_progress", "session_moved"];

/** @typedef {Record<string, string | number | null | undefined>} Query Empty values are left out. */

export class Service {
  #token;

  /**
   * @param {string | URL} url
   * @param {import("../tapwise.js").ClientOptions} options
   */
  constructor(url, { token, timeoutMs = 30_000 }) {
    this.url = String(url).replace(/\/+$/, "");
    if (!/^https?:\/\/[^/?#]+[^?#]*$/.test(this.url)) {
      throw new TapwiseError("bad_parameter", `the address must look like http://host:port, not ${url}`);
    }
    if (token && !/^[\x20-\x7e]+$/.test(token)) {
      throw new TapwiseError("not_allowed", "a token holds only printable ASCII characters");
    }
    requirePositive({ timeoutMs });
    this.timeoutMs = timeoutMs;
    this.#token = token;
  }

  /**
   * @param {string} method
   * @param {string} path
   * @param {{body?: object | string, query?: Query}} [options] A string body is JSON already.
   * @returns {Promise<any>}
   */
  async request(method, path, { body, query } = {}) {
    const url = this.#address(path, query);
    const json = typeof body === "object" ? JSON.stringify(body, toJson) : body;
    const deadline = performance.now() + this.timeoutMs;
    for (let attempt = 0; ; attempt++) {
      try {
        return await this.#fetch(method, url, json);
      } catch (error) {
        const passing = error instanceof TapwiseError && PASSING_REFUSALS.includes(error.code);
        if (!passing || performance.now() > deadline) throw error;
      }
      await backOff(attempt);
    }
  }

  /**
   * @param {string} path
   * @param {Query} query
   * @param {{newestOnly?: boolean}} [options]
   */
  socket(path, query, options) {
    const protocols = this.#token ? [PROTOCOL, `token.${percentEncode(this.#token)}`] : [PROTOCOL];
    return new Socket(this.#address(path, query).replace(/^http/, "ws"), protocols, options);
  }

  /** A browser tells a page nothing of why another origin refused it. */
  #originHint() {
    const page = globalThis.location?.origin;
    if (!page || page === new URL(this.url).origin) return "";
    return ` If it is, let this page in: start it with --allowed-origins ${page}`;
  }

  /**
   * @param {string} path
   * @param {Query} [query]
   */
  #address(path, query = {}) {
    const given = Object.entries(query).filter(([, value]) => value != null);
    const search = String(new URLSearchParams(given.map(([key, value]) => [key, String(value)])));
    return `${this.url}${path}${search && "?"}${search}`;
  }

  /**
   * @param {string} method
   * @param {string} url
   * @param {string} [body]
   */
  async #fetch(method, url, body) {
    const headers = new Headers();
    if (this.#token) headers.set("Authorization", `Bearer ${this.#token}`);
    if (body !== undefined) headers.set("Content-Type", "application/json");
    let response, text;
    try {
      response = await fetch(url, { method, headers, body, signal: AbortSignal.timeout(this.timeoutMs) });
      text = await response.text();
    } catch (cause) {
      throw new TapwiseError(
        "unreachable",
        `no answer from ${this.url}: is the service running?${this.#originHint()}`,
        { cause },
      );
    }
    const { ok, status } = response;
    const answer = parseJson(text);
    if (ok && (answer || !text)) return answer;
    if (typeof answer?.code === "string") throw new TapwiseError(answer.code, answer.detail, { status });
    // A proxy with no service behind it answers so.
    const code = status >= 500 ? "unreachable" : "bad_response";
    throw new TapwiseError(code, `${this.url} answered HTTP ${status}, but not as Tapwise does`, { status });
  }
}

/**
 * Percent-encode for a path or a subprotocol, where `encodeURIComponent` leaves too much.
 * @param {string} text
 */
export function percentEncode(text) {
  return encodeURIComponent(text).replace(/[!'()*]/g, (c) => `%${c.charCodeAt(0).toString(16)}`);
}

/**
 * Left alone, JSON would turn a typed array into an object, and NaN into null.
 * @param {string} key
 * @param {unknown} value
 */
function toJson(key, value) {
  if (typeof value === "number" && !Number.isFinite(value)) {
    throw new TapwiseError("non_finite", `"${key}" is not a finite number: ${value}`);
  }
  return value instanceof Float32Array || value instanceof Float64Array ? Array.from(value) : value;
}

/** @param {string} text */
function parseJson(text) {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}
