// What is drawn in a chart. Each kind of line or point differs in form as well as in colour.

import { colour, plain } from "./chart.js";
import { describeEvent } from "../views/events.js";
import { hours, localTime, pointText } from "../common/format.js";

const Z_95 = 1.96;
const EVENT_SYMBOLS = {
  sample: "line-ns-open",
  bolus: "diamond",
  harvest: "square",
  phase: "star",
  set: "cross",
};

function line(name, x, y, tone, style) {
  const hovertemplate = `${name} %{y:.4~g} at %{x:.2f} h<extra></extra>`;
  return { name, x, y, mode: "lines", hovertemplate, line: { color: colour(tone), ...style } };
}

function withBand(name, x, { value, lo, hi }, tones, style) {
  const centre = line(name, x, value, tones[0], style);
  const known = [...x.keys()].filter((k) => lo[k] !== null && hi[k] !== null);
  if (!known.length) return [centre];
  const back = known.toReversed();
  const band = {
    x: [...known, ...back].map((k) => x[k]),
    y: [...known.map((k) => hi[k]), ...back.map((k) => lo[k])],
    mode: "none",
    fill: "toself",
    fillcolor: colour(tones[1]),
    hoverinfo: "skip",
  };
  centre.customdata = x.map((_, k) => [lo[k], hi[k]]);
  const interval = " (%{customdata[0]:.3~g} to %{customdata[1]:.3~g}) at";
  centre.hovertemplate = centre.hovertemplate.replace(" at", interval);
  return [band, centre];
}

/** The span of what is in view, with a margin. */
function heightOf(traces, [start, end]) {
  let [low, high] = [Infinity, -Infinity];
  for (const { x, y } of traces) {
    y.forEach((value, k) => {
      if (value === null || (x[k + 1] ?? x[k]) < start || (x[k - 1] ?? x[k]) > end) return;
      [low, high] = [Math.min(low, value), Math.max(high, value)];
    });
  }
  if (low > high) return [0, 1];
  const margin = Math.max(0.08 * (high - low), 1e-3 * Math.abs(high)) || 1;
  return [low - margin, high + margin];
}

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

function eventTrace(model, events) {
  return {
    name: "Events",
    mode: "markers",
    yaxis: "y2",
    x: events.map((event) => event.time_h),
    y: events.map(() => 0.02),
    text: events.map((event) => plain(`${describeEvent(model, event)}, at ${hours(event.time_h)}`)),
    hoverinfo: "text",
    marker: {
      symbol: events.map(({ kind }) => EVENT_SYMBOLS[kind]),
      color: colour("muted"),
      size: 7,
    },
  };
}

function upright(x) {
  const style = { color: colour("muted"), width: 0.5 };
  return { type: "line", layer: "below", x0: x, x1: x, yref: "paper", y0: 0, y1: 1, line: style };
}

/** A forecast may be a few cycles old; the estimate takes the place of its start. */
function beyond(forecast, name, now) {
  const first = forecast.time_h.findLastIndex((time) => time <= now);
  const { value, lo, hi } = forecast.values[name];
  const rest = (column) => column.slice(Math.max(first, 0));
  return [rest(forecast.time_h), { value: rest(value), lo: rest(lo), hi: rest(hi) }];
}

export function quantityFigure(model, name, data, range) {
  const { revised, published, forecast, truth, results, events } = data;
  const [past, then, real] = [revised, published, truth].map((source) => source?.values[name]);
  const ahead = forecast && beyond(forecast, name, revised.time_h.at(-1));
  const curves = [
    then && line("Published", published.time_h, then.value, "muted", { width: 1.5, dash: "dot" }),
    real && line("Truth", real.time_h, real.value, "truth", { width: 1.2 }),
    past && withBand("Estimate", revised.time_h, past, ["accent", "band"], { width: 2.2 }),
    ahead && withBand("Forecast", ...ahead, ["ahead", "ahead-band"], { width: 2, dash: "5px,3px" }),
  ]
    .flat()
    .filter(Boolean);
  const points = labPoints(model, name, results).filter(({ x }) => x >= range[0] && x <= range[1]);
  const trusted = points.filter((p) => !p.isOutlier);
  const bars = trusted.map(({ x, value, error }) => ({
    x: [x, x],
    y: [value - error, value + error],
  }));
  const yRange = heightOf([...curves, ...bars], range);
  const marks = events.filter(({ kind }) => kind !== "sample").map((event) => event.time_h);
  const shapes = [...marks, ...(ahead ? [ahead[0][0]] : [])].map(upright);
  for (const { quantity, limit } of forecast?.thresholds ?? []) {
    const style = { color: colour("ahead"), width: 1, dash: "dashdot" };
    const level = { type: "line", xref: "paper", x0: 0, x1: 1, y0: limit, y1: limit, line: style };
    if (quantity === name) shapes.push(level);
  }
  return {
    traces: [...curves, labTrace(points, yRange), eventTrace(model, events)],
    shapes,
    yRange,
  };
}

export function signalFigure({ time_h, value } = { time_h: [], value: [] }, range) {
  const traces = [line("Reading", time_h, value, "muted", { width: 1 })];
  if (value.length === 1) traces[0].mode = "markers";
  return { traces, yRange: heightOf(traces, range) };
}
