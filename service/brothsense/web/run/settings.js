// The settings and the model that a run has frozen.

import { paced } from "../common/api.js";
import { button, fill, fold, h, row, table } from "../common/dom.js";
import { localTime, number } from "../common/format.js";
import { session } from "../common/session.js";
import { correctRun } from "./changes.js";

export function settingsPanel(context) {
  const { api, run, signal } = context;
  const [head, body] = [h("div.row"), h("div.stack", {}, h("p.muted", {}, "Loading…"))];
  const title = h("h2", {}, `Settings of ${run.name}`);
  fill(head, title);

  // A correction is a new run to the page, so they are loaded only once.
  let isLoaded = false;
  const load = paced(async () => {
    const [settings, file] = await Promise.all([api.get("settings"), api.file("model.toml")]);
    const correct = () => correctRun(context, settings);
    fill(head, title, session.mayWrite() && button("Correct run", correct, ".small.push"));
    const lists = [
      values("Start value", settings.initial, () => ""),
      values("Parameter", settings.parameters, remark),
    ];
    fill(
      body,
      h("dl.facts", {}, facts(run, settings).map(fact)),
      h("div.values", {}, lists),
      pairs("Tuning", settings.tuning),
      pairs("Signals", settings.signals),
      fold("Model file", h("pre", { tabindex: 0 }, await file.text())),
    );
    isLoaded = true;
  }, signal);

  return {
    element: h("section.card.stack.run-settings", { "aria-label": "Run settings" }, head, body),
    onShow: () => isLoaded || load(true),
  };
}

const facts = (run, { model, estimator, cycle_s, diagnosis }) =>
  [
    ["Started", localTime(run.started_at)],
    run.ended_at && ["Ended", localTime(run.ended_at)],
    ["Model", model],
    ["Estimator", estimator],
    ["Cycle", cycle_s % 60 ? `${cycle_s} s` : `${cycle_s / 60} min`],
    ["Diagnosis", diagnosis ? "on" : "off"],
  ].filter(Boolean);

const fact = ([name, text]) => h("div", {}, h("dt", {}, name), h("dd", {}, text));

const remark = ({ feeds, adapted, settable }) =>
  [feeds && "feed strength", adapted && "adapted", settable && "settable"].filter(Boolean).join(", ");

function values(heading, named, about) {
  const line = ([name, own]) =>
    row([
      [own.label, " ", h("small", {}, [own.label !== name && name, about(own)].filter(Boolean).join(" · "))],
      `${number(own.value, 6)} ${own.unit}`,
    ]);
  const rows = Object.entries(named).map(line);
  return rows.length > 0 && table([heading, "Value"], rows, ".numbers");
}

/** Nested keys, as a configuration writes them. */
function flattened(value, key) {
  if (value?.constructor !== Object) return [`${key} = ${JSON.stringify(value)}`];
  return Object.entries(value).flatMap(([name, own]) => flattened(own, key ? `${key}.${name}` : name));
}

function pairs(title, tree) {
  const lines = flattened(tree);
  return lines.length > 0 && fold(title, h("pre", { tabindex: 0 }, lines.join("\n")));
}
