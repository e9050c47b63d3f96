// The row of numbers above a session's charts, and its warnings.

import { h, setText, whenChanged } from "../lib/dom.js";
import { fixed, prefixed, whole } from "../lib/format.js";
import { RATE } from "../signal/quantities.js";
import { warningTitle } from "./labels.js";

const MISALIGNMENT = {
  title: "Misalignment",
  unit: "dB",
  explanation: "How far the weights are from the true response. At −20 dB, by a tenth of its size.",
};
const SAMPLES = { title: "Samples", explanation: "All that the session has been sent." };

export function readouts(quantities) {
  const items = [
    ...quantities.map((each) => readout(each, (now) => each.format(each.read(now)))),
    readout(MISALIGNMENT, ({ misalignment }) => misalignment !== undefined && fixed(misalignment)),
    readout(RATE, ({ samples_per_s: rate }) => prefixed(rate || null, "S/s")),
    readout(SAMPLES, ({ position }) => whole(position)),
  ];
  return {
    element: h(
      "dl.readouts",
      {},
      items.map(({ element }) => element),
    ),
    update: (now) => items.forEach(({ update }) => update(now)),
  };
}

/** `text` gives false when there is nothing of the kind to show. */
function readout({ title, unit = "", explanation }, text) {
  const value = h("span");
  const unitText = h("span.unit");
  const element = h(
    "div",
    { hidden: true, tabIndex: 0 },
    h("dt", {}, title),
    h("dd", {}, value, unitText),
    h("small.explanation", { role: "tooltip" }, explanation),
  );
  const update = (now) => {
    const shown = text(now);
    element.hidden = shown === false;
    if (element.hidden) return;
    const [number, suffix = unit] = shown.split(" ");
    setText(value, number);
    setText(unitText, suffix && ` ${suffix}`);
  };
  return { element, update };
}

export function warningList() {
  const element = h("ul.warnings", { "aria-label": "Warnings" });
  const item = (warning) => h("li", {}, h("strong", {}, warningTitle(warning)), " ", warning.detail);
  return { element, update: whenChanged((warnings) => element.replaceChildren(...warnings.map(item))) };
}
