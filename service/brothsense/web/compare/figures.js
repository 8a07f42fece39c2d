// A quantity's chart with several runs in it.

import { plain } from "../charts/chart.js";
import { heightOf, line, withBand } from "../charts/curves.js";
import { h } from "../common/dom.js";

// Each overlaid run differs from its neighbours in dashes as well as in colour.
const DASHES = ["solid", "7px,3px", "2px,2px"];
export const MOST_OVERLAID = 6;

export const runKey = (place, label) =>
  h("span", {}, h(`i.key.run.run-${place}.dashes-${place % DASHES.length}`), label);

/** `own` is the run on show, if it has reached the phase. `others` have a `place` and a `label`. */
export function comparisonFigure(name, own, others, band, range) {
  const [span, present] = [band.values[name], own?.values[name]];
  const overlaid = others
    .filter(({ values }) => values[name])
    .map(({ time_h, values, place, label }) => {
      const style = { width: 1.6, dash: DASHES[place % DASHES.length] };
      // By way of `meta`, a run's name is never read as a template.
      const trace = line("%{meta}", time_h, values[name].value, `run-${place}`, style);
      return { ...trace, name: "Overlay", meta: plain(label) };
    });
  const traces = [
    span && withBand("Median", band.time_h, span, ["good", "good-band"], { width: 1 }),
    overlaid,
    present && withBand("This run", own.time_h, present, ["accent", "band"], { width: 2.6 }),
  ]
    .flat()
    .filter(Boolean);
  return { traces, yRange: heightOf(traces, range) };
}
