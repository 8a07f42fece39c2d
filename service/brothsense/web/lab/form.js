// Entering, correcting and withdrawing a lab result.

import { field, refuse, required, timeField, typed } from "../common/dialog.js";
import { button, fill, h } from "../common/dom.js";
import { hours, labText, number } from "../common/format.js";
import { openCheckedForm } from "../entry/checked-form.js";
import { trail } from "./trail.js";
import { valueField } from "./values.js";

const FORMS = "Type 3.2 or 3,2; a unit as 450 mg/L; replicates as 3,1; 3,3; a limit as <0.02.";
const MOST_NAMED = 4;

/**
 * `book` knows the run's samples and results, and its `change` makes a change and shows the effect.
 * With a `result` the form corrects that; with a `sample` it is for that one's values.
 */
export function openLabForm(context, book, { result, sample } = {}) {
  const { api, model, name } = context;
  const subject = sampleFields(context, book, result, sample);
  const values = Object.entries(model.analytes).map(([key, analyte]) =>
    valueField(key, analyte, result?.values[key]),
  );
  let wantsNext = false;

  function read() {
    const given = values.filter(({ input }) => input.value.trim());
    if (!given.length) refuse("Enter this value or another.", values[0].input.name);
    return { ...subject.read(), values: Object.fromEntries(given.map((value) => value.read())) };
  }

  function require(form) {
    const twin = subject.isOfThisRun() && book.result(typed(form, "sample_id"));
    if (twin && twin.id !== result?.id) {
      refuse("already has a result. Open it in the list to correct it or add values.", "sample_id");
    }
    if (result) required(form, "reason");
  }

  function question({ message, sample: meant }) {
    const canTake = meant?.reactor === name && (!result || meant.run === context.run.name);
    function take() {
      subject.take(meant);
      dialog.changed();
      dialog.main.focus();
    }
    const label = meant && `Use ${meant.sample_id} at ${hours(meant.time_h)}`;
    return h("div.offer", {}, h("p", {}, message), canTake && button(label, take, ".small"));
  }

  async function save({ run, ...entry }, form) {
    await book.change(result ? "corrected" : "saved", () =>
      result
        ? api.put(`lab-results/${result.id}`, { ...entry, reason: typed(form, "reason") })
        : api.post("lab-results", { ...entry, run }),
    );
    // Once this dialog has closed.
    if (wantsNext) setTimeout(() => openLabForm(context, book));
  }

  function withdraw(form) {
    const reason = required(form, "reason");
    return book.change("withdrawn", () => api.delete(`lab-results/${result.id}`, { reason }));
  }

  const dialog = openCheckedForm({
    title: result ? `Result ${result.sample_id ?? result.id}` : "Enter lab result",
    content: [
      result?.warnings.map((text) => h("p.banner.warn", {}, text)),
      subject.id,
      h("div.fields", {}, values),
      h("small", {}, FORMS, !result && " Enter saves. Ctrl+Enter saves and begins the next."),
      h("div.fields", {}, subject.time, result && field({ label: "Reason for the change" }, "reason")),
    ],
    action: !result ? "Save result" : result.withdrawn ? "Restore result" : "Save correction",
    waiting: "The values show here beside the expected ones.",
    read,
    require,
    check: (entry) =>
      api.post("lab-results/preview", {
        ...entry,
        replaces: result?.id,
        assumed_time: subject.isTimeAssumed(),
      }),
    effect: (preview) => comparison(model, preview),
    questions: (preview) => [...preview.questions.map(question), ...surprises(model, preview)],
    save,
    other: result && !result.withdrawn && ["Withdraw", withdraw],
    after: result && trail(model, result),
  });
  dialog.form.addEventListener("keydown", (event) => {
    if (event.key !== "Enter" || event.repeat) return;
    if (!result && (event.ctrlKey || event.metaKey)) {
      event.preventDefault();
      wantsNext = true;
      dialog.form.requestSubmit();
    } else if (event.target.name === "sample_id" && !values.some(({ input }) => input.value)) {
      event.preventDefault(); // a barcode reader ends with Enter
      values[0].input.focus();
    }
  });
  if (result || sample) (values.find(({ input }) => input.value) ?? values[0]).input.select();
}

/** The id and the time. The time follows the id, until someone types one. */
function sampleFields({ run, now }, book, result, sample) {
  const value = result?.sample_id ?? sample?.sample_id;
  const id = field({ label: "Sample id" }, "sample_id", { value, list: "waiting" });
  const opened = result?.sampled_at ?? now();
  const time = timeField("Sampled", "sampled_at", sample?.time ?? opened, run);
  const waiting = book.waiting();
  const options = waiting.map((own) => h("option", { value: own.sample_id }, hours(own.time_h)));
  id.append(h("datalist", { id: "waiting" }, options));
  const drawn = () => book.sample(id.input.value.trim());
  let [runName, isTimeTyped] = [run.name, false];

  function explain() {
    const names = waiting.slice(-MOST_NAMED).map((own) => own.sample_id);
    if (drawn()) fill(id.hint, `Recorded as drawn at ${hours(drawn().time_h)}`);
    else fill(id.hint, names.length ? `Waiting: ${names.join(", ")}` : "No sample is waiting");
  }
  time.input.addEventListener("input", () => (isTimeTyped = true));
  id.input.addEventListener("input", () => {
    runName = run.name;
    if (!isTimeTyped) time.set(drawn()?.time ?? opened);
    explain();
  });
  explain();

  const isOfThisRun = () => runName === run.name;
  return {
    id,
    time,
    isOfThisRun,
    isTimeAssumed: () => !result && !isTimeTyped && isOfThisRun() && !drawn(),
    read: () => ({ sample_id: id.input.value.trim() || null, sampled_at: time.read(), run: runName }),
    take(meant) {
      [id.input.value, runName, isTimeTyped] = [meant.sample_id, meant.run, false];
      time.set(meant.time);
      if (isOfThisRun()) return explain();
      fill(id.hint, `This result goes to the run ${runName}`);
      fill(time.hint, `${hours(meant.time_h)} into that run`);
    },
  };
}

function comparison(model, { run, time_h, values, assessments }) {
  const lines = Object.entries(values).map(([name, value]) => {
    const { label, unit } = model.analytes[name] ?? { label: name, unit: "" };
    const expected = assessments[name]?.predicted;
    const beside = expected != null && ` (expected ${number(expected)})`;
    return h("li", {}, `${label} `, h("strong", {}, `${labText(value)} ${unit}`), beside);
  });
  return [`Counts at ${hours(time_h)} of ${run}: `, h("ul", {}, lines)];
}

function surprises(model, { assessments }) {
  const doubted = Object.entries(assessments).filter(([, { verdict }]) => verdict !== "accepted");
  return doubted.map(([name, { predicted, surprise, verdict }]) => {
    const { label, unit } = model.analytes[name] ?? { label: name, unit: "" };
    const gap = `${number(Math.abs(surprise), 2)} standard deviations ${surprise > 0 ? "above" : "below"}`;
    const effect =
      verdict === "change" ? "The estimate would follow it" : "It would count as an outlier";
    return h("p", {}, `${label} is ${gap} the expected ${number(predicted)} ${unit}. ${effect}.`);
  });
}
