// The evidence: each signal against what was foretold, and the means to exclude a span of it.

import { paced } from "../common/api.js";
import { onThemeChange } from "../charts/chart.js";
import { signalCharts } from "./charts.js";
import { fill, h, select } from "../common/dom.js";
import { effectPanel } from "./effect.js";
import { exclusionPanel } from "./exclusions.js";
import { hoursInto } from "../common/format.js";
import { key, markKeys } from "../charts/legend.js";
import { session } from "../common/session.js";

// Where the subject of each kind of finding is drawn.
const SECTIONS = {
  sensor: ["channel", "input", "raw"],
  input: ["input"],
  lab: ["lab"],
  culture: ["estimate"],
  unexplained: ["channel", "lab", "estimate"],
};
const DRAG_MODES = [
  ["exclude", "Drag to exclude"],
  ["zoom", "Drag to zoom"],
];
const SURE = 0.9;
const LEAST_LEAD_H = 3; // of healthy readings to show before a finding's onset

export function signalPanel(context) {
  const { model, run, now, axis, marks, signal } = context;
  const redraw = () => refresh(true);
  const effect = effectPanel(context, redraw);
  const exclusions = exclusionPanel(context, effect.revise);
  const charts = signalCharts(context, { onSpan, onExclude: exclude, redraw });
  const drag = session.mayWrite() && select("What dragging across a chart does", DRAG_MODES);
  const extras = h("span");
  const legend = h(
    "div.row.legend",
    {},
    key("lab", "Measured", "●"),
    key("revised", "Foretold, 95 %"),
    key("outlier", "Far off", "✕"),
    extras,
  );
  const tools = h("div.row.tools", {}, legend, h("div.row", {}, drag, axis.controls()));
  const main = h("section.card.stack.signal-charts", { "aria-label": "Signals" }, tools, charts.main);
  const aside = h("div.stack.beside", {}, effect.element, exclusions.element);
  const element = h("div.columns.evidence", {}, h("div.stack", {}, main, charts.rawFold), aside);
  // `asked` is the finding whose evidence was asked for; it may be one that is over.
  let [standing, asked, mustScroll] = [[], null, false];

  const findings = () => [asked, ...standing].filter(Boolean);
  const findingAbout = (section, name) =>
    findings().find(({ kind, subject }) => subject === name && SECTIONS[kind]?.includes(section));
  const onsetOf = (section, name) => findingAbout(section, name)?.onset_h;

  function onSpan(span, name) {
    if (span && name && drag?.value === "exclude") exclude(name, span);
    else axis.zoomTo(span);
  }

  /** Sensors that have failed together, as an analyser's two rates do, are offered together. */
  function exclude(name, span) {
    const failed = standing.filter((own) => own.kind === "sensor" && own.probability >= SURE);
    const group = failed.find(({ subject }) => subject === name)?.group;
    const chosen = [name, ...failed.filter((own) => own.group === group).map((own) => own.subject)];
    const onset = onsetOf("channel", name) ?? onsetOf("input", name);
    // The onset is the end of a cycle, whose readings may be false already.
    const [start, end] = [onset - run.cycle_s / 3600, asked?.subject === name ? asked.end : null];
    const suggested = onset === undefined ? null : [start, end];
    exclusions.exclude(charts.excludable(), chosen, span ?? suggested);
  }

  function showEvidence(query) {
    const [kind, subject] = ["kind", "subject"].map((name) => query.get(name));
    const [onset_h, end] = ["from", "to"].map((name) => parseFloat(query.get(name)));
    asked = SECTIONS[kind] && Number.isFinite(onset_h) ? { kind, subject, onset_h, end: end || null } : null;
    if (!asked) return redraw();
    mustScroll = true;
    if (SECTIONS[kind].includes("estimate") && model.quantities[subject]) effect.choose(subject);
    const last = hoursInto(run, now());
    const lead = Math.max((end || last) - onset_h, LEAST_LEAD_H);
    axis.zoomTo([Math.max(onset_h - lead, 0), end + lead < last ? end + lead : null]);
  }

  function markSubject() {
    const sections = SECTIONS[asked?.kind] ?? [];
    const isEstimate = sections.includes("estimate") && model.quantities[asked.subject];
    const found = charts.find(sections, asked?.subject)?.element ?? (isEstimate && effect.element);
    element.querySelector(".subject")?.classList.remove("subject");
    if (found) found.classList.add("subject");
    if (!mustScroll) return;
    mustScroll = false;
    if (found) found.focus({ preventScroll: true });
    (found || tools).scrollIntoView({ block: "nearest" });
  }

  async function load() {
    if (!element.checkVisibility()) return;
    const wanted = asked;
    const [data, revised] = await Promise.all([charts.fetchAll(), effect.fetch()]);
    if (signal.aborted) return;
    const last = revised.time_h.at(-1) ?? 0;
    const range = axis.range(last);
    const isExcluding = marks.lists.exclusions.length > 0;
    fill(extras, markKeys(marks.lists), isExcluding && key("event", "Not used", "○"));
    await charts.draw(data, last, range, onsetOf);
    await effect.draw(revised, range, onsetOf);
    if (wanted === asked) markSubject();
  }

  const refresh = paced(load, signal);
  axis.onChange(redraw);
  marks.onChange(redraw);
  onThemeChange(redraw, signal);

  return {
    element,
    onShow: showEvidence,
    onRevision: redraw,
    onReactor: (reactor) => run.ended_at || charts.showHealth(reactor.signals),
    onEstimate(estimate) {
      standing = estimate.findings;
      refresh();
    },
  };
}
