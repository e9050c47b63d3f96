// How a session is named and summed up, in the list and on its own page.

import { h, setText } from "../lib/dom.js";
import { counted, prefixed, sentence } from "../lib/format.js";

export const sessionName = (info) => info.name?.trim() || info.id;

export const openSession = ({ id }) => (location.hash = `#/sessions/${id}`);

export function describe(info) {
  const facts = [
    info.algorithm,
    counted(info.taps, "tap"),
    info.sample_rate && prefixed(info.sample_rate, "Hz"),
    info.inputs > 1 && counted(info.inputs, "input"),
    info.complex && "complex",
    info.remove_dc && "offset removed",
    !info.adapt && "frozen",
  ];
  return facts.filter(Boolean).join(" · ");
}

export const warningTitle = ({ code }) => sentence(code.replaceAll("_", " "));

export function stateLamp() {
  const element = h("span.lamp");
  const update = (state) => {
    setText(element, sentence(state));
    element.dataset.state = { streaming: "good", resuming: "warning" }[state] ?? "off";
  };
  return { element, update };
}
