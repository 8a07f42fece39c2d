// Fields for a run's start values and parameters, in which only what is changed counts.

import { field, refuse } from "../common/dialog.js";
import { h } from "../common/dom.js";
import { number, parseNumber } from "../common/format.js";

const SURPRISING_RATIO = 20;

/** `settings` is the reply of that route. With `all`, the other parameters can be unfolded. */
export function valueFields(settings, all) {
  const entries = (section) =>
    Object.entries(settings[section]).map(([name, own]) => {
      const attributes = { inputmode: "decimal", placeholder: number(own.value, 6) };
      return { ...own, section, name, field: field(own, `${section}.${name}`, attributes) };
    });
  const [starts, parameters] = [entries("initial"), entries("parameters")];
  const feeds = parameters.filter((own) => own.feeds);
  const others = parameters.filter((own) => !own.feeds && (all || own.settable));
  const grid = (group) => h("div.fields", {}, group.map((own) => own.field));
  const part = (title, group) =>
    group.length > 0 && [h("h3", {}, title, " ", h("small", {}, "where they differ")), grid(group)];

  function changes() {
    const typed = [...starts, ...feeds, ...others].filter((own) => own.field.input.value.trim());
    return typed.map((own) => {
      const given = parseNumber(own.field.input.value);
      return Number.isNaN(given) ? refuse("is not a number", own.field.input.name) : { ...own, given };
    });
  }

  return {
    elements: [
      part("Start values", starts),
      part("Feed strengths", feeds),
      others.length > 0 && h("details", {}, h("summary", {}, "Other parameters"), grid(others)),
    ],
    /** As tuning for the API. */
    read() {
      const tuning = {};
      for (const { section, name, given } of changes()) (tuning[section] ??= {})[name] = given;
      return tuning;
    },
    /** About values that look like a slip of the unit. */
    questions: () => changes().filter(isSurprising).map(question),
  };
}

const isSurprising = ({ given, value }) =>
  given > 0 && value > 0 && Math.max(given / value, value / given) > SURPRISING_RATIO;

function question({ label, unit, given, value }) {
  const [now, before] = [given, value].map((own) => `${number(own, 6)} ${unit}`.trim());
  return h("p", {}, `${label} would be ${now} instead of ${before}. Check the unit.`);
}
