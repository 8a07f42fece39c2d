// All charts of a run, with one zoom. Only what is unfolded is fetched, thinned by the service.

import { paced, pause } from "../common/api.js";
import { chart } from "./chart.js";
import { badge, fill, fold, h } from "../common/dom.js";
import { number } from "../common/format.js";
import { toolbar } from "./toolbar.js";
import { quantityFigure, signalFigure } from "./traces.js";

const MOST_POINTS = 1200;
const SIGNAL_TONES = { ok: "good", waiting: "idle", stale: "warn", bad: "bad" };

export function chartBoard({ api, model, run, now, signal }) {
  const data = { results: [], events: [] };
  const tools = toolbar(run, now, () => refresh(true));
  const charts = (names, described) =>
    new Map(names.map((name) => [name, chart(described[name], tools.zoomTo, signal)]));
  const grid = (group) =>
    h(
      "div.charts",
      {},
      [...group.values()].map(({ element }) => element),
    );

  const key = charts(model.key, model.quantities);
  const rest = Object.keys(model.quantities).filter((name) => !key.has(name));
  const isParameter = (name) => model.quantities[name].kind === "parameter";
  const groups = [
    ["Other states", rest.filter((name) => !isParameter(name))],
    ["Adapted parameters", rest.filter(isParameter)],
  ]
    .filter(([, names]) => names.length)
    .map(([title, names]) => {
      const group = charts(names, model.quantities);
      return {
        group,
        element: fold([`${title} `, h("small", {}, String(names.length))], grid(group)),
      };
    });
  const raw = charts(Object.keys(model.signals), model.signals);
  const health = h("small");
  const rawFold = fold(["Raw signals ", health], grid(raw));
  const folds = [...groups.map(({ element }) => element), rawFold];
  for (const element of folds) element.addEventListener("toggle", () => refresh(true));

  // Redrawing would cut short a drag to zoom.
  let isDragging = false;
  addEventListener("pointerdown", ({ target }) => (isDragging = !!target.closest?.(".plot")), {
    signal,
  });
  for (const type of ["pointerup", "pointercancel"]) {
    addEventListener(type, () => (isDragging = false), { signal });
  }

  async function load() {
    if (!tools.element.checkVisibility()) return;
    const unfolded = groups.filter(({ element }) => element.open).map(({ group }) => group);
    const shown = [key, ...unfolded].flatMap((group) => [...group]);
    const query = { ...tools.wanted(), max_points: MOST_POINTS };
    const history = (view) =>
      api.get("history", { ...query, view, names: shown.map(([name]) => name) });
    const mayHaveTruth = !data.truth || Object.keys(data.truth.values).length > 0;
    const [revised, published, truth, readings] = await Promise.all([
      history("revised"),
      tools.showsPublished() ? history("published") : null,
      mayHaveTruth ? api.get("truth") : data.truth,
      rawFold.open ? api.get("signal-history", query) : null,
    ]);
    Object.assign(data, { revised, published, truth });
    while (isDragging) await pause(100);
    if (signal.aborted) return;
    const range = tools.show(data);
    for (const [name, { draw }] of shown)
      await draw(quantityFigure(model, name, data, range), range);
    for (const [name, { draw, element }] of readings ? raw : []) {
      element.hidden = !readings.values[name] && !element.querySelector(".badge");
      if (!element.hidden) await draw(signalFigure(readings.values[name], range), range);
    }
  }

  const refresh = paced(load, signal);
  matchMedia("(prefers-color-scheme: dark)").addEventListener("change", () => refresh(true), {
    signal,
  });

  return {
    main: h("section.card.stack", { "aria-label": "Charts" }, tools.element, grid(key)),
    folds,
    refresh,
    showJournal(results, events) {
      Object.assign(data, { results, events });
      refresh(true);
    },
    showForecast(forecast) {
      data.forecast = forecast;
      refresh();
    },
    showHealth({ signals }) {
      const all = Object.entries(signals).filter(([name]) => raw.has(name));
      const troubled = all.filter(([, { status }]) => status !== "ok").map(([name]) => name);
      fill(
        health,
        troubled.length ? badge("warn", troubled.join(", ")) : all.length > 0 && "all good",
      );
      for (const [name, { status, reason, value }] of all) {
        fill(
          raw.get(name).note,
          `${number(value, 4)} `,
          badge(SIGNAL_TONES[status] ?? "warn", reason ?? "OK"),
        );
      }
    },
  };
}
