// How to read a lab file: what each column holds, and what else the file leaves open.

import { field } from "../common/dialog.js";
import { fill, h, row, select, stackingTable } from "../common/dom.js";
import { size } from "../common/format.js";

const ANALYTE = "analytes.";
const ROLES = {
  id_column: "Sample id",
  time_column: "Sampling time",
  sample_volume_column: "Sample volume",
  vessel_column: "Vessel of each row",
  type_column: "Sample type",
  name_column: "Analyte of each row",
  value_column: "Value of each row",
  unit_column: "Unit of each row",
  ignore_columns: "Ignore",
};
// Every other setting that a refusal can name, with its choices unless it is typed.
const OTHERS = {
  date_order: ["Dates", ["day-first", "month-first", "year-first"]],
  decimal: ["Decimal mark", ["point", "comma"]],
  time_unit: ["Unit of elapsed times", ["s", "min", "h", "d"]],
  repeated_hour: ["Repeated autumn hour", ["first", "second"]],
  outside_run: ["Rows outside the run", ["refuse", "skip"]],
  unrecorded: ["Samples that were not recorded", ["refuse", "skip", "use-analysis-time"]],
  dilution: ["Dilution factors", ["included", "apply"]],
  implausible: ["Implausible values", ["refuse", "accept"]],
  vessel: ["Vessel"],
  samples: ["Pattern of sample ids"],
  sample_types: ["Sample type of broth"],
  sheet: ["Sheet"],
  header_line: ["Line of the header"],
  separator: ["Separator"],
  encoding: ["Encoding"],
  timezone: ["Time zone"],
  clock_offset: ["Clock offset"],
};

/** The service's messages name keys of the configuration. Here they name the dialog's controls. */
export function inDialogTerms(message) {
  return message
    .replace(/as in files\.analytes\.\w+ = "NAME"/, "under “Columns”")
    .replace(/files\.analytes\.\w+\.(unit|scale)\b/g, (_, key) =>
      key === "unit" ? "its unit under “Columns”" : "its factor under “Columns”",
    )
    .replace(/files\.analytes(\.\w+)*/g, "“Columns”")
    .replace(/\bfiles\.(\w+)/g, (whole, key) => {
      if (Object.hasOwn(ROLES, key)) return `“${ROLES[key]}” under “Columns”`;
      return Object.hasOwn(OTHERS, key) ? `“${OTHERS[key][0]}” under “How to read it”` : whole;
    });
}

export function fileSettings(model) {
  const controls = {};
  const others = Object.entries(OTHERS).map(([name, [label, values]]) => {
    if (!values) {
      const own = field({ label }, name);
      controls[name] = own.input;
      return own;
    }
    controls[name] = select(label, [["", "as configured"], ...values.map((v) => [v, v])]);
    Object.assign(controls[name], { name }).dataset.label = label;
    return h("label.field", {}, label, controls[name]);
  });
  const [recalled, list] = [h("p.banner.idle"), h("div.scroll")];
  const columns = h("details", { hidden: true }, h("summary", {}, "Columns"), h("div.stack", {}, recalled, list));
  const more = h("details", {}, h("summary", {}, "How to read it"), h("div.fields", {}, others));
  // By column, what it was chosen to be; by analyte, its typed unit and factor.
  let [chosen, sizes, listed] = [new Map(), {}, []];

  const analyteOf = ({ name, analyte }) => {
    const own = chosen.get(name);
    return own ? (own.startsWith(ANALYTE) ? own.slice(ANALYTE.length) : null) : analyte;
  };

  function line(column, place) {
    const { name, examples, role, analyte, is_test } = column;
    const found = analyte ? model.analytes[analyte].label : (ROLES[role] ?? (role ? "another time" : "not recognised"));
    const choices = [
      ["", `(${found})`],
      ...Object.entries(model.analytes).map(([key, { label }]) => [ANALYTE + key, label]),
      ...(is_test ? [] : Object.entries(ROLES)),
    ];
    const choice = select(`Read ${name} as`, choices, chosen.get(name) ?? "");
    choice.dataset.key = `column-${place}`;
    choice.onchange = () => {
      delete sizes[analyteOf(column)];
      chosen.set(name, choice.value);
      draw();
    };
    const own = analyteOf(column);
    const input = (key, label, placeholder) =>
      h("input", {
        "aria-label": `${label} of ${name}`,
        "data-key": `${key}-${place}`,
        value: sizes[own]?.[key],
        placeholder,
        oninput: ({ target }) => (sizes[own] = { ...sizes[own], [key]: target.value.trim() }),
      });
    return row([
      [name, h("br"), h("small", {}, examples.join(" · "))],
      choice,
      own && input("unit", "Unit", column.unit ?? model.analytes[own].unit),
      own && input("scale", "Factor", chosen.get(name) ? "1" : ""),
    ]);
  }

  function draw() {
    columns.hidden = !listed.length;
    fill(list, stackingTable(["In the file", "Read as", "Unit", "Factor"], listed.map(line), [], ".mapping"));
  }

  return {
    elements: [columns, more],
    /** Forgets all choices, and takes the `remembered` ones if there are any. */
    reset(remembered) {
      const { analytes = {}, ...plain } = remembered ?? {};
      [chosen, sizes] = [new Map(), {}];
      for (const [key, control] of Object.entries(controls)) control.value = [plain[key] ?? ""].flat()[0];
      for (const role in ROLES) for (const name of [plain[role] ?? []].flat()) chosen.set(name, role);
      for (const [key, { column = [], unit, scale }] of Object.entries(analytes)) {
        for (const name of column) chosen.set(name, ANALYTE + key);
        sizes[key] = { unit, scale: scale && String(scale) };
      }
      const keys = Object.keys(plain).filter((key) => key in OTHERS);
      const also = keys.map((key) => ` ${OTHERS[key][0]}: ${plain[key]}.`).join("");
      fill(recalled, remembered && `As for the last file with these columns.${also}`);
      if (remembered) columns.open = true;
    },
    show(found) {
      if (JSON.stringify(found) !== JSON.stringify(listed) || !found.length) {
        listed = found;
        draw();
      }
    },
    /** Unfolds what a message refers to. */
    reveal(message) {
      columns.open ||= message.includes("“Columns”");
      more.open ||= message.includes("“How to read it”");
    },
    query() {
      const query = { analyte: [] };
      for (const [key, { value }] of Object.entries(controls)) if (value) query[key] = value;
      const scales = {};
      for (const [name, role] of chosen) {
        if (role.startsWith(ANALYTE)) {
          query.analyte.push(`${role.slice(ANALYTE.length)}=${name}`);
          scales[role.slice(ANALYTE.length)] = "1"; // a configured factor is for another column
        } else if (role) (query[role] ??= []).push(name);
      }
      for (const [key, { unit, scale }] of Object.entries(sizes)) {
        if (unit) query.analyte.push(`${key}.unit=${unit}`);
        if (scale) scales[key] = size(scale);
      }
      for (const [key, scale] of Object.entries(scales)) query.analyte.push(`${key}.scale=${scale}`);
      return query;
    },
  };
}
