// The row of numbers above a session's charts, and its warnings.

import { h, setText, whenChanged } from "../lib/dom.js";
import { fixed, prefixed, whole } from "../lib/format.js";
import { warningTitle } from "./labels.js";

export function readouts(quantities) {
  const items = [
    ...quantities.map(({ title, unit, read, format }) => readout(title, unit, (now) => format(read(now)))),
    readout("Misalignment", "dB", ({ misalignment }) => misalignment !== undefined && fixed(misalignment)),
    readout("Rate", "", ({ samples_per_s: rate }) => prefixed(rate || null, "S/s")),
    readout("Samples", "", ({ position }) => whole(position)),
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
function readout(title, unit, text) {
  const value = h("span");
  const unitText = h("span.unit");
  const element = h("div", { hidden: true }, h("dt", {}, title), h("dd", {}, value, unitText));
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
