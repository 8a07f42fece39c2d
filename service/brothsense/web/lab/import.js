// Importing a lab's or an analyser's file, with a preview before anything is stored.

import { STAY, field, openForm, refuse } from "../common/dialog.js";
import { fill, h, row, select, table, withUnit } from "../common/dom.js";
import { hours, labText, localTime, plural, withLocalTimes } from "../common/format.js";

const STATUSES = {
  new: "new",
  extended: "adds values",
  recorded: "already recorded",
  corrected: "corrected since; left as it is",
  withdrawn: "withdrawn since; left out",
};
const TIME_SOURCES = { "recorded sample": "as recorded", analysis: "time of analysis" };
const ANALYTE = "analytes.";
// What a file can leave open. The reactor's `files` settings have the rest.
const CHOICES = [
  ["date_order", "Dates", ["day-first", "month-first", "year-first"]],
  ["decimal", "Decimal mark", ["point", "comma"]],
  ["repeated_hour", "Repeated autumn hour", ["first", "second"]],
  ["outside_run", "Rows outside the run", ["refuse", "skip"]],
  ["unrecorded", "Samples that were not recorded", ["refuse", "skip", "use-analysis-time"]],
  ["dilution", "Dilution factors", ["included", "apply"]],
  ["implausible", "Implausible values", ["refuse", "accept"]],
];

export function openImport({ api, run, model }, book) {
  const file = field({ label: "File", unit: "CSV, Excel or an analyser's export" }, "file", {
    type: "file",
  });
  const choices = CHOICES.map(([name, label, values]) => {
    const control = select(label, [
      ["", "as configured"],
      ...values.map((value) => [value, value]),
    ]);
    return h("label.field", {}, label, Object.assign(control, { name }));
  });
  const options = h(
    "details",
    {},
    h("summary", {}, "How to read it"),
    h(
      "div.fields",
      {},
      choices,
      field({ label: "Vessel" }, "vessel"),
      field({ label: "Sheet" }, "sheet"),
      field({ label: "Column of sampling times" }, "time_column"),
      field({ label: "Sample type of broth" }, "sample_types"),
      field({ label: "Column to ignore" }, "ignore_columns"),
      Object.entries(model.analytes).flatMap(([name, { label }]) => [
        field({ label: `Column of ${label}` }, `${ANALYTE}${name}`),
        field({ label: `Unit of ${label}` }, `${ANALYTE}${name}.unit`),
      ]),
    ),
  );
  const preview = h("div.stack.wide", { "aria-live": "polite" });
  let previewed = null;

  /** The file and the options as they stand, and a mark that changes with them. */
  function request(form) {
    const given = [...new FormData(form)].filter(([name, value]) => name !== "file" && value);
    const chosen = file.input.files[0] ?? refuse("Choose one first.", "file");
    const body = new FormData();
    body.append("file", chosen);
    const mark = JSON.stringify([chosen.name, chosen.size, chosen.lastModified, given]);
    const isMapping = ([name]) => name.startsWith(ANALYTE);
    const analyte = given
      .filter(isMapping)
      .map(([name, value]) => `${name.slice(ANALYTE.length)}=${value}`);
    const plain = Object.fromEntries(given.filter((pair) => !isMapping(pair)));
    return { body, query: { ...plain, analyte, run: run.name }, mark };
  }

  async function submit(form, main) {
    const { body, query, mark } = request(form);
    if (mark === previewed?.mark) {
      const { file: name, results } = previewed;
      const time_h = Math.min(...results.map((result) => result.time_h));
      return book.change("imported", async () => {
        await api.post("lab-results/import", body, query);
        return { sample_id: name, time_h };
      });
    }
    const found = await api.post("lab-results/import", body, { ...query, preview: true });
    previewed = found.added ? { ...found, mark } : null;
    fill(preview, describe(model, found));
    fill(main, found.added ? `Import ${plural(found.added, "result")}` : "Preview");
    return STAY;
  }

  const dialog = openForm({
    title: "Import lab results",
    content: [file, options, preview],
    action: "Preview",
    submit,
  });
  dialog.form.addEventListener("change", () => {
    previewed = null;
    fill(preview);
    fill(dialog.main, "Preview");
    if (file.input.files.length) dialog.attempt(submit);
  });
}

function describe(model, { added, results, skipped_rows, ignored_columns, notes }) {
  const analytes = Object.entries(model.analytes);
  const rows = results.map(({ sample_id, sampled_at, time_h, time_source, values, status }) =>
    row([
      sample_id ?? "–",
      [`${localTime(sampled_at)} (${hours(time_h)}) `, h("small", {}, TIME_SOURCES[time_source])],
      ...analytes.map(([name]) => (name in values ? labText(values[name]) : "–")),
      STATUSES[status],
    ]),
  );
  const headings = [
    "Sample",
    "Sampled",
    ...analytes.map(([, analyte]) => withUnit(analyte)),
    "Status",
  ];
  const passedOver = [
    ...ignored_columns.map(({ column, reason }) => `Column “${column}”: ${reason}`),
    ...skipped_rows.map(({ line, reason }) => `Line ${line}: ${reason}`),
  ].map((text) => h("li", {}, withLocalTimes(text)));
  return [
    h("strong", {}, added ? "Nothing is stored until you import." : "This file adds nothing."),
    rows.length > 0 && h("div.scroll", {}, table(headings, rows)),
    notes.map((note) => h("p.banner.warn", {}, withLocalTimes(note))),
    passedOver.length > 0 && [h("h3", {}, "Passed over"), h("ul.trail.scroll", {}, passedOver)],
  ];
}
