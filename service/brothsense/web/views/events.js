// Samples drawn, boluses, harvests, phases begun and values set.

import { field, openForm, required } from "../common/dialog.js";
import { button, fill, fold, h, row, scrolling, stackingTable } from "../common/dom.js";
import { hours, localTime, number } from "../common/format.js";
import { recordBolus, recordSample } from "../entry/events.js";
import { describeValues, hasSwitches } from "./phases.js";
import { session } from "../common/session.js";

export function describeEvent(model, { kind, sample_id, volume, amounts, phase, values }) {
  const name = phase ? model.phases[phase].label : sample_id;
  const title = `${kind[0].toUpperCase()}${kind.slice(1)} ${name ?? ""}`.trim();
  const size = volume > 0 && `${number(volume)} ${model.quantities[model.volume].unit}`;
  const added = Object.entries(amounts).map(([name, amount]) => {
    const { label } = model.quantities[name];
    return volume ? `${label} at ${number(amount / volume)} ${model.substances[name]}` : label;
  });
  return [title, size, ...added, ...describeValues(model, values)].filter(Boolean).join(", ");
}

export function eventPanel(context) {
  const { api, model } = context;
  const [count, list] = [h("small"), scrolling("div.scroll", "Events")];

  const withdraw = (event) =>
    openForm({
      title: `Withdraw: ${describeEvent(model, event)}`,
      content: field({ label: "Reason" }, "reason"),
      action: "Withdraw",
      submit: (form) => api.delete(`events/${event.id}`, { reason: required(form, "reason") }),
    });

  const confirm = (event) =>
    openForm({
      title: `Confirm: ${describeEvent(model, event)}`,
      content: [
        event.warnings.map((text) => h("p.banner.warn", {}, text)),
        field({ label: "Reason" }, "reason"),
      ],
      action: "It is right",
      submit: (form) => api.post(`events/${event.id}/confirm`, { reason: required(form, "reason") }),
    });

  function actions(event) {
    const act = (label, open) =>
      button(label, () => open(event), ".link", { "data-key": `${label}-${event.id}` });
    // The form of a bolus takes concentrations, which one without a volume does not have.
    const form = { sample: recordSample, bolus: event.volume > 0 && recordBolus }[event.kind];
    return h(
      "div.row",
      {},
      event.needs_confirming && act("Confirm", confirm),
      form && act("Correct", () => form(context, event)),
      act("Withdraw", withdraw),
    );
  }

  function show(events) {
    const rows = events
      .toReversed()
      .map((event) =>
        row([
          `${localTime(event.time)} (${hours(event.time_h)})`,
          [describeEvent(model, event), event.warnings.map((text) => h("p.doubt", {}, `▲ ${text}`))],
          event.withdrawn ? "withdrawn" : session.mayWrite() && actions(event),
        ]),
      );
    fill(count, String(events.length));
    fill(list, rows.length ? stackingTable(["Time", "Event", "Change"], rows) : "None in this run.");
  }

  const title = hasSwitches(model) ? "Samples, boluses and phases " : "Samples and boluses ";
  return { element: fold([title, count], list), show };
}
