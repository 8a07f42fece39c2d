// A run's tables for spreadsheets, and its batch report.

import { STAY, openForm } from "../common/dialog.js";
import { button, fill, h, save } from "../common/dom.js";

const VIEWS = ["Revised", "Published", "Smoothed"];
const RECORDS = {
  "Raw signals": "signals.csv",
  "Lab results": "lab-results.csv",
  Events: "events.csv",
  Exclusions: "exclusions.csv",
  Notes: "notes.csv",
};

export function exportRun({ name, api, run }) {
  const choice = (label, route, query) => {
    async function download() {
      save(await api.file(route, query?.()), `${name} ${run.name} ${label.toLowerCase()}.csv`);
      return STAY;
    }
    return button(label, () => dialog.attempt(download));
  };
  const [times, units] = [0, 1].map(() => h("input", { type: "checkbox", checked: true }));
  const estimates = (view) =>
    choice(`${view} estimates`, "history", () => ({
      format: "csv",
      view: view.toLowerCase(),
      clock_times: times.checked,
      units: units.checked,
    }));
  const options = [h("label.choice", {}, times, "Clock times"), h("label.choice", {}, units, "Units")];
  const dialog = openForm({
    title: `Export ${run.name} as CSV`,
    content: [
      h("div.fields", {}, VIEWS.map(estimates)),
      h("fieldset.row", { "aria-label": "With the estimates" }, "With", options),
      h("div.fields", {}, Object.entries(RECORDS).map((record) => choice(...record))),
    ],
  });
}

/** A plain link could not carry the token, so the report is fetched first. */
export function offerReport({ name, api, run }) {
  const state = h("div.row", { role: "status" }, "Writing the report…");
  const dialog = openForm({ title: `Batch report of ${run.name}`, content: state });
  dialog.attempt(async () => {
    const report = await api.file("report.html").finally(() => fill(state));
    const href = URL.createObjectURL(report); // never revoked, as its tab may be reloaded
    const open = h("a.button", { href, target: "_blank" }, "Open to read or print");
    const download = `${name} ${run.name} report.html`;
    fill(state, open, h("a.button", { href, download }, "Save as a file"));
    open.focus();
    return STAY;
  });
}
