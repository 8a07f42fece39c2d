// Forms in modal dialogs. A refusal is shown beside what was typed, which stays as it is.

import { Refusal } from "./api.js";
import { button, fill, h, withUnit } from "./dom.js";
import { hours, hoursInto, withLocalTimes } from "./format.js";

/** What `submit` returns to keep the dialog open. */
export const STAY = Symbol("stay");

let fieldCount = 0;

/** `name` is the API's name for the field, so that a refusal finds it. */
export function field(described, name, attributes = {}, hint = "") {
  const id = `field-${fieldCount++}`;
  const own = { id, name, autocomplete: "off", "aria-describedby": `${id}-hint` };
  const input = h("input", { ...own, "data-label": described.label, ...attributes });
  const label = h("label", { for: id }, withUnit(described));
  const element = h("div.field", {}, label, input, h("small", { id: `${id}-hint` }, hint));
  return Object.assign(element, { input, hint: element.lastChild });
}

/** In the viewer's zone. A time that was not edited is passed on exactly. */
export function timeField(label, name, time, run) {
  const element = field({ label, unit: "local time" }, name, { type: "datetime-local", step: 1 });
  const { input } = element;
  let exact;
  const instant = () => (input.value === exact.shown ? exact.time : new Date(input.value).toJSON());
  const explain = () =>
    fill(element.hint, run && instant() && `${hours(hoursInto(run, instant()))} into the run`);
  element.set = (given) => {
    const local = new Date(new Date(given) - new Date(given).getTimezoneOffset() * 60_000);
    input.value = local.toISOString().slice(0, 19);
    exact = { time: given, shown: input.value };
    explain();
  };
  element.read = () => instant() ?? refuse("needs a date and a time", name);
  element.isEdited = () => input.value !== exact.shown;
  input.addEventListener("input", explain);
  element.set(time);
  return element;
}

export function refuse(message, name) {
  throw new Refusal(message, name);
}

export const typed = (form, name) => form.elements[name].value.trim();

export const required = (form, name) => typed(form, name) || refuse("is required", name);

/** `submit` gets the form and its main button. `other` is a second action, as [label, function]. */
export function openForm({ title, content, action, submit, other, after }) {
  const problem = h("p.banner.bad", { role: "alert" });
  const main = h("button.primary", { type: "submit" }, action);
  const form = h(
    "form.stack",
    { novalidate: true },
    h("h2", {}, title),
    content,
    problem,
    h(
      "div.row.buttons",
      {},
      other && button(other[0], () => attempt(other[1])),
      button(action ? "Cancel" : "Close", () => dialog.close(), ".push"),
      action && main,
    ),
    after,
  );
  const dialog = h("dialog", { "aria-label": title, onclose: () => dialog.remove() }, form);

  async function attempt(act) {
    if (main.ariaDisabled) return;
    main.ariaDisabled = "true";
    fill(problem);
    for (const input of form.elements) input.ariaInvalid = null;
    try {
      if ((await act(form, main)) !== STAY) dialog.close();
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      const input = form.elements.namedItem(error.field ?? "");
      const place = input?.dataset.label ?? error.field;
      fill(problem, place && `${place}: `, withLocalTimes(error.message));
      input?.setAttribute("aria-invalid", "true");
      input?.focus();
    } finally {
      main.ariaDisabled = null;
    }
  }

  form.addEventListener("submit", (event) => {
    event.preventDefault();
    attempt(submit);
  });
  document.body.append(dialog);
  dialog.showModal();
  return { form, main, attempt };
}
