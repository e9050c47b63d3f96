// Buttons, fields, forms and dialogs, each of which reports its own failure.

import { byId, h } from "./dom.js";
import { sentence } from "./format.js";

const NOTICE_MS = 10_000;
let nextId = 0;

/** A failure that belongs to no form. */
export function notify(message) {
  const dismiss = h("button.quiet", { onclick: () => notice.remove() }, "Dismiss");
  const notice = h("p.notice", {}, h("span", {}, sentence(message)), dismiss);
  byId("notices").replaceChildren(notice);
  setTimeout(() => notice.remove(), NOTICE_MS);
}

/** A handler that runs `action` one at a time. `disabled` would do so too, but drops the keyboard's focus. */
function guarded(element, action, report) {
  return async (event) => {
    event.preventDefault();
    if (element.ariaBusy) return;
    element.ariaBusy = "true";
    try {
      await action();
    } catch (error) {
      report(error.message);
    } finally {
      element.ariaBusy = null;
    }
  };
}

/** @param {"plain" | "primary" | "danger" | "quiet"} [kind] */
export function button(label, action, kind = "plain") {
  const element = h(`button.${kind}`, { type: "button" }, label);
  element.onclick = guarded(element, action, notify);
  return element;
}

export function field(label, control, hint) {
  control.id = `field-${nextId++}`;
  if (hint) control.setAttribute("aria-describedby", `${control.id}-hint`);
  const parts = [h("label", { htmlFor: control.id }, label), control];
  const isBox = control.type === "checkbox";
  return h(
    isBox ? "div.field.tick" : "div.field",
    {},
    isBox ? parts.reverse() : parts,
    hint ? h("small", { id: `${control.id}-hint` }, hint) : null,
  );
}

export const textInput = (properties = {}) =>
  h("input", { type: "text", autocomplete: "off", spellcheck: false, ...properties });

/** `choices` are [value, label] pairs. */
export function select(choices, properties = {}) {
  const options = choices.map(([value, label]) => h("option", { value }, label));
  return h("select", properties, options);
}

/** A form whose `submit` may throw; the message then stands above its buttons. */
export function form(fields, buttons, submit) {
  const problem = h("p.problem", { role: "alert" });
  const element = h("form", {}, fields, problem, h("div.buttons", {}, buttons));
  const action = () => {
    problem.textContent = "";
    return submit();
  };
  element.onsubmit = guarded(element, action, (message) => (problem.textContent = message));
  return element;
}

/** A modal dialog. `build` gets the function that closes it; leaving the view closes it too. */
export function openDialog(title, signal, build) {
  const close = () => dialog.close();
  const dialog = h("dialog", { "aria-label": title }, h("h2", {}, title), build(close));
  dialog.onclose = () => {
    signal.removeEventListener("abort", close);
    dialog.remove();
  };
  signal.addEventListener("abort", close);
  document.body.append(dialog);
  dialog.showModal();
}

/** Ask before something that cannot be undone. */
export function confirmThen(action, { title, text, verb, signal }) {
  openDialog(title, signal, (close) =>
    form([h("p", {}, text)], [button("Cancel", close), h("button.danger", {}, verb)], async () => {
      await action();
      close();
    }),
  );
}
