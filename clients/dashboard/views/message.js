import { h } from "../lib/dom.js";
import { sentence } from "../lib/format.js";

/** A page with nothing to show but why. */
export function showMessage(root, title, text) {
  const back = h("a", { href: "./" }, "Back to the sessions");
  document.title = `${title} · Tapwise`;
  root.replaceChildren(h("section.card.alone", {}, h("h1", {}, title), h("p", {}, sentence(text)), back));
}
