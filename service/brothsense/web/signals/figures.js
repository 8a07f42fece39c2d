// What the charts of signals draw: the measured against the foretold, the inputs and the phases.

import { colour } from "../charts/chart.js";
import { heightOf, line, withBand } from "../charts/curves.js";
import { label, markTraces, shade } from "../charts/marks.js";

const FAR_OFF = 3 / 1.96; // three standard deviations, in halves of the band

function points(name, x, y, marker) {
  return { ...line(name, x, y, "ink"), mode: "markers", marker };
}

function measuredPoints(x, { measured, foretold, hi, side }, size) {
  const far = measured.map((value, k) => {
    const off = value - foretold[k];
    const agrees = side?.[k] * off < 0; // "<5" agrees with a foretold 3
    return hi[k] !== null && !agrees && Math.abs(off) > FAR_OFF * (hi[k] - foretold[k]);
  });
  const beyondLimit = (k) => side?.[k] && (side[k] < 0 ? "triangle-down" : "triangle-up");
  const only = (wanted) => measured.map((value, k) => (far[k] === wanted ? value : null));
  const symbols = (usual) => (side ? side.map((_, k) => beyondLimit(k) || usual) : usual);
  return [
    points("Measured", x, only(false), { color: colour("ink"), size, symbol: symbols("circle") }),
    points("Far off", x, only(true), { color: colour("bad"), size: size + 2, symbol: symbols("x") }),
  ];
}

/** A slow channel is not read in every cycle. Only a far longer gap than usual breaks its band. */
function bridged(x, { foretold, lo, hi }) {
  const read = [...x.keys()].filter((k) => foretold[k] !== null);
  const gaps = read.slice(1).map((k, i) => x[k] - x[read[i]]);
  const longest = 4 * gaps.toSorted((a, b) => a - b)[gaps.length >> 1];
  const kept = read.flatMap((k, i) => (gaps[i] > longest && foretold[k + 1] === null ? [k, k + 1] : k));
  const pick = (column) => kept.map((k) => column[k]);
  return [pick(x), { value: pick(foretold), lo: pick(lo), hi: pick(hi) }];
}

/** `unused` are the readings that exclusions have left out. */
export function channelFigure(x, residuals, unused, range) {
  const grey = { color: colour("muted"), size: 5, symbol: "circle-open" };
  const traces = [
    ...withBand("Foretold", ...bridged(x, residuals), ["accent", "band"], { width: 1.5 }),
    points("Not used", unused.time_h, unused.value, grey),
    ...measuredPoints(x, residuals, 3.5),
  ];
  return { traces, yRange: heightOf(traces, range) };
}

export function labFigure(residuals, range) {
  const { time_h: x, foretold, lo, hi } = residuals;
  const dash = { symbol: "line-ew", size: 12, line: { color: colour("accent"), width: 2 } };
  const expected = points("Foretold", x, foretold, dash);
  const half = hi.map((end, k) => (end === null ? null : end - foretold[k]));
  expected.error_y = { array: half, color: colour("band"), thickness: 10, width: 0 };
  const traces = [expected, ...measuredPoints(x, residuals, 7)];
  return { traces, yRange: heightOf([...traces, { x, y: lo }, { x, y: hi }], range) };
}

export function inputFigure({ time_h, value }, unused, range) {
  const traces = [
    line("Not used", unused.time_h, unused.value, "muted", { width: 1, dash: "dot" }),
    line("Used", time_h, value, "ink", { width: 1.5, shape: "vh" }),
  ];
  return { traces, yRange: heightOf(traces, range) };
}

export function readingFigure({ time_h, value } = { time_h: [], value: [] }, range) {
  const traces = [line("Reading", time_h, value, "ink", { width: 1 })];
  if (value.length === 1) traces[0].mode = "markers";
  return { traces, yRange: heightOf(traces, range) };
}

/** Each phase as a named stretch up to `last`, with the events and the notes. */
export function phaseFigure(model, marks, last, [start, end]) {
  const begun = [
    { phase: Object.keys(model.phases)[0], time_h: 0 },
    ...marks.events.toSorted((a, b) => a.time_h - b.time_h),
  ].filter(({ phase }) => phase);
  const stretches = begun
    .map(({ phase, time_h }, i) => ({
      name: model.phases[phase].label,
      tone: i % 2 ? "ahead-band" : "band",
      from: Math.max(time_h, start),
      to: Math.min(begun[i + 1]?.time_h ?? last, end),
    }))
    .filter(({ from, to }) => from < to);
  const place = { y: 0.55, yref: "paper", xanchor: "left", xshift: 4 };
  return {
    traces: [{ x: [], y: [] }, ...markTraces(model, marks, 0.17)],
    shapes: stretches.map(({ from, to, tone }) => shade("Phase", from, to, tone)),
    annotations: stretches.map(({ name, from }) => label(name, { ...place, x: from }, "ink")),
  };
}
