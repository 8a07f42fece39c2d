// The charts of a run's estimates. Only what is on show is fetched, thinned by the service.

import { paced } from "../common/api.js";
import { MOST_POINTS, chart, chartGrid, onThemeChange } from "./chart.js";
import { fill, fold, h } from "../common/dom.js";
import { key, markKeys } from "./legend.js";
import { quantityFigure } from "./traces.js";

export function chartBoard({ api, model, axis, marks, signal }) {
  const data = {};
  const charts = (names) =>
    new Map(names.map((name) => [name, chart(model.quantities[name], axis.zoomTo, signal)]));
  const first = charts(model.key);
  const rest = Object.keys(model.quantities).filter((name) => !first.has(name));
  const isParameter = (name) => model.quantities[name].kind === "parameter";
  const groups = [
    ["Other states", rest.filter((name) => !isParameter(name))],
    ["Adapted parameters", rest.filter(isParameter)],
  ]
    .filter(([, names]) => names.length)
    .map(([title, names]) => {
      const group = charts(names);
      const summary = [`${title} `, h("small", {}, String(names.length))];
      const element = fold(summary, chartGrid(group.values()));
      element.addEventListener("toggle", () => refresh(true));
      return { group, element };
    });

  const published = h("input", { type: "checkbox", checked: true, onchange: () => refresh(true) });
  const extras = h("span");
  const explained = { title: "What was shown at the time" };
  const legend = h(
    "div.row.legend",
    {},
    key("revised", "Estimate, 95 %"),
    h("label", explained, published, h("i.key.published"), "As published"),
    key("lab", "Lab", "●"),
    key("outlier", "Outlier", "✕"),
    extras,
  );
  const tools = h("div.row.tools", {}, legend, axis.controls());
  const main = h("section.card.stack", { "aria-label": "Charts" }, tools, chartGrid(first.values()));

  async function load() {
    if (!main.checkVisibility()) return;
    const unfolded = groups.filter(({ element }) => element.open).map(({ group }) => group);
    const shown = [first, ...unfolded].flatMap((group) => [...group]);
    const query = { ...axis.wanted(), max_points: MOST_POINTS, names: shown.map(([name]) => name) };
    const history = (view) => api.get("history", { ...query, view });
    const mayHaveTruth = !data.truth || Object.keys(data.truth.values).length > 0;
    const [revised, earlier, truth] = await Promise.all([
      history("revised"),
      published.checked ? history("published") : null,
      mayHaveTruth ? api.get("truth") : data.truth,
    ]);
    Object.assign(data, { revised, earlier, truth });
    if (signal.aborted) return;
    fill(extras, markKeys(marks.lists), otherKeys(data));
    const range = axis.range(revised.time_h.at(-1) ?? 0, data.forecast?.time_h.at(-1));
    for (const [name, { draw }] of shown)
      await draw(quantityFigure(model, name, data, marks.lists, range), range);
  }

  const refresh = paced(load, signal);
  const redraw = () => refresh(true);
  axis.onChange(redraw);
  marks.onChange(redraw);
  onThemeChange(redraw, signal);

  return {
    main,
    folds: groups.map(({ element }) => element),
    refresh,
    showForecast(forecast) {
      data.forecast = forecast;
      refresh();
    },
  };
}

function otherKeys({ forecast, truth }) {
  const isWhatIf =
    forecast?.planned.length > 0 ||
    Object.values(forecast?.inputs ?? {}).some((input) => input.what_if);
  return [
    forecast && key("forecast", isWhatIf ? h("strong", {}, "What-if forecast") : "Forecast"),
    Object.keys(truth.values).length > 0 && key("truth", "Simulator's truth"),
  ];
}
