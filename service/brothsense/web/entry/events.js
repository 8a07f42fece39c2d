// Recording and correcting samples and boluses.

import { field, refuse, required, timeField, typed } from "../common/dialog.js";
import { h } from "../common/dom.js";
import { hours, number, size } from "../common/format.js";
import { asQuestions, openCheckedForm } from "./checked-form.js";

/** `read` gives the event. With a `corrected` one, the form replaces that. */
export function openEventForm({ api, run, model }, { read, corrected, onSaved, ...options }) {
  return openCheckedForm({
    ...options,
    content: [options.content, corrected && field({ label: "Reason for the change" }, "reason")],
    read,
    require: (form) => corrected && required(form, "reason"),
    check: (event) => api.post("events/preview", { ...event, run: run.name, replaces: corrected?.id }),
    effect: options.waiting && ((preview, event) => describe(model, preview, event)),
    questions: asQuestions,
    async save(event, form, confirmed) {
      await (corrected
        ? api.put(`events/${corrected.id}`, { ...event, confirmed, reason: typed(form, "reason") })
        : api.post("events", { ...event, confirmed, run: run.name }));
      onSaved?.(form, confirmed);
    },
  });
}

function describe(model, { effects, time_h }, event) {
  const named = [model.volume, ...Object.keys(event.concentrations ?? {})];
  const isNotable = ({ name, before, after }) =>
    named.includes(name) ||
    name in model.settable ||
    (model.key.includes(name) && number(before) !== number(after));
  const lines = effects.filter(isNotable).map(({ label, unit, before, after }) => {
    const digits = [3, 4, 5].find((count) => number(before, count) !== number(after, count)) ?? 6;
    const change = `${number(before, digits)} → ${number(after, digits)} ${unit}`;
    return h("li", {}, `${label} `, h("strong", {}, change));
  });
  return [`At ${hours(time_h)}: `, lines.length ? h("ul", {}, lines) : "no value changes."];
}

function volumeField(model, value, hint = "or with a unit, such as 5 mL") {
  const { unit } = model.quantities[model.volume];
  return field({ label: "Volume", unit }, "volume", { value }, hint);
}

/** A half-typed unit is not sent. */
function readVolume(text) {
  const isSize = /^[\d.,]*\d(e[-+]?\d+)?\s*([^\d\s,.].*)?$/i.test(text.trim());
  return isSize ? size(text) : refuse("is not a volume such as 5 mL", "volume");
}

export function recordSample(context, corrected) {
  const { name, run, model, now, lab } = context;
  const time = timeField("Taken", "time", corrected?.time ?? now(), run);
  const id = field({ label: "Sample id" }, "sample_id", {
    value: corrected ? corrected.sample_id : lab?.nextId(),
  });
  const memory = `brothsense ${name} sample volume`;
  const last = corrected ? null : localStorage.getItem(memory);
  const volume =
    model.volume &&
    (last ? volumeField(model, last, "as last time") : volumeField(model, corrected?.volume || ""));
  openEventForm(context, {
    title: corrected ? "Correct a sample" : "Sample taken",
    content: h("div.fields", {}, id, volume, time),
    action: corrected ? "Save correction" : "Record sample",
    waiting: volume && "The volume that remains shows here.",
    isFilledIn: volume && volume.input.value,
    corrected,
    read: (form) => ({
      kind: corrected?.kind ?? "sample",
      sample_id: corrected ? typed(form, "sample_id") || null : required(form, "sample_id"),
      volume: volume && typed(form, "volume") ? readVolume(typed(form, "volume")) : 0,
      time: time.read(),
    }),
    // A volume that had to be confirmed is an exception, and must not become the default.
    onSaved(form, wasAsked) {
      if (!volume || wasAsked || corrected) return;
      const [text, { unit }] = [typed(form, "volume"), model.quantities[model.volume]];
      localStorage.setItem(memory, /\d$/.test(text) ? `${text} ${unit}` : text);
    },
  });
  id.input.select();
}

export function recordBolus(context, corrected) {
  const { run, model, now } = context;
  const time = timeField("Added", "time", corrected?.time ?? now(), run);
  const substances = Object.entries(model.substances).map(([name, unit]) => {
    const amount = corrected?.amounts[name];
    const value = amount && Number((amount / corrected.volume).toPrecision(12));
    const own = field({ label: model.quantities[name].label, unit }, `concentrations.${name}`, { value });
    return [name, own];
  });
  openEventForm(context, {
    title: corrected ? "Correct a bolus" : "Record a bolus",
    content: [
      h("div.fields", {}, volumeField(model, corrected?.volume), time),
      h("h3", {}, "Concentrations in the bolus"),
      h("div.fields", {}, substances.map(([, own]) => own)),
    ],
    action: corrected ? "Save correction" : "Record bolus",
    waiting: "What the bolus does to the broth shows here.",
    isFilledIn: corrected,
    corrected,
    read(form) {
      const given = substances.map(([name, { input }]) => [name, size(input.value)]);
      return {
        kind: "bolus",
        time: time.read(),
        volume: readVolume(required(form, "volume")),
        concentrations: Object.fromEntries(given.filter(([, text]) => text)),
      };
    },
  });
}
