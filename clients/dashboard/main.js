// Finds out what the token allows, then shows the view that the address names.

import { Client } from "../js/tapwise.js";
import { untilReachable, watchLink } from "./lib/connection.js";
import { byId, setText } from "./lib/dom.js";
import { setUpTheme } from "./lib/theme.js";
import { showList } from "./views/list.js";
import { showMessage } from "./views/message.js";
import { showRace } from "./views/race.js";
import { showSession } from "./views/session.js";
import { showTokenPrompt } from "./views/token.js";

// The token lasts as long as the tab, and never enters an address.
const TOKEN_KEY = "tapwise-token";
const SERVICE_URL = new URL(".", location.href).href;

const root = byId("view");
let leaving = new AbortController();

/** Each view gets a `page`, and stops all that it started when `page.signal` aborts. */
async function route() {
  leaving.abort();
  leaving = new AbortController();
  const { signal } = leaving;
  const token = sessionStorage.getItem(TOKEN_KEY);
  const show = (title, ...children) => {
    if (signal.aborted) return;
    document.title = `${title} · Tapwise`;
    root.replaceChildren(...children);
    root.focus({ preventScroll: true });
  };
  try {
    const client = new Client(SERVICE_URL, { token });
    const access = await untilReachable(() => client.access(), signal);
    const readOnly = access.scope !== "full";
    byId("sign-out").hidden = !token;
    byId("sessions-link").hidden = readOnly;
    await open({ client, signal, show, readOnly, hasToken: Boolean(token) }, access.session);
  } catch (error) {
    if (signal.aborted) return;
    leaving.abort();
    explain(error, token);
  }
}

function open(page, onlySession) {
  const [, id, filter = ""] = location.hash.match(/^#\/sessions\/([\w-]+)(\/filter)?$/) ?? [];
  if (onlySession) {
    history.replaceState(null, "", `#/sessions/${onlySession}${filter}`);
    return showSession(page, onlySession, Boolean(filter));
  }
  if (id) return showSession(page, id, Boolean(filter));
  return location.hash === "#/race" ? showRace(page) : showList(page);
}

function explain(error, token) {
  if (error.status === 401 || error.code === "not_allowed") {
    byId("sign-out").hidden = byId("sessions-link").hidden = true;
    sessionStorage.removeItem(TOKEN_KEY);
    showTokenPrompt(root, { refused: Boolean(token), submit: useToken });
  } else if (error.code === "no_such_session") {
    showMessage(root, "This session is gone", "It was deleted, its lifetime ran out, or it was never here.");
  } else {
    showMessage(root, "Something went wrong", error.message);
    if (!error.code) throw error;
  }
}

function useToken(token) {
  sessionStorage.setItem(TOKEN_KEY, token);
  route();
}

byId("sign-out").onclick = () => {
  sessionStorage.removeItem(TOKEN_KEY);
  location.reload(); // Ends this tab's simulations too, which still hold the token.
};
watchLink((connected) => {
  setText(byId("link"), connected ? "Connected" : "Reconnecting");
  byId("link").dataset.state = connected ? "good" : "fault";
  byId("outage").hidden = connected;
  root.classList.toggle("stale", !connected);
});
setUpTheme(byId("theme"));
addEventListener("hashchange", route);
route();
