// Entering, correcting and withdrawing a lab result.

import { STAY, field, openForm, refuse, required, timeField, typed } from "../common/dialog.js";
import { fill, h } from "../common/dom.js";
import { labText, localTime, number, parseLabValue } from "../common/format.js";

const FORMS = "Decimal point or comma. Replicates as 3,1; 3,3. Below a limit as <0.02.";

/**
 * `book` knows the run's samples and results, and its `change` makes a change and shows the effect.
 * With a `result` the form corrects that; with a `sample` it is for that one's values.
 */
export function openLabForm({ api, run, model, now }, book, { result, sample } = {}) {
  const sampleId = result?.sample_id ?? sample?.sample_id;
  const id = field({ label: "Sample id" }, "sample_id", { value: sampleId, list: "waiting" });
  const time = timeField("Sampled", "sampled_at", result?.sampled_at ?? sample?.time ?? now(), run);
  id.input.addEventListener("input", () => {
    const drawn = book.sample(id.input.value.trim());
    fill(id.hint, drawn && "A recorded sample; its time is filled in");
    if (drawn) time.set(drawn.time);
  });
  const values = Object.entries(model.analytes).map(([name, analyte]) =>
    valueField(name, analyte, result?.values[name]),
  );
  const warnings = h("div.stack", { role: "alert" });
  const action = !result ? "Save result" : result.withdrawn ? "Restore result" : "Save correction";
  let confirmed = null;

  async function submit(form, main) {
    const given = values.filter(({ input }) => input.value.trim());
    if (!given.length) refuse("Enter at least one value.");
    const entry = {
      sample_id: typed(form, "sample_id") || null,
      sampled_at: time.read(),
      values: Object.fromEntries(given.map((value) => value.read())),
    };
    const twin = entry.sample_id && book.result(entry.sample_id);
    if (twin && twin.id !== result?.id) {
      refuse("already has a result. Open it in the list to correct it or add values.", "sample_id");
    }
    const reason = result && required(form, "reason");
    if (confirmed !== JSON.stringify(entry)) {
      const trial = await api.post("lab-results/preview", {
        ...entry,
        run: run.name,
        replaces: result?.id,
      });
      if (trial.warnings.length) {
        confirmed = JSON.stringify(entry);
        const ask = h("strong", {}, "This is surprising, and is not saved yet. Is it right?");
        fill(
          warnings,
          h(
            "div.banner.warn",
            {},
            ask,
            surprises(model, trial).map((text) => h("p", {}, text)),
          ),
        );
        fill(main, "Save anyway");
        return STAY;
      }
    }
    await book.change(result ? "corrected" : "saved", () =>
      result
        ? api.put(`lab-results/${result.id}`, { ...entry, reason })
        : api.post("lab-results", { ...entry, run: run.name }),
    );
  }

  function withdraw(form) {
    const reason = required(form, "reason");
    return book.change("withdrawn", () => api.delete(`lab-results/${result.id}`, { reason }));
  }

  const waiting = book.waiting().map((drawn) => h("option", { value: drawn.sample_id }));
  const dialog = openForm({
    title: result ? `Result ${sampleId ?? result.id}` : "Enter lab result",
    content: [
      result?.warnings.map((text) => h("p.banner.warn", {}, text)),
      h("div.fields", {}, id, time, h("datalist", { id: "waiting" }, waiting)),
      h("div.fields", {}, values),
      h("small", {}, FORMS),
      result && field({ label: "Reason for the change" }, "reason"),
      warnings,
    ],
    action,
    submit,
    other: result && !result.withdrawn && ["Withdraw", withdraw],
    after: result && trail(model, result),
  });
  dialog.form.addEventListener("input", () => {
    confirmed = null;
    fill(warnings);
    fill(dialog.main, action);
  });
  if (result || sample) (values.find(({ input }) => input.value) ?? values[0]).input.select();
}

/** A result for those who may not change it. */
export const openLabTrail = (model, result) =>
  openForm({
    title: `Result ${result.sample_id ?? result.id}`,
    content: [result.warnings.map((text) => h("p.banner.warn", {}, text)), trail(model, result)],
  });

function surprises(model, { assessments, warnings }) {
  const doubted = Object.entries(assessments).filter(([, { verdict }]) => verdict !== "accepted");
  const sentence = ([name, { predicted, surprise, verdict }]) => {
    const { label, unit } = model.analytes[name];
    const gap = `${number(Math.abs(surprise), 2)} standard deviations ${surprise > 0 ? "above" : "below"}`;
    const effect =
      verdict === "change" ? "The estimate would follow it" : "It would count as an outlier";
    return `${label} is ${gap} the expected ${number(predicted)} ${unit}. ${effect}.`;
  };
  return doubted.length ? doubted.map(sentence) : warnings;
}

function valueField(name, analyte, posted) {
  const element = field(analyte, `values.${name}`, {
    value: posted == null ? "" : labText(posted),
  });
  const { input, hint } = element;
  input.addEventListener("input", () => {
    const value = parseLabValue(input.value);
    fill(hint, Array.isArray(value) && `${value.length} replicates: ${labText(value)}`);
  });
  element.read = () => {
    const value =
      parseLabValue(input.value) ?? refuse(`“${input.value}” is not a number.`, input.name);
    return [name, posted?.sd == null ? value : { value, sd: posted.sd }];
  };
  return element;
}

function trail(model, { versions }) {
  const line = ({ recorded_at, who, reason, sample_id, sampled_at, values }, index) => {
    const verb = !values ? "Withdrawn" : index ? "Corrected" : "Entered";
    const stated = Object.entries(values ?? {}).map(([name, value]) => {
      const { label, unit } = model.analytes[name];
      return `${label} ${labText(value)} ${unit}`;
    });
    return h(
      "li",
      {},
      h("strong", {}, `${verb} ${localTime(recorded_at)}`),
      who && ` by ${who}`,
      reason && `: ${reason}`,
      values &&
        h(
          "p.muted",
          {},
          [`${sample_id ?? "Sample"} of ${localTime(sampled_at)}`, ...stated].join(" · "),
        ),
    );
  };
  return [h("h3", {}, "Trail"), h("ol.trail", {}, versions.map(line))];
}
