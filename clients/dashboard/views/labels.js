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
    element.dataset.state = { streaming: "live", resuming: "warning" }[state] ?? "off";
  };
  return { element, update };
}

/** The most urgent first. */
const HEALTHS = {
  no_data: {
    title: "No data",
    state: "fault",
    meaning: "Samples are overdue. Check the producer and its network.",
  },
  fault: { title: "Fault", state: "fault", meaning: "The signals are not sound: see the warning." },
  changed: { title: "Changed", state: "warning", meaning: "The system is not what it was at its baseline." },
  learning: {
    title: "Learning",
    state: "off",
    meaning: "Changes are watched for once x has explained d for a while.",
  },
  ok: { title: "OK", state: "good", meaning: "No change has been found, and the signals are sound." },
};
// With no samples for this long, figures are shown as old.
const OLD_S = 5;

export const healthOf = (health) => HEALTHS[health] ?? HEALTHS.learning;

/** Those that need attention, then the live ones, then the rest. */
export function urgency({ health, state }) {
  const rank = Object.keys(HEALTHS).indexOf(health);
  return healthOf(health).state === "off" || health === "ok" ? 10 + Number(state === "idle") : rank;
}

export const lastSampleTime = ({ last_sample_at: at }) => (at ? Date.parse(at) / 1000 : null);

export function isOld(info, now) {
  const last = lastSampleTime(info);
  return last !== null && now - last > OLD_S && (info.state === "idle" || info.health === "no_data");
}

export function healthLamp() {
  const element = h("span.lamp");
  const update = (health) => {
    const { title, state, meaning } = healthOf(health);
    setText(element, title);
    element.dataset.state = state;
    element.title = meaning;
  };
  return { element, update };
}
