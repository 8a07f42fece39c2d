// An estimate's chart. Each kind of line or point differs in form as well as in colour.

import { colour, plain } from "./chart.js";
import { heightOf, line, withBand } from "./curves.js";
import { localTime, pointText } from "../common/format.js";
import { level, limitMarks, markShapes, markTraces, upright } from "./marks.js";

const Z_95 = 1.96;

function labPoints(model, name, results) {
  const analytes = Object.keys(model.analytes).filter((a) => model.analytes[a].quantity === name);
  return results.flatMap((result) =>
    analytes
      .filter((analyte) => result.points[analyte])
      .map((analyte) => {
        const point = result.points[analyte];
        const isOutlier = result.assessments[analyte]?.verdict === "outlier";
        const value = `${pointText(point)} ${model.analytes[analyte].unit}${isOutlier ? ", outlier" : ""}`;
        const label = [`${result.sample_id ?? "Lab"}: ${value}`, localTime(result.sampled_at)];
        const error = point.side ? 0 : Z_95 * point.sd;
        return {
          ...point,
          x: result.time_h,
          error,
          isOutlier,
          text: label.map(plain).join("<br>"),
        };
      }),
  );
}

/** A wild outlier is drawn at the chart's edge, so that it does not flatten the rest. */
function labTrace(points, [low, high]) {
  const onChart = ({ value }) => Math.min(Math.max(value, low), high);
  const symbols = ["triangle-down-open", "circle", "triangle-up-open"];
  return {
    name: "Lab",
    mode: "markers",
    x: points.map((p) => p.x),
    y: points.map(onChart),
    text: points.map((p) => p.text),
    hoverinfo: "text",
    cliponaxis: false,
    marker: {
      symbol: points.map((p) => (p.isOutlier ? "x" : symbols[p.side + 1])),
      color: points.map((p) => colour(p.isOutlier ? "bad" : "ink")),
      size: points.map((p) => (p.isOutlier || p.side ? 10 : 6)),
      opacity: 1,
      line: { width: points.map((p) => (p.side ? 1.5 : 0)) },
    },
    error_y: {
      array: points.map((p) => (onChart(p) === p.value ? p.error : null)),
      color: colour("muted"),
      thickness: 1,
      width: 2,
    },
  };
}

/** A forecast may be a few cycles old; the estimate takes the place of its start. */
function beyond(forecast, name, now) {
  const first = forecast.time_h.findLastIndex((time) => time <= now);
  const { value, lo, hi } = forecast.values[name];
  const rest = (column) => column.slice(Math.max(first, 0));
  return [rest(forecast.time_h), { value: rest(value), lo: rest(lo), hi: rest(hi) }];
}

/** `data` has the `revised` history, and perhaps an `earlier` one, a `forecast` and the `truth`. */
export function quantityFigure(model, name, data, marks, range) {
  const { revised, earlier, forecast, truth } = data;
  const [past, then, real] = [revised, earlier, truth].map((source) => source?.values[name]);
  const last = revised.time_h.at(-1) ?? 0;
  const ahead = forecast && beyond(forecast, name, last);
  const called = earlier?.view === "published" ? "Published" : "Before";
  const curves = [
    then && line(called, earlier.time_h, then.value, "muted", { width: 1.5, dash: "dot" }),
    real && line("Truth", real.time_h, real.value, "truth", { width: 1.2 }),
    past && withBand("Estimate", revised.time_h, past, ["accent", "band"], { width: 2.2 }),
    ahead && withBand("Forecast", ...ahead, ["ahead", "ahead-band"], { width: 2, dash: "5px,3px" }),
  ]
    .flat()
    .filter(Boolean);
  const isInView = ({ x }) => x >= range[0] && x <= range[1];
  const points = labPoints(model, name, marks.results).filter(isInView);
  const trusted = points.filter((p) => !p.isOutlier);
  const bars = trusted.map(({ x, value, error }) => ({
    x: [x, x],
    y: [value - error, value + error],
  }));
  const limits = limitMarks(marks.limits, name, heightOf([...curves, ...bars], range));
  const asked = (forecast?.thresholds ?? []).filter(({ quantity }) => quantity === name);
  const style = { color: colour("ahead"), width: 1, dash: "dashdot" };
  return {
    ...limits,
    traces: [...curves, labTrace(points, limits.yRange), ...markTraces(model, marks)],
    shapes: [
      ...markShapes(marks, marks.exclusions, last),
      ...limits.shapes,
      ...asked.map(({ limit }) => level("Threshold", limit, style)),
      ...(ahead ? [upright(ahead[0][0])] : []),
    ],
  };
}
