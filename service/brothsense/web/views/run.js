// A run's tabs and panels, and what each event of the stream means for them.

import { alarmPanel } from "./alarms.js";
import { paced } from "../common/api.js";
import { chartBoard } from "../charts/board.js";
import { chartMarks } from "../charts/marks.js";
import { comparisonPanel } from "../compare/panel.js";
import { fill, h } from "../common/dom.js";
import { eventPanel } from "./events.js";
import { findingCards, findingHistory } from "./findings.js";
import { forecastPanel } from "./forecast.js";
import { labPanel } from "../lab/list.js";
import { limitPanel } from "../entry/limits.js";
import { notePanel } from "../run/notes.js";
import { hasSwitches, phasePanel } from "./phases.js";
import { settingsPanel } from "../run/settings.js";
import { signalPanel } from "../signals/panel.js";
import { doubts, isOld, tiles } from "./status.js";
import { tabs } from "../common/tabs.js";
import { timeAxis } from "../charts/axis.js";

const LEAST_SILENCE_S = 60;

/** `context` has the reactor's `name`, the `run` with its `api` and `model`, `now` and `signal`. */
export function runView(context, showStatus) {
  const { api, model, run, signal } = context;
  context.marks = chartMarks();
  context.axis = timeAxis(run, context.now);
  const findings = findingCards(context);
  const warnings = h("div.stack");
  const present = h("div.stack", {}, h("p.banner.idle", {}, "There is no estimate yet."));
  const changed = h("p.banner.idle", { hidden: true });
  const [board, alarms, events] = [chartBoard(context), alarmPanel(context), eventPanel(context)];
  const forecast = run.ended_at ? null : forecastPanel(context, board.showForecast);
  const phases = hasSwitches(model) ? phasePanel(context) : null;
  if (Object.keys(model.analytes).length) context.lab = labPanel(context);
  const aside = h("aside.stack", {}, forecast?.element, context.lab?.element);
  const columns = h("div.columns", {}, board.main, aside);
  const estimates = { element: h("div.stack", {}, present, phases?.element, columns, board.folds) };

  // A panel has an `element`, and any of the hooks that `tell` calls.
  const log = [
    notePanel(context),
    { element: events.element },
    findingHistory(context),
    { element: alarms.history },
  ];
  const settings = [
    limitPanel(context),
    settingsPanel(context),
  ];
  const parts = [
    part("estimates", "Estimates", [{ ...estimates, onShow: () => board.refresh(true) }]),
    part("signals", "Signals", [signalPanel(context)]),
    part("runs", "Runs", [comparisonPanel(context)]),
    part("log", "Log", log),
    part("settings", "Settings", settings),
  ].filter(({ panels }) => panels.length);
  const panels = parts.flatMap((own) => own.panels);
  const bar = tabs(`Views of ${run.name}`, parts, signal);
  const element = h("div.stack", {}, findings.elements, alarms.open, warnings, changed, bar.elements);

  const loadJournal = paced(async () => {
    const list = async (route) => (await api.get(route, { withdrawn: true })).items;
    const lists = ["lab-results", "events", "exclusions"].map(list);
    const [results, happenings, exclusions] = await Promise.all(lists);
    context.lab?.show(results, happenings);
    events.show(happenings);
    context.marks.set("results", results);
    context.marks.set("events", happenings);
    context.marks.set("exclusions", exclusions);
    await phases?.load();
  }, signal);

  // A finding's alarm is acknowledged on the finding's card, so that nothing is said twice.
  let [standing, raised] = [[], []];
  const showTroubles = () => alarms.show(raised, findings.show(standing, raised));

  function show(estimate) {
    if (signal.aborted) return;
    element.classList.toggle("stale", isOld(estimate));
    const told = estimate.findings.map(({ message }) => message);
    standing = estimate.findings;
    showTroubles();
    fill(warnings, doubts(estimate, told));
    fill(present, tiles(model, estimate));
    showStatus(estimate);
  }

  // A service that follows the plant's clock cannot notice that clock standing still.
  const patience = Math.min(Math.max(3 * run.cycle_s, LEAST_SILENCE_S), 86_400);
  let silence;

  return {
    context,
    element,
    onShow: bar.follow,
    onReactor(reactor) {
      tell(panels, "onReactor", reactor);
      if (run.ended_at) return;
      const keys = reactor.changed_settings.join(", ");
      changed.hidden = !keys;
      fill(changed, keys && `This run keeps its settings, though the configuration differs in ${keys}.`);
    },
    onAlarms(items) {
      raised = items;
      showTroubles();
      tell(panels, "onAlarms", items);
    },
    onLimits: (limits) => tell(panels, "onLimits", limits),
    onRevision() {
      tell(panels, "onRevision");
      loadJournal(true);
      board.refresh(true);
      forecast?.refresh();
    },
    onEstimate(estimate) {
      show(estimate);
      tell(panels, "onEstimate", estimate);
      board.refresh();
      forecast?.refresh();
      clearTimeout(silence);
      if (run.ended_at || isOld(estimate)) return;
      const stale = { ...estimate, status: "stale", reasons: ["no new cycle has been computed"] };
      silence = setTimeout(() => show(stale), 1000 * patience);
    },
  };
}

function tell(panels, hook, news) {
  for (const panel of panels) panel[hook]?.(news);
}

function part(name, label, given) {
  const panels = given.filter(Boolean);
  const element = h(
    `div.stack.${name}`,
    {},
    panels.map((panel) => panel.element),
  );
  // With a tab of their own, lists need not be folded away.
  for (const fold of element.querySelectorAll(":scope > details")) fold.open = true;
  return { name, label, panels, element, onShow: (query) => tell(panels, "onShow", query) };
}
