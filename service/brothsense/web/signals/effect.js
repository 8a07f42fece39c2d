// The estimate beside the signals, and what the last exclusion has done to it.

import { Refusal } from "../common/api.js";
import { MOST_POINTS, chart } from "../charts/chart.js";
import { button, fill, h, row, select, table } from "../common/dom.js";
import * as format from "../common/format.js";
import { key } from "../charts/legend.js";
import { quantityFigure } from "../charts/traces.js";
import { withOnset } from "../charts/marks.js";

export function effectPanel({ api, model, axis, marks, signal }, redraw) {
  const names = [...new Set([...model.key, ...Object.keys(model.quantities)])];
  const labelled = names.map((name) => [name, model.quantities[name].label]);
  const quantity = Object.assign(select("Estimate to show", labelled), { onchange: redraw });
  const [place, legend] = [h("div"), h("div.row.legend")];
  const outcome = h("div.stack.revision", { role: "status" });
  const head = h("div.row", {}, h("h2", {}, "Estimate"), h("span.push", {}, quantity));
  const named = { "aria-label": "Revised estimate", tabindex: -1 };
  const element = h("section.card.stack", named, head, outcome, place, legend);
  const charts = new Map();
  let earlier = null;

  const history = (query) => api.get("history", { view: "revised", max_points: MOST_POINTS, ...query });

  async function revise(request) {
    const before = await history().catch(() => null);
    const { text, undo } = await request();
    // The same cycle again, so that the time that passed meanwhile is no part of the difference.
    const time = before?.time.at(-1);
    const after = time && (await history({ start: time, end: time }).catch(() => null));
    const [problem, back] = [h("p.error"), button("Undo", takeBack, ".small")];
    async function takeBack() {
      back.disabled = true;
      try {
        await undo();
        settle(null, h("strong", {}, "Undone."));
      } catch (error) {
        if (!(error instanceof Refusal)) throw error;
        fill(problem, error.message);
        back.disabled = false;
      }
    }
    const heading = h("div.headline", {}, h("strong", {}, text), back);
    settle(before, [heading, problem, after && changes(model, before, after)]);
  }

  function settle(before, told) {
    earlier = before;
    fill(outcome, told);
    redraw();
    // Once a dialog has closed, and the focus has gone back to where it was.
    setTimeout(() => {
      element.focus({ preventScroll: true });
      element.scrollIntoView({ block: "nearest" });
    });
  }

  async function draw(revised, range, onsetOf) {
    const [name] = Object.keys(revised.values);
    if (!charts.has(name)) charts.set(name, chart(model.quantities[name], axis.zoomTo, signal));
    if (!place.contains(charts.get(name).element)) fill(place, charts.get(name).element);
    fill(legend, key("revised", "Estimate, 95 %"), earlier && key("published", "Before the change"));
    const figure = quantityFigure(model, name, { revised, earlier }, marks.lists, range);
    await charts.get(name).draw(withOnset(figure, onsetOf("estimate", name), range), range);
  }

  return {
    element,
    revise,
    draw,
    fetch: () => history({ ...axis.wanted(), names: quantity.value }),
    choose: (name) => (quantity.value = name),
  };
}

function changes(model, before, after) {
  const at = ({ values }, name) => {
    const { value, lo, hi } = values[name];
    return format.estimate({ value: value.at(-1), lo: lo.at(-1), hi: hi.at(-1) });
  };
  const cell = ({ value, interval }) => [value, h("br"), h("small", {}, interval)];
  const rows = model.key
    .map((name) => [model.quantities[name].label, at(before, name), at(after, name)])
    .filter(([, old, now]) => old.value !== now.value || old.interval !== now.interval)
    .map(([label, ...both]) => row([label, ...both.map(cell)]));
  if (!rows.length) return "The present estimate stays as it was.";
  const when = format.hours(before.time_h.at(-1));
  return table([`Estimate at ${when}`, "before", "after"], rows, ".numbers");
}
