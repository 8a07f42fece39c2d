// Importing a lab's or an analyser's file, with a preview before anything is stored.

import { Refusal } from "../common/api.js";
import { STAY, field, openForm, refuse } from "../common/dialog.js";
import { fill, h, row, scrolling, table, withUnit } from "../common/dom.js";
import { hours, labText, localTime, plural, withLocalTimes } from "../common/format.js";
import { fileSettings, inDialogTerms } from "./file-settings.js";

const STATUSES = {
  new: "new",
  extended: "adds values",
  recorded: "already recorded",
  corrected: "corrected since; left as it is",
  withdrawn: "withdrawn since; left out",
};
const TIME_SOURCES = { "recorded sample": "as recorded", analysis: "time of analysis" };

const worded = (text) => withLocalTimes(inDialogTerms(text));

export function openImport({ api, run, model }, book) {
  const file = field({ label: "File", unit: "CSV, Excel or an analyser's export" }, "file", {
    type: "file",
  });
  const settings = fileSettings(model);
  const preview = h("div.stack.wide", { "aria-live": "polite" });
  let [previewed, opened] = [null, null];

  const chosen = () => file.input.files[0] ?? refuse("Choose one first.", "file");
  const isCurrent = (sent) =>
    sent?.file === chosen() && JSON.stringify(sent.query) === JSON.stringify(settings.query());

  function send(route, upload, query) {
    const body = new FormData();
    body.append("file", upload);
    return api.post(`lab-results/${route}`, body, { ...query, run: run.name });
  }

  /** A new file starts from the choices that were made for the last one like it. */
  async function listColumns(upload) {
    const isNew = opened !== upload;
    if (isNew) {
      settings.reset();
      settings.show([]);
    }
    opened = upload;
    const found = await send("columns", upload, isNew ? { recall: true } : settings.query());
    if (isNew) settings.reset(found.remembered);
    settings.show(found.columns);
  }

  async function look() {
    const upload = chosen();
    let query = settings.query();
    try {
      await listColumns(upload);
      query = settings.query();
      const found = await send("import", upload, { ...query, preview: true });
      if (!isCurrent({ file: upload, query })) return look();
      previewed = found.added ? { ...found, file: upload, query } : null;
      fill(preview, describe(model, found));
      preview.querySelector(".question")?.scrollIntoView({ block: "nearest" });
      const count = plural(found.added, "result") + (found.warnings.length ? " anyway" : "");
      fill(dialog.main, found.added ? `Import ${count}` : "Preview");
      return STAY;
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      if (upload !== chosen() || (error.status === 422 && !isCurrent({ file: upload, query })))
        return look();
      settings.reveal((error.message = inDialogTerms(error.message)));
      throw error;
    }
  }

  function submit() {
    if (!isCurrent(previewed)) return look();
    const { file: upload, query, results } = previewed;
    const time_h = Math.min(...results.map((result) => result.time_h));
    return book.change("imported", async () => {
      await send("import", upload, { ...query, remember: true });
      return { sample_id: upload.name, time_h };
    });
  }

  const dialog = openForm({
    title: "Import lab results",
    content: [file, settings.elements, preview],
    action: "Preview",
    submit,
  });
  dialog.form.classList.add("importing");
  dialog.form.addEventListener("change", () => {
    if (file.input.files.length && isCurrent(previewed)) return;
    previewed = null;
    fill(preview);
    fill(dialog.main, "Preview");
    if (file.input.files.length) dialog.attempt(look);
  });
}

function describe(model, { added, results, skipped_rows, ignored_columns, notes, warnings }) {
  const analytes = Object.entries(model.analytes);
  function cell({ values, assessments }, name) {
    if (!(name in values)) return "–";
    const isDoubted = name in assessments && assessments[name].verdict !== "accepted";
    return isDoubted ? h("span.outlier", {}, `✕ ${labText(values[name])}`) : labText(values[name]);
  }
  const rows = results.map((result) => {
    const { sample_id, sampled_at, time_h, time_source, status } = result;
    return row([
      sample_id ?? "–",
      [`${localTime(sampled_at)} (${hours(time_h)}) `, h("small", {}, TIME_SOURCES[time_source])],
      ...analytes.map(([name]) => cell(result, name)),
      STATUSES[status],
    ]);
  });
  const headings = [
    "Sample",
    "Sampled",
    ...analytes.map(([, analyte]) => withUnit(analyte)),
    "Status",
  ];
  const passedOver = [
    ...ignored_columns.map(({ column, reason }) => `Column “${column}”: ${reason}`),
    ...skipped_rows.map(({ line, reason }) => `Line ${line}: ${reason}`),
  ].map((text) => h("li", {}, worded(text)));
  const asked = warnings.map((text) => h("p", {}, text));
  return [
    h("strong", {}, added ? "Nothing is stored until you import." : "This file adds nothing."),
    asked.length > 0 && h("div.banner.warn.question", {}, h("strong", {}, "Are these right?"), asked),
    rows.length > 0 && scrolling("div.scroll", "Results", table(headings, rows)),
    notes.map((note) => h("p.banner.warn", {}, worded(note))),
    passedOver.length > 0 && [
      h("h3", {}, "Passed over"),
      scrolling("div.scroll", "Passed over", h("ul.trail", {}, passedOver)),
    ],
  ];
}
