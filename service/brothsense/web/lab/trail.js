// Who entered and changed a lab result.

import { openForm } from "../common/dialog.js";
import { h } from "../common/dom.js";
import { labText, localTime } from "../common/format.js";

/** A result for those who may not change it. */
export const openLabTrail = (model, result) =>
  openForm({
    title: `Result ${result.sample_id ?? result.id}`,
    content: [result.warnings.map((text) => h("p.banner.warn", {}, text)), trail(model, result)],
  });

export function trail(model, { versions }) {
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
