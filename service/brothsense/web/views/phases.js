// The run's phase and its settable parameters, with buttons to change them.

import { field, refuse, timeField, typed } from "../common/dialog.js";
import { button, fill, h } from "../common/dom.js";
import { hours, number, size } from "../common/format.js";
import { openEventForm } from "../entry/events.js";
import { session } from "../common/session.js";

export const hasSwitches = ({ phases, settable }) =>
  Object.keys({ ...phases, ...settable }).length > 0;

export const describeValues = (model, values) =>
  Object.entries(values).map(([name, value]) => {
    const { label, unit } = model.settable[name];
    return `${label} ${number(value, 6)} ${unit}`.trim();
  });

export function phasePanel(context) {
  const { api, model, run, now } = context;
  const element = h("section.card.row", { "aria-label": "Phase" });

  function begin(phase, state) {
    const { label, set } = model.phases[phase];
    const time = timeField("Began", "time", now(), run);
    const again = `It began at ${hours(state.began_h)}. Its time will count from zero again.`;
    const values = describeValues(model, set).join(", ");
    openEventForm(context, {
      title: `Begin the phase ${label}`,
      content: [
        phase === state.phase && h("p", {}, `The run is in this phase already. ${again}`),
        values && h("p", {}, `This sets ${values}.`),
        time,
      ],
      action: "Begin phase",
      read: () => ({ kind: "phase", phase, time: time.read() }),
    });
  }

  function setValues(state) {
    const names = Object.keys(model.settable);
    const time = timeField("Changed", "time", now(), run);
    const fields = names.map((name) =>
      field(model.settable[name], `values.${name}`, { placeholder: number(state.values[name], 6) }),
    );
    openEventForm(context, {
      title: "Set values",
      content: h("div.fields", {}, fields, time),
      action: "Set",
      waiting: "The values before and after show here.",
      read(form) {
        const given = names.map((name) => [name, size(typed(form, `values.${name}`))]);
        const values = Object.fromEntries(given.filter(([, text]) => text));
        if (!Object.keys(values).length) refuse("is required", `values.${names[0]}`);
        return { kind: "set", values, time: time.read() };
      },
    });
  }

  function show(state) {
    const mayWrite = session.mayWrite();
    const buttons = Object.entries(model.phases).map(([phase, { label }]) =>
      button(label, () => begin(phase, state), "", {
        "aria-pressed": String(phase === state.phase),
        "data-key": phase,
        disabled: !mayWrite,
      }),
    );
    const values = describeValues(model, state.values).join(", ");
    fill(
      element,
      state.phase && [h("h2", {}, "Phase"), buttons],
      state.phase && h("span.muted", {}, `since ${hours(state.began_h)}`),
      values && h("span.push", {}, values),
      values && mayWrite && button("Set values", () => setValues(state), "", { "data-key": "=" }),
    );
  }

  return { element, load: async () => show(await api.get("phase")) };
}
