// The present estimate: its key values, and how far they can be trusted.

import { badge, h } from "../common/dom.js";
import * as format from "../common/format.js";

const STATUSES = {
  ok: ["good", "Estimate OK"],
  degraded: ["warn", "Degraded"],
  stale: ["bad", "Stale"],
  failed: ["bad", "Failed"],
  ended: ["idle", "Ended"],
};

export const isOld = ({ status }) => status === "stale" || status === "failed";

export const statusBadge = ({ status }) => badge(...(STATUSES[status] ?? ["warn", status]));

/** `told` are reasons that are shown elsewhere. */
export function doubts(estimate, told = []) {
  const reasons = estimate.reasons.filter((reason) => !told.includes(reason));
  if (!reasons.length) return null;
  const old = `These values are from ${format.localTime(estimate.time)}, and are not current: `;
  const lead = isOld(estimate) && h("strong", {}, old);
  return h(`p.banner.${isOld(estimate) ? "bad" : "warn"}`, {}, lead, reasons.join(" · "));
}

export function tiles(model, estimate, names = model.key) {
  const tile = (name) => {
    const { label, unit } = model.quantities[name];
    const { value, interval } = format.estimate(estimate.values[name]);
    return h(
      "div.tile.card",
      { "data-quantity": name },
      h("span.label", {}, label),
      h("span.value", {}, value, h("small", {}, unit)),
      h("span.muted", { title: "95 % interval" }, interval),
    );
  };
  return h("div.tiles", {}, names.map(tile));
}

export function showTitle(name, alarms) {
  const unseen = alarms.filter((alarm) => !alarm.acknowledged_at).length;
  document.title = `${unseen ? `(${format.plural(unseen, "alarm")}) ` : ""}${name} · brothsense`;
}
