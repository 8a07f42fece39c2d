// Alarms stay on top until their cause is over and someone has acknowledged them.

import { button, fill, fold, h, row, table } from "../common/dom.js";
import { localTime } from "../common/format.js";
import { session } from "../common/session.js";

const KINDS = {
  limit: "Limit",
  forecast: "Forecast",
  sensor: "Sensor",
  model: "Model",
  sample: "Sample",
};

export function alarmPanel({ api }) {
  const open = h("div.stack", { role: "alert", "aria-label": "Alarms" });
  const [count, list] = [h("small"), h("div.scroll")];

  function banner(alarm) {
    const { id, active, acknowledged_at: seen } = alarm;
    const failure = h("span");
    const acknowledge = () =>
      api.post(`alarms/${id}/acknowledge`).catch((error) => fill(failure, error.message));
    const state = `since ${localTime(alarm.raised_at)}${active ? "" : ", now over"}`;
    return h(
      `div.banner.alarm.${active && !seen ? "bad" : "warn"}`,
      {},
      h("strong", {}, `▲ ${KINDS[alarm.kind]} alarm`),
      h("p", {}, alarm.message, " ", h("small", {}, state)),
      failure,
      seen
        ? "Acknowledged"
        : session.mayWrite() && button("Acknowledge", acknowledge, ".small", { "data-key": id }),
    );
  }

  function show(alarms) {
    fill(open, alarms.filter((alarm) => alarm.active || !alarm.acknowledged_at).map(banner));
    const rows = alarms.map((a) =>
      row([
        localTime(a.raised_at),
        a.message,
        a.active ? "active" : localTime(a.cleared_at),
        a.acknowledged_at ? [localTime(a.acknowledged_at), a.note && `: ${a.note}`] : "no",
      ]),
    );
    fill(count, String(alarms.length));
    fill(
      list,
      rows.length ? table(["Raised", "Alarm", "Over", "Acknowledged"], rows) : "None in this run.",
    );
  }

  return { open, history: fold(["Alarm history ", count], list), show };
}
