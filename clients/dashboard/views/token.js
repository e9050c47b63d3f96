import { field, form, textInput } from "../lib/controls.js";
import { h } from "../lib/dom.js";

export function showTokenPrompt(root, { refused, submit }) {
  const input = textInput({ type: "password", required: true });
  const prompt = form([field("Token", input)], [h("button.primary", {}, "Connect")], () =>
    submit(input.value.trim()),
  );
  if (refused) prompt.querySelector(".problem").textContent = "The service refused that token.";
  const help = h(
    "p",
    {},
    "Enter the service's ",
    h("code", {}, "TAPWISE_TOKEN"),
    ", or a session's watch token to look without changing anything. Only this tab keeps it.",
  );
  document.title = "Token · Tapwise";
  root.replaceChildren(h("section.card.alone", {}, h("h1", {}, "This service needs a token"), help, prompt));
  input.focus();
}
