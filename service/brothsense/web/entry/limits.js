// The reactor's alarm limits: listing, setting, and returning to the configured ones.

import { field, openForm, refuse, required, typed } from "../common/dialog.js";
import { button, fill, h, row, select, stackingTable } from "../common/dom.js";
import { localTime, number, size } from "../common/format.js";
import { session } from "../common/session.js";
import { asQuestions, openCheckedForm } from "./checked-form.js";

export function limitPanel({ api, model, run, marks }) {
  const list = h("div.wide-table");
  const described = (name) => model.quantities[name] ?? { label: name, unit: "" };
  let [items, changed, estimate] = [[], {}, null];
  const on = (name) => items.filter(({ quantity }) => quantity === name);

  function inWords({ quantity, below, above, within, hysteresis }) {
    const levels = Object.entries({ below, above }).filter(([, level]) => level !== null);
    const sides = levels.map(([side, level]) => `${side} ${number(level, 6)}`).join(" or ");
    const ahead = within ? `, or expected so within ${within}` : "";
    const when = `${sides} ${described(quantity).unit}`.trim() + ahead;
    return h("p", {}, when, " ", h("small", {}, `hysteresis ${hysteresis}`));
  }

  function edit(chosen) {
    const names = [...new Set([...model.key, ...Object.keys(model.quantities)])];
    const picker = select("Quantity", names.map((name) => [name, described(name).label]), chosen);
    const [present, groups] = [h("small"), h("div.stack")];
    let rows;
    const add = (limit) => {
      rows.push(limitFields(described(picker.value), rows.length, limit));
      groups.append(rows.at(-1).element);
    };
    function load() {
      const now = estimate?.values[picker.value];
      fill(present, now && `now ${number(now.value)} ${described(picker.value).unit}`);
      rows = [];
      fill(groups);
      for (const limit of on(picker.value).length ? on(picker.value) : [{}]) add(limit);
    }
    function another() {
      add({});
      rows.at(-1).element.querySelector("input").focus();
    }
    picker.onchange = load;
    load();
    const route = (name) => `alarm-limits/${encodeURIComponent(name)}`;
    openCheckedForm({
      title: "Alarm limits",
      content: [
        h("label.field", {}, "Quantity", picker, present),
        groups,
        h("div.row", {}, button("Add another limit", another, ".small")),
        h("small", {}, "Empty both levels to remove a limit. Limits also hold for later runs."),
        field({ label: "Reason" }, "reason"),
      ],
      action: "Save limits",
      read() {
        const limits = rows.map((own) => own.read());
        if (!limits.some(Boolean) && !on(picker.value).length)
          refuse("Give this level, the other, or both.", "limits.0.below");
        return { name: picker.value, limits: limits.filter(Boolean) };
      },
      require: (form) => required(form, "reason"),
      check: ({ name, limits }) => api.put(`${route(name)}?preview=true`, { limits }),
      questions: asQuestions,
      save: async ({ name, limits }, form) =>
        show(await api.put(route(name), { limits, reason: typed(form, "reason") })),
    });
  }

  function reset(name) {
    const { configured } = changed[name];
    openForm({
      title: `Reset the limits on ${described(name).label}`,
      content: [
        h("p", {}, configured.length ? "The configuration has:" : "The configuration has none."),
        configured.map(inWords),
        field({ label: "Reason" }, "reason"),
      ],
      action: "Reset",
      async submit(form) {
        const reason = required(form, "reason");
        show(await api.delete(`alarm-limits/${encodeURIComponent(name)}`, { reason }));
      },
    });
  }

  function line(name) {
    const { changed_by: who, changed_at: when, reason } = changed[name] ?? {};
    const act = (verb, open) =>
      button(verb, () => open(name), ".link", {
        "aria-label": `${verb} the limits on ${described(name).label}`,
        "data-key": `${verb}-${name}`,
      });
    const mayEdit = name in model.quantities;
    return row([
      described(name).label,
      on(name).length ? on(name).map(inWords) : "switched off",
      when ? [`${who}, ${localTime(when)}`, reason && `: ${reason}`] : "the configuration",
      session.mayWrite() && h("div.row", {}, mayEdit && act("Change", edit), when && act("Reset", reset)),
    ]);
  }

  function show(reply) {
    ({ items, changed } = reply);
    marks.set("limits", items);
    const names = new Set([...items.map(({ quantity }) => quantity), ...Object.keys(changed)]);
    const headings = ["Quantity", "Alarm when", "Set by", "Change"];
    fill(list, names.size ? stackingTable(headings, [...names].map(line), [2], ".limits") : "None are set.");
  }

  // Today's limits say nothing about a run that is over.
  if (run.ended_at) return null;
  const create = session.mayWrite() && button("Set a limit", () => edit(), ".small.push");
  const head = h("div.row", {}, h("h2", {}, "Alarm limits"), create);
  return {
    element: h("section.card.stack", { "aria-label": "Alarm limits" }, head, list),
    onLimits: show,
    onEstimate: (latest) => (estimate = latest),
  };
}

function limitFields({ unit }, place, limit) {
  const own = (key, label, keyUnit, hint, placeholder) =>
    field({ label, unit: keyUnit }, `limits.${place}.${key}`, { value: limit[key], placeholder }, hint);
  const fields = {
    below: own("below", "Below", unit),
    above: own("above", "Above", unit),
    within: own("within", "Warn ahead", "h", "by the forecast"),
    hysteresis: own("hysteresis", "Hysteresis", `${unit} or %`, "to clear the alarm", "5%"),
  };
  function read() {
    const texts = Object.entries(fields).map(([key, { input }]) => [key, size(input.value)]);
    const given = Object.fromEntries(texts.filter(([, text]) => text));
    if (/\d$/.test(given.within ?? "")) given.within += " h";
    return (given.below || given.above) && given;
  }
  const legend = h("legend", {}, `Limit ${place + 1}`);
  return { element: h("fieldset.fields", {}, legend, Object.values(fields)), read };
}
