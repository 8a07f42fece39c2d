// The run on show, over other runs and the band of the good ones.

import { listReactors, paced, routesOf } from "../common/api.js";
import { chart, chartGrid, onThemeChange } from "../charts/chart.js";
import { button, fill, fold, h, select } from "../common/dom.js";
import { MOST_OVERLAID, comparisonFigure, runKey } from "./figures.js";
import { plural } from "../common/format.js";
import { key } from "../charts/legend.js";
import { runList } from "./list.js";

const MOST_IN_BAND = 100;
const POINTS_A_RUN = 500;

export function comparisonPanel({ name, api, model, run, signal }) {
  const overlaid = new Set();
  const phases = Object.entries(model.phases).slice(1);
  const zero = select("Time counts from", [
    ["", "The start of each run"],
    ...phases.map(([phase, { label }]) => [phase, `The phase ${label}`]),
  ]);
  const source = select("Band of", [
    ["here", `Good runs of ${name}`],
    ["all", "Good runs of all reactors"],
    ["overlaid", "The overlaid runs"],
    ["none", "No runs"],
  ]);
  const labelled = (label, control) => h("label.choice", {}, label, control);
  const whole = button("Zoom out", () => zoomTo(null), ".small.push", { hidden: true });
  const controls = h(
    "div.row.controls",
    { onchange: reload },
    phases.length > 0 && labelled("Time counts from", zero),
    labelled("Band of", source),
    whole,
  );
  const charts = (names) =>
    new Map(names.map((own) => [own, chart(model.quantities[own], zoomTo, signal)]));
  const first = charts(model.key);
  const rest = charts(Object.keys(model.quantities).filter((own) => !first.has(own)));
  const others = fold("Other states and parameters", chartGrid(rest.values()));
  others.addEventListener("toggle", reload);
  const [legend, remarks] = [h("div.row.legend"), h("div.stack")];
  const list = runList(run, overlaid, MOST_OVERLAID, reload);
  const content = [controls, legend, remarks, chartGrid(first.values())];
  const main = h("section.card.stack", { "aria-label": "Comparison" }, content);
  const left = h("div.stack", {}, main, rest.size > 0 && others);
  const element = h("div.columns.comparison", {}, list.element, left);
  // The other runs are fetched again only when the choice changes, and this one at each estimate.
  let [runs, past, zoom, choices] = [null, null, null, 0];

  function reload() {
    past = null;
    choices += 1;
    refresh(true);
  }

  function zoomTo(span) {
    zoom = span;
    whole.hidden = !span;
    refresh(true);
  }

  function bandIds() {
    if (source.value === "overlaid") return [...overlaid];
    const isIn = { here: (own) => own.reactor === name, all: (own) => own.model === model.name };
    const good = runs.filter((own) => own.good && own.id !== run.id && isIn[source.value]?.(own));
    return good.slice(0, MOST_IN_BAND).map(({ id }) => id);
  }

  async function load() {
    if (!element.checkVisibility()) return;
    if (!runs) list.show((runs = await allRuns()));
    const [asked, shown] = [choices, [...first, ...(others.open ? rest : [])]];
    const names = shown.map(([own]) => own);
    const query = { phase: zero.value || null, names, max_points: POINTS_A_RUN };
    const [present, before] = await Promise.all([
      api.get("comparison", { ...query, overlay: run.id }),
      past ?? api.get("comparison", { ...query, overlay: [...overlaid], band: bandIds() }),
    ]);
    if (signal.aborted || asked !== choices) return;
    past = before;
    const [[own], { band }] = [present.overlay, before];
    const courses = before.overlay.map((other, place) => ({ ...other, place, label: called(other) }));
    describe(own, courses, band, [...present.left_out, ...before.left_out]);
    const range = zoom ?? extent([own, ...courses, band]);
    for (const [quantity, { draw }] of shown)
      await draw(comparisonFigure(quantity, own, courses, band, range), range);
  }

  const called = (other) => (other.reactor === name ? other.name : `${other.name} (${other.reactor})`);

  function describe(own, courses, band, leftOut) {
    const count = band.runs.length;
    const spanned = `Median and range of ${plural(count, "run")}`;
    fill(
      legend,
      own && key("revised", `${run.name}, 95 %`),
      courses.map(({ place, label }) => runKey(place, label)),
      count > 0 && key("good-runs", h("span", { title: band.runs.map(called).join(", ") }, spanned)),
    );
    const isAlone = !courses.length && !count && !leftOut.length;
    const advice = "Choose runs to overlay in the list. Runs that are marked as good form the band.";
    fill(
      remarks,
      isAlone && h("p.muted", {}, advice),
      leftOut.map((other) => h("p.banner.idle", {}, `${called(other)} is left out: ${other.reason}.`)),
    );
  }

  const refresh = paced(load, signal);
  zero.addEventListener("change", () => zoomTo(null));
  onThemeChange(() => refresh(true), signal);

  return {
    element,
    onShow() {
      runs = null;
      reload();
    },
    onEstimate: () => refresh(),
  };
}

/** The latest first. */
async function allRuns() {
  const ofReactor = async ({ name }) =>
    (await routesOf(name).get("runs")).items.map((run) => ({ ...run, reactor: name }));
  const lists = await Promise.all((await listReactors()).map(ofReactor));
  return lists.flat().sort((a, b) => Date.parse(b.started_at) - Date.parse(a.started_at));
}

function extent(courses) {
  const times = courses.map((course) => course?.time_h).filter((own) => own?.length);
  const start = Math.min(0, ...times.map((own) => own[0]));
  const end = Math.max(0.5, ...times.map((own) => own.at(-1)));
  return [start - (end - start) / 100, end + (end - start) / 100];
}
