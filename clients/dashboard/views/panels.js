// The panels beside a session's charts. Each has an `element`, and an `update` for the session's JSON.

import { button, field, form } from "../lib/controls.js";
import { download, h, whenChanged } from "../lib/dom.js";
import { CHANGE_EVERY_S, simulations } from "../signal/simulation.js";
import { weightsCsv } from "../signal/weights.js";
import { NAME_FIELD } from "./create.js";
import { SchemaFields } from "./fields.js";
import { sessionName } from "./labels.js";
import { plantFields } from "./plant-fields.js";
import { openSnippetDialog } from "./snippets.js";

export const panel = (title, ...children) =>
  h("section.panel", { "aria-label": title }, h("h2", {}, title), ...children);

export function settingsPanel(session, schema, onChange) {
  const own = new SchemaFields({ properties: { name: NAME_FIELD } });
  const params = new SchemaFields(schema, { live: true });
  const update = (info, overwrite = false) => {
    own.show(info, overwrite);
    params.show(info.params, overwrite);
  };
  const apply = async () => {
    update(await session.change({ ...own.changes(), params: params.changes() }), true);
    onChange();
  };
  const fields = [...own.elements, h("div.rows", {}, params.elements)];
  return { element: panel("Settings", form(fields, [h("button.plain", {}, "Apply")], apply)), update };
}

export function readOnlyPanel() {
  const list = h("dl.facts");
  const row = ([name, value]) => h("div", {}, h("dt", {}, name), h("dd", {}, String(value ?? "none")));
  const show = whenChanged((params) => list.replaceChildren(...Object.entries(params).map(row)));
  const note = h("p.hint", {}, "Read-only: this token cannot change the session.");
  return { element: panel("Settings", list, note), update: (info) => show(info.params) };
}

export function simulationPanel(session) {
  const element = panel("Simulated plant");
  const heading = element.firstChild;
  let shown;
  const update = () => {
    const simulation = simulations.get(session.id);
    element.hidden = !simulation;
    if (simulation && simulation !== shown)
      element.replaceChildren(heading, ...simulationControls(simulation, update));
    shown = simulation;
  };
  return { element, update };
}

function simulationControls(simulation, onStop) {
  const fields = plantFields(simulation.options);
  fields.element.onchange = () => simulation.change(fields.read());
  const repeat = h("input", { type: "checkbox", checked: simulation.keepsChanging });
  repeat.onchange = () => (simulation.keepsChanging = repeat.checked);
  const stop = () => {
    simulation.stop();
    onStop();
  };
  return [
    fields.element,
    field(`Change every ${CHANGE_EVERY_S} s`, repeat),
    h(
      "div.buttons",
      {},
      button("Change now", () => simulation.change()),
      button("Stop", stop),
    ),
  ];
}

export function dataPanel(page, session) {
  const fileName = (ending) => {
    const words =
      sessionName(session.info)
        .slice(0, 80)
        .match(/[\p{L}\p{N}]+/gu) ?? [];
    return [...words, ending].join("-");
  };
  const saveWeights = async () =>
    download(fileName("weights.csv"), weightsCsv(await session.weights(), session.info), "text/csv");
  const saveState = async () =>
    download(fileName("state.json"), JSON.stringify(await session.exportState()), "application/json");
  const buttons = [
    button("Download weights (CSV)", saveWeights),
    !page.readOnly && button("Download state (JSON)", saveState),
    !page.readOnly && button("Stream to it from code", () => openSnippetDialog(page, session.info)),
  ];
  return { element: panel("Data", h("div.stack", {}, buttons)), update() {} };
}
