// The REST routes. tapwise.d.ts documents each method.

import { percentEncode, Service } from "./service.js";
import { Stream } from "./stream.js";
import { watch } from "./watch.js";

/** @import * as api from "../tapwise.js" */

const SESSIONS = "/v1/sessions";

/** @implements {api.Client} */
export class Client {
  #service;

  /**
   * @param {string | URL} [url]
   * @param {api.ClientOptions} [options]
   */
  constructor(url = "http://127.0.0.1:8000", options = {}) {
    this.#service = new Service(url, options);
  }

  get url() {
    return this.#service.url;
  }

  access() {
    return this.#service.request("GET", "/v1/access");
  }

  algorithms() {
    return this.#service.request("GET", "/v1/algorithms");
  }

  /** @param {api.Settings} [settings] */
  async createSession(settings = {}) {
    return this.#wrap(await this.#service.request("POST", SESSIONS, { body: settings }));
  }

  /** @param {string} id */
  async session(id) {
    return this.#wrap(await this.#service.request("GET", sessionPath(id)));
  }

  async sessions() {
    const sessions = [];
    let after = null;
    do {
      const page = await this.sessionPage({ after });
      sessions.push(...page.sessions);
      after = page.next;
    } while (after !== null);
    return sessions;
  }

  /** @type {api.Client["sessionPage"]} */
  async sessionPage({ limit, after } = {}) {
    const page = await this.#service.request("GET", SESSIONS, { query: { limit, after } });
    return { ...page, sessions: page.sessions.map(this.#wrap) };
  }

  /** @param {object | string} state */
  async importSession(state) {
    return this.#wrap(await this.#service.request("POST", `${SESSIONS}/import`, { body: state }));
  }

  #wrap = (/** @type {api.SessionInfo} */ info) => new Session(this.#service, info);
}

/** @implements {api.Session} */
class Session {
  #service;
  #path;

  /**
   * @param {Service} service
   * @param {api.SessionInfo} info
   */
  constructor(service, info) {
    this.id = info.id;
    this.info = info;
    this.#service = service;
    this.#path = sessionPath(info.id);
  }

  async refresh() {
    return (this.info = await this.#request("GET"));
  }

  /** @type {api.Session["change"]} */
  async change(changes) {
    return (this.info = await this.#request("PATCH", "", { body: changes }));
  }

  async reset() {
    return (this.info = await this.#request("POST", "/reset"));
  }

  async delete() {
    await this.#request("DELETE");
  }

  weights() {
    return this.#request("GET", "/weights");
  }

  /** @type {api.Session["response"]} */
  response({ points } = {}) {
    return this.#request("GET", "/response", { query: { points } });
  }

  /** @type {api.Session["model"]} */
  model({ at } = {}) {
    return this.#request("GET", "/model", { query: { at: seconds(at) } });
  }

  baseline() {
    return this.#request("GET", "/baseline");
  }

  takeBaseline() {
    return this.#request("PUT", "/baseline");
  }

  async dropBaseline() {
    await this.#request("DELETE", "/baseline");
  }

  /** @type {api.Session["events"]} */
  async events({ after } = {}) {
    return (await this.#request("GET", "/events", { query: { after } })).events;
  }

  /** @type {api.Session["history"]} */
  async history({ since, until } = {}) {
    return (
      await this.#request("GET", "/history", { query: { since: seconds(since), until: seconds(until) } })
    ).points;
  }

  async evictProducer() {
    await this.#request("DELETE", "/producer");
  }

  exportState() {
    return this.#request("GET", "/state");
  }

  /** @type {api.Session["setTrueWeights"]} */
  async setTrueWeights(weights) {
    await this.#request("PUT", "/true-weights", { body: { weights } });
  }

  /** @param {api.TokenScope} scope */
  issueToken(scope) {
    return this.#request("POST", "/tokens", { body: { scope } });
  }

  tokens() {
    return this.#request("GET", "/tokens");
  }

  /** @param {string} id */
  async revokeToken(id) {
    await this.#request("DELETE", `/tokens/${percentEncode(id)}`);
  }

  /** @param {api.StreamOptions} [options] */
  stream(options = {}) {
    return Stream.open(this.#service, `${this.#path}/stream`, options);
  }

  /** @param {api.WatchOptions} [options] */
  watch(options = {}) {
    return watch(this.#service, `${this.#path}/watch`, options);
  }

  /**
   * @param {string} method
   * @param {string} [route]
   * @param {Parameters<Service["request"]>[2]} [options]
   */
  #request(method, route = "", options) {
    return this.#service.request(method, this.#path + route, options);
  }
}

/** @param {string} id */
function sessionPath(id) {
  return `${SESSIONS}/${percentEncode(id)}`;
}

/** @param {api.Moment} [moment] */
function seconds(moment) {
  return moment instanceof Date ? moment.getTime() / 1000 : moment;
}
