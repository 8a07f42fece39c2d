// A run's lab results, the samples that still await theirs, and what the last entry changed.

import { button, fill, h, row, scrolling, table } from "../common/dom.js";
import * as format from "../common/format.js";
import { openLabForm } from "./form.js";
import { openLabTrail } from "./trail.js";
import { openImport } from "./import.js";
import { session } from "../common/session.js";

export function labPanel(context) {
  const { api, model } = context;
  const effect = h("div.stack.change", { role: "status" });
  const list = scrolling("div.scroll", "Samples and their values");
  const analytes = Object.entries(model.analytes);
  let [results, samples] = [[], []];

  const book = {
    sample: (id) => samples.find((sample) => sample.sample_id === id),
    result: (id) => results.find((result) => result.sample_id === id && !result.withdrawn),
    waiting: () => samples.filter((sample) => !book.result(sample.sample_id)),
    async change(verb, request) {
      const before = await api.get("estimate").catch(() => null);
      const reply = await request();
      const heading = h("strong", {}, `${reply.sample_id ?? "Result"} ${verb}.`);
      if (reply.run && reply.run !== context.run.name)
        return fill(effect, heading, `It went to the run ${reply.run}.`);
      // The next form may open before the stream tells of this result.
      if (reply.id) results = [...results.filter(({ id }) => id !== reply.id), reply];
      // The same cycle again, so that the time that passed meanwhile is no part of the difference.
      const cycle = { view: "revised", start: before?.time, end: before?.time, names: model.key };
      const after = before && (await api.get("history", cycle).catch(() => null));
      const isLater = before && reply.time_h > before.time_h;
      fill(
        effect,
        heading,
        isLater ? "It counts from the next cycle." : after && changes(model, before, after),
      );
      // Once the dialog has closed, and the focus has gone back to where it was.
      setTimeout(() => effect.scrollIntoView({ block: "nearest" }));
    },
  };
  const enter = (which) =>
    session.mayWrite() ? openLabForm(context, book, which) : openLabTrail(model, which.result);

  function line(item, which, cells) {
    const key = `${Object.keys(which)[0]}-${item.id}`;
    const label = item.sample_id ?? `#${item.id}`;
    const opens = which.result || session.mayWrite();
    const name = opens ? button(label, () => enter(which), ".link", { "data-key": key }) : label;
    const when = h(
      "span.muted",
      { title: format.localTime(item.sampled_at ?? item.time) },
      format.hours(item.time_h),
    );
    const doubt = item.warnings?.length > 0 && which.result && !item.flagged && !item.withdrawn;
    const element = row([
      [name, doubt && h("span.doubt", { role: "img", "aria-label": "In doubt" }, " ▲")],
      when,
      ...(Array.isArray(cells) ? cells : [h("span.muted", {}, cells)]),
    ]);
    if (!Array.isArray(cells)) element.lastChild.colSpan = analytes.length;
    return { element, time: item.time_h };
  }

  function cell(result, name) {
    const point = result.points[name];
    if (!point) return "–";
    if (result.assessments[name]?.verdict !== "outlier") return format.pointText(point);
    return h("span.outlier", { title: "Outlier" }, `✕ ${format.pointText(point)}`);
  }

  function show(allResults, events) {
    results = allResults;
    samples = events.filter(
      (e) => ["sample", "harvest"].includes(e.kind) && e.sample_id && !e.withdrawn,
    );
    const lines = [
      ...results.map((result) =>
        line(
          result,
          { result },
          result.withdrawn ? "withdrawn" : analytes.map(([name]) => cell(result, name)),
        ),
      ),
      ...book.waiting().map((sample) => line(sample, { sample }, "awaiting its result")),
    ];
    const rows = lines.sort((a, b) => b.time - a.time).map(({ element }) => element);
    const headings = analytes.map(([name, { label, unit }]) =>
      h("span", { title: label }, name, h("br"), unit),
    );
    fill(
      list,
      rows.length
        ? table(["Sample", "Taken", ...headings], rows, ".numbers")
        : h("p.muted", {}, "None yet."),
    );
  }

  /** The last sample's id with its number counted up. */
  function nextId() {
    const last = samples.at(-1)?.sample_id ?? "S0";
    const next = last.replace(/\d+$/, (digits) =>
      String(Number(digits) + 1).padStart(digits.length, "0"),
    );
    return book.sample(next) || book.result(next) ? "" : next;
  }

  const upload = button("Import file", () => openImport(context, book), ".small.push");
  const head = h("div.row", {}, h("h2", {}, "Lab results"), session.mayWrite() && upload);
  const element = h("section.card.stack", { "aria-label": "Lab results" }, head, effect, list);
  return { element, show, enter, nextId };
}

function changes(model, before, after) {
  const rows = model.key.flatMap((name) => {
    const { value, lo, hi } = after.values[name];
    const [old, now] = [before.values[name], { value: value[0], lo: lo[0], hi: hi[0] }].map(
      format.estimate,
    );
    if (old.value === now.value && old.interval === now.interval) return [];
    const cells = [old, now].map(({ value, interval }) => [
      value,
      h("br"),
      h("small", {}, interval),
    ]);
    return [row([model.quantities[name].label, ...cells])];
  });
  if (!rows.length) return "The present estimate stays as it was.";
  return table([`Estimate at ${format.hours(before.time_h)}`, "before", "after"], rows, ".numbers");
}
