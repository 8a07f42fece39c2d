// Alarms stay on top until their cause is over and someone has acknowledged them.

import { field, openForm, typed } from "../common/dialog.js";
import { button, fill, fold, h, row, scrolling, stackingTable } from "../common/dom.js";
import { localTime } from "../common/format.js";
import { session } from "../common/session.js";

const KINDS = {
  limit: "Limit",
  forecast: "Forecast",
  sensor: "Sensor",
  model: "Model",
  sample: "Sample",
};
const HEADINGS = ["Raised", "Alarm", "Over", "Acknowledged"];

/** The buttons that acknowledge an alarm, or the word that someone has. */
export function acknowledgeControl({ api }, { id, message, acknowledged_at, note }) {
  if (acknowledged_at) return h("span", { title: note }, "Acknowledged");
  if (!session.mayWrite()) return null;
  const failure = h("small");
  const send = (body) => api.post(`alarms/${id}/acknowledge`, body);
  const acknowledge = () => send().catch((error) => fill(failure, error.message));
  const withNote = () =>
    openForm({
      title: "Acknowledge with a note",
      content: [h("p", {}, message), field({ label: "Note" }, "note")],
      action: "Acknowledge",
      submit: (form) => send({ note: typed(form, "note") || null }),
    });
  return h(
    "div.row",
    {},
    button("Acknowledge", acknowledge, ".small", { "data-key": id }),
    button("With note", withNote, ".small", { "data-key": `note-${id}` }),
    failure,
  );
}

export function alarmPanel(context) {
  const open = h("div.stack", { role: "alert", "aria-label": "Alarms" });
  const count = h("small");
  const list = scrolling("div.scroll", "Alarm history");
  let shown;

  function banner(alarm) {
    const { active, acknowledged_at: seen, note } = alarm;
    const state = `since ${localTime(alarm.raised_at)}${active ? "" : ", now over"}`;
    return h(
      `div.banner.alarm.${active && !seen ? "bad" : "warn"}`,
      {},
      h("strong", {}, `▲ ${KINDS[alarm.kind]}`, h("span.noun", {}, " alarm")),
      h("p", {}, alarm.message, " ", h("small", {}, state, note && ` · ${note}`)),
      acknowledgeControl(context, alarm),
    );
  }

  function line(alarm) {
    const { raised_at, message, active, cleared_at, acknowledged_at, note } = alarm;
    return row([
      localTime(raised_at),
      message,
      active ? "not yet" : localTime(cleared_at),
      acknowledged_at ? [localTime(acknowledged_at), note && `: ${note}`] : "no",
    ]);
  }

  /** `toldElsewhere` are the ids of alarms that need no banner of their own. */
  function show(alarms, toldElsewhere) {
    // A screen reader would read all banners again, and a click on one could be lost.
    const state = JSON.stringify([alarms, toldElsewhere]);
    if (state === shown) return;
    shown = state;
    const standing = alarms.filter((alarm) => alarm.active || !alarm.acknowledged_at);
    fill(open, standing.filter(({ id }) => !toldElsewhere.includes(id)).map(banner));
    fill(count, String(alarms.length));
    fill(list, alarms.length ? stackingTable(HEADINGS, alarms.map(line), [0, 2, 3]) : "None in this run.");
  }

  return { open, history: fold(["Alarm history ", count], list), show };
}
