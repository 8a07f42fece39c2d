// Starting, correcting, ending and reopening a run.

import { addressOf, readAddress } from "../common/address.js";
import { routesOf } from "../common/api.js";
import { showConnection } from "../common/connection.js";
import { field, openForm, refuse, required, timeField } from "../common/dialog.js";
import { h } from "../common/dom.js";
import { localTime } from "../common/format.js";
import { openCheckedForm } from "../entry/checked-form.js";
import { valueFields } from "./values.js";

/** An address would lose a name that is only dots. */
const routeOf = ({ id, name }) => `runs/${/^\.\.?$/.test(name) ? id : encodeURIComponent(name)}`;

export async function startRun(reactor) {
  const [{ name }, api] = [reactor, routesOf(reactor.name)];
  const settings = await api.get("settings").catch(() => showConnection(false));
  if (!settings) return;
  const [time, values] = [timeField("Started", "started_at", reactor.time), valueFields(settings)];
  openCheckedForm({
    title: `Start a run on ${name}`,
    content: [h("div.fields", {}, field({ label: "Name" }, "name"), time), values.elements],
    action: "Start run",
    read: (form) => ({
      name: required(form, "name"),
      started_at: time.isEdited() ? time.read() : null,
      ...values.read(),
    }),
    check: () => null,
    questions: values.questions,
    async save(run) {
      await api.post("runs", run);
      location.hash = addressOf(name);
    },
  });
}

export function correctRun({ name: reactor, api, run }, settings) {
  const time = timeField("Started", "started_at", run.started_at);
  const values = valueFields(settings, true);
  openCheckedForm({
    title: `Correct run ${run.name}`,
    content: [
      h("div.fields", {}, field({ label: "Name" }, "name", { value: run.name }), time),
      values.elements,
      field({ label: "Reason" }, "reason"),
      h("small", {}, "Entries keep their clock times. The estimates are computed again."),
    ],
    action: "Correct",
    read(form) {
      const change = values.read();
      if (required(form, "name") !== run.name) change.name = required(form, "name");
      if (time.isEdited()) change.started_at = time.read();
      if (!Object.keys(change).length) refuse("Nothing has been changed.");
      return { ...change, reason: required(form, "reason") };
    },
    check: () => null,
    questions: values.questions,
    async save(change) {
      const { name, warnings } = await api.patch(routeOf(run), change);
      const address = readAddress();
      if (address.run && name !== run.name) {
        // Another address closes every dialog, so the warnings wait for that.
        const shown = new Promise((done) => addEventListener("hashchange", done, { once: true }));
        location.replace(addressOf(reactor, name, address.query));
        await shown;
      }
      const content = warnings.map((text) => h("p.banner.warn", {}, text));
      if (content.length) openForm({ title: "The run is corrected", content });
    },
  });
}

export function endRun({ api, run, now }) {
  const time = timeField("Ended", "ended_at", now(), run);
  const hint = "It still takes lab results. It can be reopened until the next run is started.";
  openForm({
    title: `End run ${run.name}`,
    content: [h("p", {}, hint), time],
    action: "End run",
    submit: () =>
      api.post(`${routeOf(run)}/end`, { ended_at: time.isEdited() ? time.read() : null }),
  });
}

export function reopenRun({ api, run }) {
  const hint =
    `It goes on as if it had not been ended at ${localTime(run.ended_at)}. ` +
    "Readings since then are filled in, as far as the service or the plant has them.";
  openForm({
    title: `Reopen run ${run.name}`,
    content: [h("p", {}, hint), field({ label: "Reason" }, "reason")],
    action: "Reopen",
    submit: (form) => api.post(`${routeOf(run)}/reopen`, { reason: required(form, "reason") }),
  });
}
