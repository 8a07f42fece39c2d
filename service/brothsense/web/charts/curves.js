// Lines and bands, and the height that they need.

import { colour } from "./chart.js";

export function line(name, x, y, tone, style) {
  const hovertemplate = `${name} %{y:.4~g} at %{x:.2f} h<extra></extra>`;
  return { name, x, y, mode: "lines", hovertemplate, line: { color: colour(tone), ...style } };
}

/** One outline for each unbroken stretch, so that nothing is drawn where nothing is known. */
function band(x, lo, hi, tone) {
  const stretches = [[]];
  for (const k of x.keys()) {
    if (lo[k] !== null && hi[k] !== null) stretches.at(-1).push(k);
    else if (stretches.at(-1).length) stretches.push([]);
  }
  const outline = (top, bottom) =>
    stretches.flatMap((own) => [
      ...own.map((k) => top[k]),
      ...own.toReversed().map((k) => bottom[k]),
      null,
    ]);
  const look = { mode: "none", fill: "toself", fillcolor: colour(tone), hoverinfo: "skip" };
  return { x: outline(x, x), y: outline(hi, lo), ...look };
}

export function withBand(name, x, { value, lo, hi }, tones, style) {
  const centre = line(name, x, value, tones[0], style);
  if (lo.every((end) => end === null)) return [centre];
  centre.customdata = x.map((_, k) => [lo[k], hi[k]]);
  const interval = " (%{customdata[0]:.3~g} to %{customdata[1]:.3~g}) at";
  centre.hovertemplate = centre.hovertemplate.replace(" at ", `${interval} `);
  return [band(x, lo, hi, tones[1]), centre];
}

/** The span of what is in view, with a margin. */
export function heightOf(traces, [start, end]) {
  let [low, high] = [Infinity, -Infinity];
  for (const { x, y } of traces) {
    y.forEach((value, k) => {
      const near = [x[k - 1] ?? x[k], x[k], x[k + 1] ?? x[k]];
      if (value === null || Math.max(...near) < start || Math.min(...near) > end) return;
      [low, high] = [Math.min(low, value), Math.max(high, value)];
    });
  }
  if (low > high) return [0, 1];
  const margin = Math.max(0.08 * (high - low), 1e-3 * Math.abs(high)) || 1;
  return [low - margin, high + margin];
}
