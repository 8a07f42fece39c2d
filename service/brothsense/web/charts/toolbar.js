// The charts' legend, and the stretch of time that they all show.

import { button, fill, h } from "../common/dom.js";
import { hoursInto } from "../common/format.js";

const SPANS_H = [
  ["All", Infinity],
  ["24 h", 24],
  ["6 h", 6],
];

const key = (style, label, sign) =>
  h("span", {}, h(`i.key.${style}`, { "aria-hidden": "true" }, sign), label);

export function toolbar(run, now, onChange) {
  // Either the last `span` hours, moving with the run, or a stretch that stays.
  let [span, fixed, range] = [Infinity, null, [0, 1]];
  const published = h("input", { type: "checkbox", checked: true, onchange: onChange });
  const extras = h("span");
  const spans = SPANS_H.map(([label, hours]) => button(label, () => choose(hours, null), ".small"));

  function choose(hours, stretch) {
    [span, fixed] = [hours, stretch];
    spans.forEach((b, i) => (b.ariaPressed = String(!fixed && SPANS_H[i][1] === span)));
    onChange();
  }

  function pan(sign, label, direction) {
    const move = () =>
      choose(
        span,
        range.map((end) => end + (direction * (range[1] - range[0])) / 2),
      );
    return button(sign, move, ".small", { "aria-label": label, title: label });
  }

  const start = () => Math.max(hoursInto(run, now()) - span, 0);
  const legend = h(
    "div.row.legend",
    {},
    key("revised", "Estimate, 95 %"),
    h(
      "label",
      { title: "What was shown at the time" },
      published,
      h("i.key.published"),
      "As published",
    ),
    key("lab", "Lab", "●"),
    key("outlier", "Outlier", "✕"),
    extras,
  );
  const zoom = h(
    "div.row.push",
    { role: "group", "aria-label": "Time shown" },
    pan("‹", "Earlier", -1),
    spans,
    pan("›", "Later", 1),
  );
  spans.forEach((b, i) => (b.ariaPressed = String(!i)));

  return {
    element: h("div.row", {}, legend, zoom),
    zoomTo: (stretch) => choose(Infinity, stretch),
    showsPublished: () => published.checked,
    /** With a cycle to spare at each end, so that the curves reach the edges. */
    wanted() {
      const cycle = run.cycle_s / 3600;
      return { start: (fixed?.[0] ?? start()) - cycle, end: fixed && fixed[1] + cycle };
    },
    /** Name what is drawn, and return the hours to draw it over. */
    show({ revised, forecast, truth, events }) {
      const isWhatIf =
        forecast?.planned.length > 0 ||
        Object.values(forecast?.inputs ?? {}).some((input) => input.what_if);
      const has = (kind) => events.some((event) => event.kind === kind);
      fill(
        extras,
        has("sample") && key("event", "Sample", "|"),
        has("bolus") && key("event", "Bolus", "◆"),
        has("phase") && key("event", "Phase", "★"),
        has("set") && key("event", "Value set", "✚"),
        has("harvest") && key("event", "Harvest", "■"),
        forecast && key("forecast", isWhatIf ? h("strong", {}, "What-if forecast") : "Forecast"),
        Object.keys(truth.values).length > 0 && key("truth", "Simulator's truth"),
      );
      const last = revised.time_h.at(-1) ?? 0;
      const end = Math.max(Math.min(forecast?.time_h.at(-1) ?? last, last + span), 0.5);
      const margin = (end - start()) / 100;
      range = fixed ?? [start() - margin, end + margin];
      return range;
    },
  };
}
