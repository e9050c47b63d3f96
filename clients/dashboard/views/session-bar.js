// Above a session's charts: its name and state, what can be done to it, and what to do while it is empty.

import { button, confirmThen } from "../lib/controls.js";
import { h, setText } from "../lib/dom.js";
import { simulate, simulations } from "../signal/simulation.js";
import { describe, sessionName, stateLamp } from "./labels.js";
import { openSnippetDialog } from "./snippets.js";

export function sessionBar(page, session, { onPause, onView, onChange, onDelete }) {
  const { signal } = page;
  const title = h("h1");
  const facts = h("p.facts-line");
  const lamp = stateLamp();

  const pause = button("Pause", () => {
    const paused = pause.ariaPressed !== "true";
    pause.ariaPressed = String(paused);
    onPause(paused);
  });
  pause.ariaPressed = "false";
  pause.title = "Hold the display. The filter goes on.";
  const freeze = button("Freeze", async () => {
    await session.change({ adapt: freeze.ariaPressed === "true" });
    onChange();
  });
  freeze.title = "Hold the weights. The filter goes on, but does not learn.";
  const reset = button("Reset", () =>
    confirmThen(() => session.reset(), {
      title: "Reset the filter?",
      text: "It forgets what it has learned, and starts again from zero weights.",
      verb: "Reset",
      signal,
    }),
  );
  const remove = button("Delete", () =>
    confirmThen(onDelete, {
      title: "Delete the session?",
      text: `“${sessionName(session.info)}” and its weights will be gone for good, and its stream will end.`,
      verb: "Delete",
      signal,
    }),
  );

  const showView = (filter) => {
    tabs.forEach((tab, index) => (tab.ariaPressed = String(index === Number(filter))));
    onView(filter);
  };
  const tabs = [button("System", () => showView(false)), button("Filter", () => showView(true))];
  tabs[0].title = "Its health, its model and its past.";
  tabs[1].title = "The adaptive filter: weights, error, alpha, gamma and settings.";

  const buttons = h("div.buttons", {}, pause, page.readOnly ? [] : [freeze, reset, remove]);
  return {
    element: h(
      "div.toolbar",
      {},
      h("div.identity", {}, title, lamp.element, facts),
      h("div.tabs", {}, tabs),
      buttons,
    ),
    showView,
    setState: lamp.update,
    update(info) {
      setText(title, sessionName(info));
      setText(facts, describe(info));
      document.title = `${sessionName(info)} · Tapwise`;
      freeze.ariaPressed = String(!info.adapt);
    },
  };
}

/** Offered only before the first sample: a simulation would overwrite what a real signal has taught. */
export function firstSamplesPrompt(page, session, onChange) {
  const startSimulation = async () => {
    await simulate(session);
    onChange();
  };
  const buttons = [
    button("Stream to it from code", () => openSnippetDialog(page, session.info), "primary"),
    button("Feed it a simulated plant", startSimulation),
  ];
  const text = h("p", {}, "This session has had no samples yet.");
  const element = h("div.prompt", { hidden: true }, text, !page.readOnly && h("div.buttons", {}, buttons));
  return {
    element,
    update: ({ position }) => (element.hidden = position > 0 || simulations.has(session.id)),
  };
}
