// The stretch of time that a run's charts show. They all share it.

import { button, h } from "../common/dom.js";
import { hoursInto } from "../common/format.js";

const SPANS_H = [
  ["All", Infinity],
  ["24 h", 24],
  ["6 h", 6],
];

export function timeAxis(run, now) {
  // Either the last `span` hours, moving with the run, or a `fixed` stretch, whose end may be open.
  let [span, fixed, range] = [Infinity, null, [0, 1]];
  const listeners = [];

  function choose(hours, stretch) {
    [span, fixed] = [hours, stretch];
    for (const listener of listeners) listener();
  }

  function pan(sign, label, direction) {
    const shifted = (end) => end + (direction * (range[1] - range[0])) / 2;
    const move = () => choose(span, range.map(shifted));
    return button(sign, move, ".small", { "aria-label": label, title: label });
  }

  function controls() {
    const spans = SPANS_H.map(([label, hours]) =>
      button(label, () => choose(hours, null), ".small"),
    );
    const mark = () =>
      spans.forEach((b, i) => (b.ariaPressed = String(!fixed && SPANS_H[i][1] === span)));
    mark();
    listeners.push(mark);
    const group = { role: "group", "aria-label": "Time shown" };
    return h("div.row.zoom", group, pan("‹", "Earlier", -1), spans, pan("›", "Later", 1));
  }

  const start = () => fixed?.[0] ?? Math.max(hoursInto(run, now()) - span, 0);

  return {
    controls,
    onChange: (listener) => listeners.push(listener),
    zoomTo: (stretch) => choose(Infinity, stretch),
    /** With a cycle to spare at each end, so that the curves reach the edges. */
    wanted() {
      const cycle = run.cycle_s / 3600;
      return { start: start() - cycle, end: fixed?.[1] == null ? null : fixed[1] + cycle };
    },
    /** The hours to draw over, given where the estimates and any forecast end. */
    range(last, ahead = last) {
      const end = Math.max(Math.min(ahead, last + span), start() + 0.5);
      const margin = (end - start()) / 100;
      range = fixed?.[1] == null ? [start() - margin, end + margin] : fixed;
      return range;
    },
  };
}
