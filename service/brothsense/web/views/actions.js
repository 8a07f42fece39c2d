// Starting and ending runs, and exports.

import { routesOf } from "../common/api.js";
import { showConnection } from "../common/connection.js";
import { STAY, field, openForm, refuse, required, timeField } from "../common/dialog.js";
import { button, h, save } from "../common/dom.js";
import { parseNumber } from "../common/format.js";

/** The inputs named `prefix.NAME` that were filled in, by NAME. */
function filledIn(form, prefix, read) {
  const inputs = [...form.elements].filter(
    (i) => i.name?.startsWith(`${prefix}.`) && i.value.trim(),
  );
  return Object.fromEntries(inputs.map((i) => [i.name.slice(prefix.length + 1), read(i)]));
}

export async function startRun(reactor) {
  const [{ name }, api] = [reactor, routesOf(reactor.name)];
  const model = await api.get("model").catch(() => showConnection(false));
  if (!model) return;
  const time = timeField("Started", "started_at", reactor.time);
  const states = Object.entries(model.quantities).filter(([, { kind }]) => kind === "state");
  const starts = states.map(([state, quantity]) =>
    field(quantity, `initial.${state}`, { inputmode: "decimal", placeholder: quantity.initial }),
  );
  const read = ({ value, name }) =>
    Number.isNaN(parseNumber(value)) ? refuse("is not a number", name) : parseNumber(value);
  openForm({
    title: `Start a run on ${name}`,
    content: [
      h("div.fields", {}, field({ label: "Name" }, "name"), time),
      h("h3", {}, "Start values ", h("small", {}, "where they differ from the model's")),
      h("div.fields", {}, starts),
    ],
    action: "Start run",
    async submit(form) {
      const run = { name: required(form, "name"), initial: filledIn(form, "initial", read) };
      await api.post("runs", { ...run, started_at: time.isEdited() ? time.read() : null });
      location.hash = `#/${name}`;
    },
  });
}

export function endRun({ api, run, now }) {
  const time = timeField("Ended", "ended_at", now(), run);
  const route = `runs/${encodeURIComponent(run.name)}/end`;
  openForm({
    title: `End run ${run.name}`,
    content: [
      h("p", {}, "It cannot be resumed. Lab results can still be entered afterwards."),
      time,
    ],
    action: "End run",
    submit: () => api.post(route, { ended_at: time.isEdited() ? time.read() : null }),
  });
}

export function exportRun({ name, api, run }) {
  const choice = (label, route, query) => {
    async function download() {
      save(await api.file(route, query), `${name} ${run.name} ${label.toLowerCase()}.csv`);
      return STAY;
    }
    return button(label, () => dialog.attempt(download));
  };
  const dialog = openForm({
    title: `Export ${run.name} as CSV`,
    content: h(
      "div.fields",
      {},
      choice("Revised estimates", "history", { format: "csv", view: "revised" }),
      choice("Published estimates", "history", { format: "csv", view: "published" }),
      choice("Lab results", "lab-results.csv"),
      choice("Events", "events.csv"),
    ),
  });
}
