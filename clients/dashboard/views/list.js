// Every session, live; or, when there is none, where to begin.

import { poll, untilReachable } from "../lib/connection.js";
import { button } from "../lib/controls.js";
import { h, setText } from "../lib/dom.js";
import { ago, prefixed, withUnit } from "../lib/format.js";
import { ERLE, ERROR_LEVEL, RATE } from "../signal/quantities.js";
import { createSimulatedSession } from "../signal/simulation.js";
import { chooseStateFile, openCreateDialog } from "./create.js";
import {
  describe,
  healthLamp,
  isOld,
  lastSampleTime,
  openSession,
  sessionName,
  stateLamp,
  urgency,
  warningTitle,
} from "./labels.js";
import { warningList } from "./readouts.js";

const REFRESH_MS = 1000;
const REFRESH_EACH_MS = 10;
const READ_AT_ONCE = 500;
const PAGE_SIZE = 50;
const LEVELS = [ERROR_LEVEL, ERLE];

export async function showList(page) {
  const { client, signal } = page;
  const table = new SessionTable();
  const unreadable = warningList();
  let everything = { sessions: [], unreadable: [] };
  let first = 0;

  // The service lists by age, and one that needs attention may be anywhere.
  const read = async () => {
    const found = { sessions: [], unreadable: [] };
    let after = null;
    do {
      const part = await client.sessionPage({ limit: READ_AT_ONCE, after });
      found.sessions.push(...part.sessions.map(({ info }) => info));
      found.unreadable.push(...part.unreadable);
      after = part.next;
    } while (after !== null);
    found.sessions.sort((a, b) => urgency(a) - urgency(b));
    return found;
  };
  const render = (result) => {
    const { sessions } = (everything = result);
    if (first >= sessions.length) first = 0;
    table.update(sessions.slice(first, first + PAGE_SIZE));
    previousButton.hidden = first === 0;
    nextButton.hidden = first + PAGE_SIZE >= sessions.length;
    unreadable.update(
      result.unreadable.map(({ id, code, detail }) => ({ code, detail: `${id}: ${detail}` })),
    );
    listing.hidden = sessions.length + result.unreadable.length === 0;
    welcome.hidden = !listing.hidden;
  };
  const turn = (pages) => () => {
    first += pages * PAGE_SIZE;
    render(everything);
  };
  const previousButton = button("Previous page", turn(-1));
  const nextButton = button("Next page", turn(1));
  const toolbar = h(
    "div.toolbar",
    {},
    h("h1", {}, "Sessions"),
    h("div.buttons", {}, Object.values(starters(page))),
  );
  const listing = h(
    "section.listing",
    {},
    toolbar,
    unreadable.element,
    table.element,
    h("div.buttons", {}, previousButton, nextButton),
  );
  const welcome = welcomeSection(page);

  render(await untilReachable(read, signal));
  page.show("Sessions", listing, welcome);
  await poll(read, render, Math.max(REFRESH_MS, REFRESH_EACH_MS * everything.sessions.length), signal);
}

function starters(page) {
  return {
    simulate: button(
      "Simulate a plant",
      async () => openSession(await createSimulatedSession(page.client)),
      "primary",
    ),
    race: button("Race algorithms", () => (location.hash = "#/race")),
    create: button("New session", () => openCreateDialog(page)),
    restore: button("Import a state", () => chooseStateFile(page.client)),
  };
}

function welcomeSection(page) {
  const { simulate, race, create, restore } = starters(page);
  const card = (title, text, ...buttons) =>
    h("div.card", {}, h("h2", {}, title), h("p", {}, text), h("div.buttons", {}, buttons));
  return h(
    "section.welcome",
    {},
    h("h1", {}, "No sessions yet"),
    h(
      "p",
      {},
      "A session is one adaptive filter. Stream it an input x and a measured output d, and it learns the " +
        "system between them while you watch.",
    ),
    h(
      "div.cards",
      {},
      card(
        "See it work",
        "This page makes up a system, streams noise through it, and shows the filter find it. No hardware is needed.",
        simulate,
      ),
      card(
        "Compare algorithms",
        "Give two to four of them the same signal, and see which converges sooner and which ends closer.",
        race,
      ),
      card(
        "Bring your own signal",
        "Create a session, then copy a few lines of Python, JavaScript or curl that stream to it.",
        create,
        restore,
      ),
    ),
  );
}

/** Rows are kept and updated in place, so that focus and selection survive a refresh. */
class SessionTable {
  #body = h("tbody");
  #rows = new Map();

  constructor() {
    const heading = (text) => h("th", { scope: "col" }, text);
    const numbers = [RATE, ...LEVELS].map(({ title, explanation }) =>
      h("th.number", { scope: "col", title: explanation }, title),
    );
    const head = h(
      "tr",
      {},
      heading("Session"),
      heading("Health"),
      heading("State"),
      numbers,
      heading("Warnings"),
    );
    this.element = h("table.sessions", {}, h("thead", {}, head), this.#body);
  }

  update(sessions) {
    const rows = new Map(sessions.map(({ id }) => [id, this.#rows.get(id) ?? sessionRow(id)]));
    for (const [id, row] of this.#rows) if (!rows.has(id)) row.element.remove();
    sessions.forEach((info, index) => {
      const { element, update } = rows.get(info.id);
      update(info);
      const present = this.#body.children[index] ?? null;
      if (present !== element) this.#body.insertBefore(element, present);
    });
    this.#rows = rows;
  }
}

function sessionRow(id) {
  const link = h("a", { href: `#/sessions/${id}` });
  const facts = h("small");
  const lamp = stateLamp();
  const health = healthLamp();
  const age = h("small");
  const rate = h("td.number", { "data-label": "Rate" });
  const levels = LEVELS.map(({ title }) => h("td.number", { "data-label": title }));
  const warnings = h("td.flags");
  const name = h("th", { scope: "row" }, link, facts);
  const update = (info) => {
    setText(link, sessionName(info));
    setText(facts, describe(info));
    lamp.update(info.state);
    health.update(info.health);
    const now = Date.now() / 1000;
    element.classList.toggle("old", isOld(info, now));
    setText(age, isOld(info, now) ? ago(now - lastSampleTime(info)) : "");
    setText(rate, prefixed(info.stats.samples_per_s || null, "S/s"));
    LEVELS.forEach(({ read, format, unit }, index) =>
      setText(levels[index], withUnit(format(read(info.stats)), unit)),
    );
    setText(warnings, info.warnings.map(warningTitle).join(", "));
    warnings.title = info.warnings.map(({ detail }) => detail).join("\n");
  };
  const element = h(
    "tr",
    {},
    name,
    h("td", {}, health.element),
    h("td", {}, lamp.element, age),
    rate,
    levels,
    warnings,
  );
  return { element, update };
}
