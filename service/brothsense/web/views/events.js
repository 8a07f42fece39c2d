// Samples drawn, boluses, harvests, phases begun and values set.

import { field, openForm, required } from "../common/dialog.js";
import { button, fill, fold, h, row, table } from "../common/dom.js";
import { hours, localTime, number } from "../common/format.js";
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

export function eventPanel({ api, model }) {
  const [count, list] = [h("small"), h("div.scroll")];

  const withdraw = (event) =>
    openForm({
      title: `Withdraw: ${describeEvent(model, event)}`,
      content: field({ label: "Reason" }, "reason"),
      action: "Withdraw",
      submit: (form) => api.delete(`events/${event.id}`, { reason: required(form, "reason") }),
    });

  function show(events) {
    const rows = events
      .toReversed()
      .map((event) =>
        row([
          `${localTime(event.time)} (${hours(event.time_h)})`,
          describeEvent(model, event),
          event.withdrawn
            ? "withdrawn"
            : session.mayWrite() &&
              button("Withdraw", () => withdraw(event), ".link", { "data-key": event.id }),
        ]),
      );
    fill(count, String(events.length));
    fill(list, rows.length ? table(["Time", "Event", "Change"], rows) : "None in this run.");
  }

  const title = hasSwitches(model) ? "Samples, boluses and phases " : "Samples and boluses ";
  return { element: fold([title, count], list), show };
}
