// One session, live.

import { TRACE_SAMPLES } from "../charts/signals.js";
import { poll, statusReporter, untilReachable } from "../lib/connection.js";
import { h } from "../lib/dom.js";
import { simulations } from "../signal/simulation.js";
import { FilterView } from "./filter.js";
import { dataPanel, readOnlyPanel, settingsPanel, simulationPanel } from "./panels.js";
import { firstSamplesPrompt, sessionBar } from "./session-bar.js";
import { SystemView } from "./system.js";

// Settings changed from elsewhere show within this time; snapshots do not carry them.
const SETTINGS_REFRESH_MS = 2000;
const MOST_SNAPSHOTS_PER_S = 15;
// Longer filters get fewer snapshots, which bounds the work of the service and of the page.
const MOST_WEIGHTS_PER_S = 60_000;

export async function showSession(page, id, onFilter) {
  const { client, signal } = page;
  const load = async () => {
    const session = await client.session(id);
    return [session, ...(await Promise.all([session.history(), client.algorithms()]))];
  };
  const [session, past, algorithms] = await untilReachable(load, signal);
  const { info } = session;
  const display = new FilterView(info, past, signal);
  const system = new SystemView(page, session);
  const views = [system, display];

  let latest = null;
  let deleting = false;
  const onDelete = async () => {
    deleting = true;
    await session.delete().catch((error) => {
      deleting = false;
      throw error;
    });
    location.hash = "#/";
  };
  const onChange = () => {
    [bar, ...panels].forEach((part) => part.update(session.info));
    showAside();
  };
  const onView = (filter) => {
    history.replaceState(null, "", `#/sessions/${id}${filter ? "/filter" : ""}`);
    [system.element.hidden, display.element.hidden] = [filter, !filter];
    onFilter = filter;
    showAside();
    if (latest) views.forEach((view) => view.add(latest));
  };
  // The filter's settings stay with the filter. A simulation's controls are wanted beside both views.
  const showAside = () => (aside.hidden = !onFilter && !simulations.has(id));
  const onPause = (paused) => views.forEach((view) => view.pause(paused));
  const bar = sessionBar(page, session, { onPause, onView, onChange, onDelete });
  const prompt = firstSamplesPrompt(page, session, onChange);
  const schema = algorithms.find(({ name }) => name === info.algorithm).params;
  const panels = [
    simulationPanel(session),
    page.readOnly ? readOnlyPanel() : settingsPanel(session, schema, onChange),
    dataPanel(page, session),
  ];
  const aside = h(
    "aside",
    {},
    panels.map(({ element }) => element),
  );
  const screen = h("div.screen", {}, prompt.element, system.element, display.element);
  page.show(info.id, bar.element, h("div.instrument", {}, screen, aside));
  bar.setState(info.state);
  bar.showView(onFilter);
  onChange();

  const follow = async () => {
    const weights = info.taps * info.inputs * (info.complex ? 2 : 1);
    const rate = Math.min(Math.ceil(MOST_WEIGHTS_PER_S / weights), MOST_SNAPSHOTS_PER_S);
    for await (const snapshot of session.watch({
      rate,
      traces: TRACE_SAMPLES,
      signal,
      onStatus: statusReporter(signal),
    })) {
      bar.setState(snapshot.state);
      prompt.update(snapshot);
      latest = snapshot;
      views.forEach((view) => view.add(snapshot));
    }
  };
  try {
    await Promise.all([
      follow(),
      system.run(),
      poll(() => session.refresh(), onChange, SETTINGS_REFRESH_MS, signal),
    ]);
  } catch (error) {
    if (!deleting) throw error;
  }
}
