// The charts of a run's signals, one above the other on the same time axis.

import { MOST_POINTS, chart } from "../charts/chart.js";
import { badge, button, fill, fold, h } from "../common/dom.js";
import * as figures from "./figures.js";
import { number } from "../common/format.js";
import { markShapes, withOnset } from "../charts/marks.js";
import { session } from "../common/session.js";

const SIGNAL_TONES = { ok: "good", waiting: "idle", stale: "warn", bad: "bad" };
const NOTHING = { time_h: [], value: [] };

const hasAny = (column) => column.some((value) => value !== null);

/** `onSpan` gets a drag's hours and its signal, `onExclude` a signal, and `redraw` nothing. */
export function signalCharts({ api, model, axis, marks, signal }, { onSpan, onExclude, redraw }) {
  const charts = new Map(); // by section and name; each is made once it has something to show
  const sections = {
    channel: section("Online signals"),
    input: section("Feeds and other inputs"),
    lab: section("Lab results"),
    raw: h("div.stack"),
  };
  const hasPhases = Object.keys(model.phases).length > 0;
  const title = hasPhases ? "Phases, events and notes" : "Events and notes";
  const phases = chart({ label: title }, axis.zoomTo, signal);
  phases.element.classList.add("strip");
  const [trouble, idle] = [h("small"), h("p.muted")];
  const rawFold = fold(["Raw readings ", trouble], sections.raw);
  rawFold.addEventListener("toggle", redraw);
  let health = {};

  function chartOf(kind, name, described) {
    const id = `${kind} ${name}`;
    if (charts.has(id)) return charts.get(id);
    const own = kind !== "lab" && model.excludable[name] ? name : null;
    const made = chart(described, (span) => onSpan(span, own), signal);
    Object.assign(made.element, { tabIndex: -1 }).dataset.signal = id;
    const named = { "aria-label": `Exclude a span of ${described.label}` };
    const offer = own && session.mayWrite();
    fill(made.tools, offer && button("Exclude…", () => onExclude(own), ".small", named));
    sections[kind].append(made.element);
    sections[kind].hidden = false;
    charts.set(id, { ...made, own });
    showHealth(health);
    return made;
  }

  function showHealth(signals) {
    health = signals;
    const all = Object.entries(signals).filter(([name]) => model.signals[name]);
    const troubled = all.filter(([, { status }]) => status !== "ok").map(([name]) => name);
    fill(trouble, troubled.length ? badge("warn", troubled.join(", ")) : all.length > 0 && "all good");
    for (const [name, { status, reason, value }] of all) {
      const state = () => badge(SIGNAL_TONES[status] ?? "warn", reason ?? "OK");
      const [raw, used] = [charts.get(`raw ${name}`), find(["channel", "input"], name)];
      if (raw) fill(raw.note, `${number(value, 4)} `, state());
      if (used) fill(used.note, status !== "ok" && state());
    }
  }

  const find = (kinds, name) => kinds.map((kind) => charts.get(`${kind} ${name}`)).find(Boolean);

  const exclusionsOf = (name) =>
    marks.lists.exclusions.filter(
      (own) => own.signal === name || model.excludable[own.signal]?.derived.includes(name),
    );

  async function fetchAll() {
    const query = { ...axis.wanted(), max_points: MOST_POINTS };
    const isExcluding = marks.lists.exclusions.length > 0;
    const [residuals, inputs, readings, published] = await Promise.all([
      api.get("residuals", query),
      api.get("input-history", query),
      rawFold.open || isExcluding ? api.get("signal-history", query) : null,
      isExcluding ? api.get("residuals", { ...query, view: "published" }) : null,
    ]);
    return { residuals, inputs, readings, published };
  }

  /** A rate that is derived from the off-gas has no readings, but was published. */
  function unused({ readings, published }, name, unit) {
    const [raw, then] = [readings?.values[name], published?.channels[name]];
    const { time_h, value } =
      raw?.unit === unit ? raw : then ? { ...published, value: then.measured } : NOTHING;
    const spans = exclusionsOf(name);
    const isOut = (t) => spans.some(({ start_h, end_h }) => start_h <= t && t <= (end_h ?? t));
    return { time_h, value: value.map((own, k) => (isOut(time_h[k]) ? own : null)) };
  }

  /** For each chart: its section, its name, its label and unit, and what it draws. */
  function* drawings(data, range, onsetOf) {
    const { residuals, inputs, readings } = data;
    for (const [name, own] of Object.entries(residuals.channels)) {
      const isKnown = find(["channel"], name) || exclusionsOf(name).length;
      if (!isKnown && !hasAny(own.measured)) continue;
      const figure = figures.channelFigure(residuals.time_h, own, unused(data, name, own.unit), range);
      yield ["channel", name, { ...model.excludable[name], unit: own.unit }, figure];
    }
    const isIdle = ([name, { value }]) =>
      !find(["input"], name) && onsetOf("input", name) === undefined && value.every((v) => v === 0);
    const zero = Object.entries(inputs.values).filter(isIdle);
    const names = zero.map(([name]) => model.inputs[name].label).join(", ");
    fill(idle, names && `Zero in the time shown: ${names}.`);
    for (const [name, own] of Object.entries(inputs.values).filter((entry) => !isIdle(entry))) {
      const figure = figures.inputFigure(own, unused(data, name, own.unit), range);
      yield ["input", name, model.inputs[name], figure];
    }
    for (const [name, own] of Object.entries(residuals.lab)) {
      if (find(["lab"], name) || own.time_h.length)
        yield ["lab", name, model.analytes[name], figures.labFigure(own, range)];
    }
    for (const [name, described] of rawFold.open && readings ? Object.entries(model.signals) : []) {
      if (find(["raw"], name) || readings.values[name] || health[name])
        yield ["raw", name, described, figures.readingFigure(readings.values[name], range)];
    }
  }

  /** `onsetOf` gives, for a section and a name, when a finding about it probably began. */
  async function draw(data, last, range, onsetOf) {
    const { events, notes } = marks.lists;
    phases.element.hidden = !hasPhases && !notes.length && events.every(({ kind }) => kind === "sample");
    if (!phases.element.hidden)
      await phases.draw(figures.phaseFigure(model, marks.lists, last, range), range);
    for (const [kind, name, described, figure] of drawings(data, range, onsetOf)) {
      figure.shapes = markShapes(marks.lists, kind === "lab" ? [] : exclusionsOf(name), last);
      await chartOf(kind, name, described).draw(withOnset(figure, onsetOf(kind, name), range), range);
    }
  }

  /** The signals that have a chart, and can be excluded. */
  const excludable = () => [...new Set([...charts.values()].map(({ own }) => own))].filter(Boolean);

  const { channel, input, lab } = sections;
  const main = [phases.element, channel, input, idle, lab];
  return { main, rawFold, fetchAll, draw, showHealth, find, excludable };
}

const section = (title) => h("div.stack", { hidden: true }, h("h2.section", {}, title));
