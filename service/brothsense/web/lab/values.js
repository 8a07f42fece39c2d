// A lab value as it is typed: numbers or limits, perhaps with a unit.

import { field, refuse } from "../common/dialog.js";
import { fill } from "../common/dom.js";
import { labText, parseLabValue } from "../common/format.js";

// A unit begins with a letter that is no exponent, or with a power of ten that follows a number.
const WITH_UNIT = /^(.*?\d)\s*(\s(?:10\^|10?e)\d+\s*[^\d\s].*|(?!e[-+]?\d)[\p{L}%×*/].*)$/iu;

/** `{value, unit}`, where the unit may be empty; null if it is no value or mixes units. */
export function parseTyped(text) {
  const parts = text
    .split(";")
    .map((part) => part.trim())
    .filter(Boolean)
    .map((part) => WITH_UNIT.exec(part)?.slice(1) ?? [part, ""]);
  const units = new Set(parts.map(([, unit]) => unit.trim()).filter(Boolean));
  const value = parseLabValue(parts.map(([numbers]) => numbers).join(";"));
  const isClear = !units.size || (units.size === 1 && parts.at(-1)[1]);
  return value !== null && isClear ? { value, unit: [...units][0] ?? "" } : null;
}

/** `posted` is the value on record, if there is one. */
export function valueField(name, analyte, posted) {
  const element = field(analyte, `values.${name}`, {
    value: posted == null ? "" : labText(posted),
  });
  const { input, hint } = element;
  input.addEventListener("input", () => {
    const { value, unit } = parseTyped(input.value) ?? {};
    const replicates = Array.isArray(value) && `${value.length} replicates: ${labText(value)}`;
    const isSdLost = unit && posted?.sd != null;
    fill(hint, isSdLost ? "With a unit, the lab's own standard deviation is dropped" : replicates);
  });
  element.read = () => {
    const { value, unit } =
      parseTyped(input.value) ??
      refuse(`“${input.value}” is not a number, or numbers with one unit.`, input.name);
    if (unit) return [name, { value, unit }];
    return [name, posted?.sd == null ? value : { value, sd: posted.sd }];
  };
  return element;
}
