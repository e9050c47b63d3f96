// New sessions: from a form, or from an exported state.

import { button, field, form, notify, openDialog, select } from "../lib/controls.js";
import { h } from "../lib/dom.js";
import { SchemaFields } from "./fields.js";
import { openSession } from "./labels.js";

export const DEFAULT_ALGORITHM = "eza-sm-nlms-adp";
export const NAME_FIELD = { label: "Name", type: "string" };

const BASIC_SETTINGS = {
  name: NAME_FIELD,
  taps: { label: "Taps", placeholder: "default", description: "Enough to cover the system's response." },
  sample_rate: { label: "Sample rate (Hz)", description: "Puts ms and Hz on the axes." },
};
const SIGNAL_SETTINGS = {
  delay: { label: "Delay (samples)", default: 0, description: 'Holds x back; "auto" finds it.' },
  inputs: { label: "Inputs", default: 1, description: "Channels of x that add up in d." },
  remove_dc: {
    label: "Remove offsets",
    type: "boolean",
    description: "For signals that do not centre on zero.",
  },
  complex: { label: "Complex", type: "boolean", description: "For IQ samples." },
};

export async function openCreateDialog({ client, signal }) {
  const algorithms = new Map((await client.algorithms()).map((algorithm) => [algorithm.name, algorithm]));
  const basics = new SchemaFields({ properties: BASIC_SETTINGS });
  const signals = new SchemaFields({ properties: SIGNAL_SETTINGS });
  const chooser = select(
    [...algorithms.keys()].map((name) => [name, name]),
    { value: DEFAULT_ALGORITHM },
  );
  const algorithmField = field("Algorithm", chooser, " ");
  const paramsBox = h("div.fields");
  const paramsSection = h("details", {}, h("summary", {}, "Algorithm parameters"), paramsBox);
  let params;
  chooser.onchange = () => {
    const { summary, params: schema } = algorithms.get(chooser.value);
    params = new SchemaFields(schema);
    algorithmField.querySelector("small").textContent = summary;
    paramsBox.replaceChildren(...params.elements);
    paramsSection.open ||= Boolean(schema.required?.length);
  };
  chooser.onchange();

  const [name, ...sizes] = basics.elements;
  const fields = [
    name,
    algorithmField,
    h("div.fields", {}, sizes),
    h("details", {}, h("summary", {}, "Signal options"), h("div.fields", {}, signals.elements)),
    paramsSection,
  ];
  const create = async () => {
    const settings = { algorithm: chooser.value, ...basics.changes(), ...signals.changes() };
    openSession(await client.createSession({ ...settings, params: params.changes() }));
  };
  openDialog("New session", signal, (close) =>
    form(fields, [button("Cancel", close), h("button.primary", {}, "Create")], create),
  );
}

export function chooseStateFile(client) {
  const picker = h("input", { type: "file", accept: ".json,application/json" });
  picker.onchange = async () => {
    const [file] = picker.files;
    try {
      openSession(await client.importSession(await file.text()));
    } catch (error) {
      notify(`Could not import ${file.name}: ${error.message}`);
    }
  };
  picker.click();
}
