// The names of what is drawn.

import { h } from "../common/dom.js";

export const key = (style, label, sign) =>
  h("span", {}, h(`i.key.${style}`, { "aria-hidden": "true" }, sign), label);

const EVENTS = {
  sample: ["Sample", "|"],
  bolus: ["Bolus", "◆"],
  phase: ["Phase", "★"],
  set: ["Value set", "✚"],
  harvest: ["Harvest", "■"],
};

/** Of the marks that a run has. */
export const markKeys = ({ events, exclusions, notes }) => [
  Object.entries(EVENTS)
    .filter(([kind]) => events.some((event) => event.kind === kind))
    .map(([, [label, sign]]) => key("event", label, sign)),
  notes.length > 0 && key("note", "Note", "▼"),
  exclusions.length > 0 && key("excluded", "Excluded"),
];
