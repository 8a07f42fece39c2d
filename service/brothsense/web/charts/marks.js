// What the charts of a run show beside their curves: events, notes, exclusions and limits.

import { colour, plain } from "./chart.js";
import { describeEvent } from "../views/events.js";
import { hours, number } from "../common/format.js";

const EVENT_SYMBOLS = {
  sample: "line-ns-open",
  bolus: "diamond",
  harvest: "square",
  phase: "star",
  set: "cross",
};

/** Whoever loads a list of marks sets it here. */
export function chartMarks() {
  const listeners = [];
  const lists = { results: [], events: [], exclusions: [], limits: [], notes: [] };
  return {
    lists,
    set(kind, items) {
      const kept = items.filter(({ withdrawn }) => !withdrawn);
      if (JSON.stringify(kept) === JSON.stringify(lists[kind])) return;
      lists[kind] = kept;
      for (const listener of listeners) listener();
    },
    onChange: (listener) => listeners.push(listener),
  };
}

/** Plotly does not break long labels. */
const wrapped = (text) => (text.match(/\S.{0,43}(?=\s|$)|\S{1,44}/g) ?? []).map(plain).join("<br>");

function alongEdge(name, items, height, describe, marker) {
  return {
    name,
    mode: "markers",
    yaxis: "y2",
    x: items.map((item) => item.time_h),
    y: items.map(() => height),
    text: items.map((item) => wrapped(`${describe(item)}, at ${hours(item.time_h)}`)),
    hoverinfo: "text",
    marker,
  };
}

/** Events along a chart's lower edge, and notes along its upper one. */
export function markTraces(model, { events, notes }, inset = 0.03) {
  const symbol = events.map(({ kind }) => EVENT_SYMBOLS[kind]);
  const ofEvents = { symbol, color: colour("muted"), size: 7 };
  const ofNotes = { symbol: "triangle-down", color: colour("truth"), size: 10 };
  return [
    alongEdge("Events", events, inset, (event) => describeEvent(model, event), ofEvents),
    alongEdge("Notes", notes, 1 - inset, ({ text }) => text, ofNotes),
  ];
}

const FULL_HEIGHT = { layer: "below", yref: "paper", y0: 0, y1: 1 };

export function upright(x, style = { color: colour("muted"), width: 0.5 }) {
  return { type: "line", ...FULL_HEIGHT, x0: x, x1: x, line: style };
}

export function shade(name, x0, x1, tone) {
  return { name, type: "rect", ...FULL_HEIGHT, x0, x1, fillcolor: colour(tone), line: { width: 0 } };
}

export function level(name, y, style) {
  return { name, type: "line", xref: "paper", x0: 0, x1: 1, y0: y, y1: y, line: style };
}

export const label = (text, place, tone) => ({
  text: plain(text),
  showarrow: false,
  font: { color: colour(tone) },
  ...place,
});

/** Spans that overlap become one. An open one ends at `last`, with the estimates. */
function joined(exclusions, last) {
  const spans = [];
  for (const { start_h, end_h } of exclusions.toSorted((a, b) => a.start_h - b.start_h)) {
    const [end, before] = [end_h ?? Math.max(last, start_h), spans.at(-1)];
    if (before && start_h <= before[1]) before[1] = Math.max(before[1], end);
    else spans.push([start_h, end]);
  }
  return spans;
}

export const markShapes = ({ events }, exclusions, last) => [
  ...joined(exclusions, last).map((span) => shade("Excluded", ...span, "excluded")),
  ...events.filter(({ kind }) => kind !== "sample").map((event) => upright(event.time_h)),
];

/** A limit far from the curves is named at the chart's edge, so that it does not flatten them. */
export function limitMarks(limits, quantity, [low, high]) {
  const own = limits
    .filter((limit) => limit.quantity === quantity)
    .flatMap((limit) => ["above", "below"].map((side) => ({ side, y: limit[side] })))
    .filter(({ y }) => y != null);
  const reach = high - low;
  const near = own.filter(({ y }) => low - reach <= y && y <= high + reach);
  const yRange = [
    Math.min(low, ...near.map(({ y }) => y - reach / 6)),
    Math.max(high, ...near.map(({ y }) => y + reach / 6)),
  ];
  const named = ({ side, y }) => `Alarm ${side} ${number(y, 6)}`;
  const left = { xref: "paper", x: 0, xanchor: "left" };
  const atEdge = (far, sign, y, yanchor) =>
    far.length > 0 &&
    label(`${sign} ${far.map(named).join(", ")}`, { ...left, yref: "paper", y, yanchor }, "bad");
  const annotations = [
    ...near.map((limit) => label(named(limit), { ...left, y: limit.y, yanchor: "bottom" }, "bad")),
    atEdge(own.filter(({ y }) => y > high + reach), "↑", 1, "top"),
    atEdge(own.filter(({ y }) => y < low - reach), "↓", 0.05, "bottom"),
  ].filter(Boolean);
  const style = { color: colour("bad"), width: 1.2, dash: "8px,4px" };
  return { yRange, annotations, shapes: near.map(({ y }) => level("Limit", y, style)) };
}

/** The figure, with the time at which a finding's cause probably began, if there is one. */
export function withOnset(figure, onset, [start, end]) {
  if (onset === undefined) return figure;
  const style = { color: colour("warn"), width: 1.5, dash: "3px,3px" };
  const xanchor = onset - start > (end - start) / 3 ? "right" : "left";
  const place = { x: onset, xanchor, yref: "paper", y: 1, yanchor: "top" };
  const named = label(`Finding since ${hours(onset)}`, place, "warn");
  return {
    ...figure,
    shapes: [...figure.shapes, { ...upright(onset, style), name: "Onset" }],
    annotations: [...(figure.annotations ?? []), named],
  };
}
