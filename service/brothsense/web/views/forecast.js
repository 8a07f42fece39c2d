// Looking ahead: how far, under which feeds and phases, and until which threshold.

import { paced } from "../common/api.js";
import { field } from "../common/dialog.js";
import { h, say, select } from "../common/dom.js";
import { hours, number, size } from "../common/format.js";
import { describeValues, hasSwitches } from "./phases.js";

const HORIZONS_H = [0, 3, 6, 12, 24, 48, 96];

export function forecastPanel({ name, api, model, signal }, draw) {
  // The question is remembered. A what-if is not, lest it be taken for the real feed tomorrow.
  const memory = `brothsense ${name} ${model.name} forecast`;
  const saved = JSON.parse(localStorage.getItem(memory)) ?? ["12"];
  const horizons = HORIZONS_H.map((ahead) => [ahead, ahead ? `${ahead} h ahead` : "Off"]);
  const horizon = select("Forecast horizon", horizons, saved[0]);
  const names = [...new Set([...model.key, ...Object.keys(model.quantities)])];
  const quantity = select(
    "Quantity",
    names.map((n) => [n, model.quantities[n].label]),
    saved[1],
  );
  const side = select(
    "Side",
    [
      ["<", "below"],
      [">", "above"],
    ],
    saved[2],
  );
  const limit = h("input", { "aria-label": "Threshold", inputmode: "decimal", value: saved[3] });
  const feeds = Object.entries(model.inputs).map(([input, described]) =>
    field(described, input, { inputmode: "decimal" }),
  );
  const plan = planFields(model);
  const [answer, basis, problem] = [h("p.answer", { role: "status" }), h("small"), h("p.error")];

  async function load() {
    const question = [horizon, quantity, side, limit].map(({ value }) => value);
    localStorage.setItem(memory, JSON.stringify(question));
    limit.placeholder = model.quantities[quantity.value].unit;
    const held = feeds.map(({ input }) => input).filter(({ value }) => value.trim());
    const query = {
      hours: horizon.value,
      feed: held.map((input) => `${input.name}=${size(input.value)}`),
      plan: plan.read(),
      until: limit.value.trim() ? `${quantity.value}${side.value}${size(limit.value)}` : null,
    };
    let [forecast, refusal] = [null, ""];
    try {
      if (Number(horizon.value)) forecast = await api.get("forecast", query);
    } catch (error) {
      if (!error.status) throw error;
      refusal = error.message;
    }
    const threshold = forecast?.thresholds[0];
    say(problem, refusal || (forecast?.notes.join(" ") ?? ""));
    say(answer, threshold ? inWords(model, threshold, query.hours) : "");
    say(basis, forecast ? assumptions(model, forecast) : "");
    for (const { input } of feeds)
      input.placeholder = forecast ? number(forecast.inputs[input.name].value) : "";
    draw(forecast);
  }

  const refresh = paced(load, signal);
  const element = h(
    "section.card.stack",
    { "aria-label": "Forecast", onchange: () => refresh(true) },
    h("div.row", {}, h("h2", {}, "Forecast"), h("span.push", {}, horizon)),
    h("div.threshold", {}, quantity, side, limit),
    answer,
    problem,
    basis,
    feeds.length > 0 &&
      h("details", {}, h("summary", {}, "What if the feed were…"), h("div.fields", {}, feeds)),
    hasSwitches(model) && plan.element,
  );
  return { element, refresh };
}

function planFields(model) {
  const phases = Object.entries(model.phases).map(([phase, { label }]) => [phase, label]);
  const phase = select("Planned phase", [["", "No change of phase"], ...phases]);
  const values = Object.entries(model.settable).map(([name, described]) =>
    field(described, name, { inputmode: "decimal" }),
  );
  const delay = field({ label: "Hours from now" }, "in", { inputmode: "decimal", placeholder: 0 });
  const fields = h("div.fields", {}, phases.length > 0 && phase, values, delay);
  function read() {
    const filled = values.map(({ input }) => input).filter(({ value }) => value.trim());
    const changes = [phase.value, ...filled.map(({ name, value }) => `${name}=${size(value)}`)];
    return changes.filter(Boolean).map((what) => `${what} in ${size(delay.input.value) || 0} h`);
  }
  return { element: h("details", {}, h("summary", {}, "Plan a change…"), fields), read };
}

function inWords(model, { quantity, side, limit, in_h, earliest_h, latest_h }, horizon) {
  const { label, unit } = model.quantities[quantity];
  const level = `${side} ${number(limit, 6)} ${unit}`.trim();
  const [expected, earliest, latest] = [in_h, earliest_h, latest_h].map((ahead) =>
    number(ahead, 2),
  );
  if (in_h === 0) return `${label} is ${level} now`;
  if (in_h === null) {
    const chance = earliest_h === null ? "" : `, but could be in ${earliest} h`;
    return `${label} is not expected ${level} within ${horizon} h${chance}`;
  }
  const end = latest_h === null ? `over ${horizon}` : latest;
  return `${label} ${level} in ${expected} h${earliest_h === null ? "" : `, ${earliest} to ${end}`}`;
}

function assumptions(model, { inputs, planned }) {
  const parts = Object.entries(inputs)
    .filter(([, { value, what_if }]) => value !== 0 || what_if)
    .map(([name, { value, slope_per_h: slope, unit, what_if }]) => {
      const { label } = model.inputs[name];
      if (value === null) return `${label} unknown`;
      const trend = slope ? ` and ${slope > 0 ? "rising" : "falling"} as lately` : "";
      return `${label} ${number(value)} ${unit}${what_if ? " (what-if)" : trend}`;
    });
  const plans = planned.map(({ time_h, phase, values }) => {
    const what = phase ? `phase ${model.phases[phase].label}` : describeValues(model, values);
    return `; ${what} from ${hours(time_h)} (what-if)`;
  });
  return `Assumes: ${parts.join("; ") || "no feed"}${plans.join("")}.`;
}
