// The findings that stand: a banner for each group, with its likeliest cause's message.

import { h } from "../common/dom.js";
import { localTime } from "../common/format.js";

const KINDS = {
  sensor: "Sensor",
  input: "Input",
  culture: "Culture",
  lab: "Lab",
  unexplained: "Unexplained",
};

export function findingBanners({ findings }) {
  const leaders = findings.filter(({ group }, i) => group !== findings[i - 1]?.group);
  return leaders.map(({ kind, message, raised_at: raised }) =>
    h(
      "p.banner.warn.finding",
      {},
      h("strong", {}, `${KINDS[kind] ?? kind} finding: `),
      message,
      " ",
      h("small", {}, `found ${localTime(raised)}`),
    ),
  );
}
