// One reactor: its heading, its stream of events, and the run on show.

import { addressOf, readAddress } from "../common/address.js";
import { endRun, reopenRun, startRun } from "../run/changes.js";
import { exportRun, offerReport } from "../run/exports.js";
import { recordBolus, recordSample } from "../entry/events.js";
import { routesOf } from "../common/api.js";
import { badge, button, fill, h } from "../common/dom.js";
import { hours, localTime } from "../common/format.js";
import { runView } from "./run.js";
import { session } from "../common/session.js";
import { showTitle, statusBadge } from "./status.js";
import { writeNote } from "../run/notes.js";

/** Without a `pinned` run it follows whichever is the latest. */
export function showReactor(view, name, pinned, signal) {
  const [status, picker, actions] = [h("div.row"), h("div"), h("div.row.actions")];
  const body = h("div", {}, h("p.muted", {}, "Loading…"));
  const head = h("div.row.head", {}, h("h1", {}, name), picker, status, actions);
  fill(view, h("div.stack", {}, head, body));
  showTitle(name, []);
  const routes = routesOf(name);
  let [reactor, shown, leaving, latestId] = [null, null, new AbortController(), null];

  async function showRuns() {
    const { items } = await routes.get("runs");
    latestId = items[0]?.id;
    fill(picker, items.length > 0 && runPicker(name, items, pinned));
    return items;
  }

  async function onReactor(latest) {
    const runChanged = !reactor || reactor.run?.name !== latest.run?.name;
    const runs = runChanged && (await showRuns());
    reactor = latest;
    shown?.onReactor(reactor);
    if (!runChanged) return;
    showActions();
    if (runs.length) return;
    fill(status, badge("idle", "No run"));
    const hint = `Start one, and the ${reactor.model} model will follow the culture from then on.`;
    const offer = session.mayWrite() && hint;
    fill(body, h("div.card.stack.empty", {}, h("h2", {}, `${name} has had no run yet`), offer));
  }

  async function onRun(run) {
    const api = routesOf(name, run.name);
    const model = await api.get("model");
    if (shown && shown.context.run.name !== run.name) await showRuns(); // it may be renamed
    leaving.abort();
    leaving = new AbortController();
    const now = () => run.ended_at ?? reactor.time;
    const context = {
      name,
      api,
      run,
      model,
      now,
      signal: AbortSignal.any([signal, leaving.signal]),
    };
    shown = runView(context, showStatus);
    shown.onReactor(reactor);
    fill(status);
    fill(body, shown.element);
    shown.onShow();
    showActions();
  }

  function showStatus(estimate) {
    const age = h("strong.age", {}, hours(estimate.time_h));
    fill(status, statusBadge(estimate), age, h("span.muted", {}, localTime(estimate.time)));
  }

  function showActions() {
    const context = shown?.context;
    const isLive = context && !context.run.ended_at;
    const action = (label, act, style) =>
      button(label, () => act(context), style, { "data-key": label });
    const mayWrite = session.mayWrite();
    const often = mayWrite && [
      context?.lab && action("Enter lab result", () => context.lab.enter(), ".primary"),
      isLive && action("Sample taken now", recordSample),
      !reactor.run && action("Start run", () => startRun(reactor), context ? "" : ".primary"),
    ];
    const seldom = [
      mayWrite && context?.model.volume && action("Bolus", recordBolus),
      mayWrite && context && action("Note", writeNote),
      context && action("Report", offerReport),
      context && action("Export", exportRun),
      mayWrite && isLive && action("End run", endRun),
      mayWrite && !isLive && context?.run.id === latestId && action("Reopen run", reopenRun),
    ];
    fill(actions, often, context && (mayWrite ? more(seldom) : seldom));
  }

  const handlers = {
    reactor: onReactor,
    run: onRun,
    estimate: (estimate) => shown.onEstimate(estimate),
    revision: () => shown.onRevision(),
    limits: (limits) => shown.onLimits(limits),
    alarms: ({ items }) => {
      showTitle(name, items);
      shown.onAlarms(items);
    },
  };
  return routesOf(name, pinned).follow((event, data) => handlers[event]?.(data), signal);
}

function runPicker(reactor, runs, pinned) {
  const option = (run, index) =>
    h(
      "option",
      { value: index ? run.name : "", selected: run.name === pinned },
      run.ended_at ? `${run.name} (ended ${localTime(run.ended_at)})` : run.name,
    );
  function onchange({ target }) {
    const tab = readAddress().query.get("tab");
    location.hash = addressOf(reactor, target.value, tab ? { tab } : {});
  }
  return h("select", { "aria-label": "Run", onchange }, runs.map(option));
}

/** On a narrow screen, these buttons wait behind one. */
function more(buttons) {
  const toggle = () => (opener.ariaExpanded = String(opener.ariaExpanded !== "true"));
  const opener = button("More", toggle, ".more", { "aria-expanded": "false", "data-key": "More" });
  return [opener, h("div.seldom", {}, buttons)];
}
