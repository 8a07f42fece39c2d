// Excluding a span of a signal, changing that, and taking it back.

import { field, openForm, refuse, required, typed } from "../common/dialog.js";
import { button, fill, h } from "../common/dom.js";
import { hours, hoursInto, localTime, parseNumber } from "../common/format.js";
import { session } from "../common/session.js";

const spanText = ({ start_h, end_h }) =>
  `from ${hours(start_h)} ${end_h === null ? "on" : `to ${hours(end_h)}`}`;

function hoursField(run, label, name, value, whenEmpty) {
  const element = field({ label, unit: "h into the run" }, name, { inputmode: "decimal", value });
  function explain() {
    const given = parseNumber(element.input.value);
    const time = new Date(Date.parse(run.started_at) + given * 3.6e6);
    fill(element.hint, Number.isNaN(time.getTime()) ? whenEmpty : localTime(time));
  }
  element.input.addEventListener("input", explain);
  explain();
  return element;
}

function readSpan(form) {
  const read = (name) => {
    const value = parseNumber(required(form, name));
    return Number.isNaN(value) ? refuse("is not a number of hours", name) : value;
  };
  const span = { start_h: read("start_h"), end_h: typed(form, "end_h") ? read("end_h") : null };
  if (span.end_h !== null && span.end_h < span.start_h) refuse("is before the start", "end_h");
  return { ...span, reason: required(form, "reason") };
}

/** `revise` gets a request that returns what it has done, and how to undo that. */
export function exclusionPanel({ api, model, run, now, marks }, revise) {
  const list = h("ul.entries");
  const element = h("section.card.stack", { "aria-label": "Exclusions" }, h("h2", {}, "Exclusions"), list);
  const called = (name) => model.excludable[name]?.label ?? name;

  function spanFields({ start_h, end_h, reason }) {
    const why = field({ label: "Reason" }, "reason", { value: reason, autofocus: start_h != null });
    const from = hoursField(run, "From", "start_h", start_h, "");
    const to = hoursField(run, "To", "end_h", end_h, "Empty: until you give it an end");
    return [h("div.fields", {}, from, to), why];
  }

  /** A drag is only as exact as its pixels. One that reaches the present leaves the span open. */
  function tidied([start, end]) {
    const last = hoursInto(run, now());
    const length = (end ?? last) - start;
    const decimals = length > 10 ? 1 : length > 0.5 ? 2 : 3;
    const round = (value) => Number(value.toFixed(decimals));
    const start_h = Math.min(round(Math.max(start, 0)), Math.floor(last * 100) / 100);
    return { start_h, end_h: end === null || end >= last ? null : round(Math.max(end, 0)) };
  }

  /** `offered` are the signals to choose from, and `span` may be null. */
  function exclude(offered, chosen, span) {
    const boxes = offered.map((name) =>
      h("input", { type: "checkbox", value: name, checked: chosen.includes(name) }),
    );
    const choices = boxes.map((box) => h("label.choice", {}, box, called(box.value)));
    const standing = new Set(marks.lists.exclusions.map(({ id }) => id));

    async function post(signals, asked) {
      const made = [];
      for (const signal of signals)
        made.push(await api.post("exclusions", { ...asked, signal, run: run.name }));
      const added = made.filter(({ id }) => !standing.has(id));
      return {
        text: `${signals.map(called).join(", ")} excluded ${spanText(made[0])}.`,
        async undo() {
          for (const { id } of added) await api.delete(`exclusions/${id}`, { reason: "undone" });
        },
      };
    }

    openForm({
      title: "Exclude a span",
      content: [
        h("p", {}, "The estimates are computed again without these readings."),
        h("fieldset.row", {}, h("legend", {}, "Signals"), choices),
        spanFields(span ? tidied(span) : {}),
      ],
      action: "Exclude",
      submit(form) {
        const signals = boxes.filter((box) => box.checked).map((box) => box.value);
        if (!signals.length) refuse("Choose at least one signal.");
        const asked = readSpan(form);
        return revise(() => post(signals, asked));
      },
    });
  }

  function change(exclusion) {
    const { id, signal, start_h, end_h, reason } = exclusion;
    const route = `exclusions/${id}`;
    const undo = () => api.put(route, { start_h, end_h, reason });
    const correct = (asked) =>
      revise(async () => {
        const text = `${called(signal)} now excluded ${spanText(await api.put(route, asked))}.`;
        return { text, undo };
      });
    const withdraw = () =>
      revise(async () => {
        await api.delete(route);
        return { text: `${called(signal)} counts again ${spanText(exclusion)}.`, undo };
      });
    const endNow = h("p", {}, button("End it now", () => dialog.attempt(() => correct({ end: "now" }))));
    const dialog = openForm({
      title: `Exclusion of ${called(signal)}`,
      content: [spanFields(exclusion), end_h === null && !run.ended_at && endNow],
      action: "Save",
      submit: (form) => correct(readSpan(form)),
      other: ["Withdraw", withdraw],
    });
  }

  function entry(own) {
    const what = `${called(own.signal)} ${spanText(own)}`;
    const named = { "data-key": own.id, "aria-label": `Change the exclusion of ${what}` };
    const why = h("small", {}, [own.reason, own.who].filter(Boolean).join(" · "));
    const edit = session.mayWrite() && button("Change", () => change(own), ".small", named);
    return h("li", {}, h("div", {}, what, h("br"), why), edit);
  }

  function show() {
    const { exclusions } = marks.lists;
    fill(list, exclusions.length ? exclusions.map(entry) : h("li.muted", {}, "None in this run."));
  }

  marks.onChange(show);
  show();
  return { element, exclude };
}
