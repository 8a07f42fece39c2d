// A run's panels, and what each event of the stream means for them.

import { alarmPanel } from "./alarms.js";
import { paced } from "../common/api.js";
import { chartBoard } from "../charts/board.js";
import { fill, h } from "../common/dom.js";
import { eventPanel } from "./events.js";
import { findingBanners } from "./findings.js";
import { forecastPanel } from "./forecast.js";
import { labPanel } from "../lab/list.js";
import { hasSwitches, phasePanel } from "./phases.js";
import { doubts, isOld, tiles } from "./status.js";

const LEAST_SILENCE_S = 60;

/** `context` has the reactor's `name`, the `run` with its `api` and `model`, `now` and `signal`. */
export function runView(context, showStatus) {
  const { api, model, run, signal } = context;
  const present = h("div.stack", {}, h("p.banner.idle", {}, "There is no estimate yet."));
  const changed = h("p.banner.idle", { hidden: true });
  const [board, alarms, events] = [chartBoard(context), alarmPanel(context), eventPanel(context)];
  const forecast = run.ended_at ? null : forecastPanel(context, board.showForecast);
  const phases = hasSwitches(model) ? phasePanel(context) : null;
  if (Object.keys(model.analytes).length) context.lab = labPanel(context);
  const aside = h("aside.stack", {}, forecast?.element, context.lab?.element);
  const element = h(
    "div.stack",
    {},
    alarms.open,
    changed,
    present,
    phases?.element,
    h("div.columns", {}, board.main, aside),
    board.folds,
    events.element,
    alarms.history,
  );

  const loadJournal = paced(async () => {
    const lists = ["lab-results", "events"].map((route) => api.get(route, { withdrawn: true }));
    const [results, happenings] = (await Promise.all(lists)).map(({ items }) => items);
    context.lab?.show(results, happenings);
    events.show(happenings);
    board.showJournal(...[results, happenings].map((items) => items.filter((i) => !i.withdrawn)));
    await phases?.load();
  }, signal);

  function show(estimate) {
    if (signal.aborted) return;
    element.classList.toggle("stale", isOld(estimate));
    const told = estimate.findings.map(({ message }) => message);
    fill(present, findingBanners(estimate), doubts(estimate, told), tiles(model, estimate));
    showStatus(estimate);
  }

  // A service that follows the plant's clock cannot notice that clock standing still.
  const patience = Math.min(Math.max(3 * run.cycle_s, LEAST_SILENCE_S), 86_400);
  let silence;

  return {
    context,
    element,
    onReactor(reactor) {
      if (run.ended_at) return;
      board.showHealth(reactor);
      const keys = reactor.changed_settings.join(", ");
      changed.hidden = !keys;
      fill(changed, keys && `This run keeps its settings, though the configuration differs in ${keys}.`);
    },
    onAlarms: alarms.show,
    onRevision() {
      loadJournal(true);
      forecast?.refresh();
    },
    onEstimate(estimate) {
      show(estimate);
      board.refresh();
      forecast?.refresh();
      clearTimeout(silence);
      if (run.ended_at || isOld(estimate)) return;
      const stale = { ...estimate, status: "stale", reasons: ["no new cycle has been computed"] };
      silence = setTimeout(() => show(stale), 1000 * patience);
    },
  };
}
