// Notes about a time in the run.

import { paced } from "../common/api.js";
import { field, openForm, required, timeField, typed } from "../common/dialog.js";
import { button, fill, h } from "../common/dom.js";
import { hours, localTime } from "../common/format.js";
import { session } from "../common/session.js";

/** A new one, or a correction of `note`. */
export function writeNote({ api, run, now }, note) {
  const time = timeField("Time", "time", note?.time ?? now(), run);
  const attributes = { name: "text", rows: 4, maxlength: 2000, "data-label": "Note" };
  const text = h("textarea", attributes, note?.text);
  const withdraw = (form) => api.delete(`notes/${note.id}`, { reason: required(form, "reason") });
  const { form } = openForm({
    title: note ? "Change the note" : `Add a note to ${run.name}`,
    content: [h("label.field", {}, "Note", text), time, note && field({ label: "Reason" }, "reason")],
    action: "Save note",
    other: note && ["Withdraw", withdraw],
    submit(form) {
      const body = { text: required(form, "text"), time: time.isEdited() ? time.read() : null };
      return note
        ? api.put(`notes/${note.id}`, { ...body, reason: typed(form, "reason") || null })
        : api.post("notes", { ...body, run: run.name });
    },
  });
  text.addEventListener("keydown", ({ key, ctrlKey, metaKey }) => {
    if (key === "Enter" && (ctrlKey || metaKey)) form.requestSubmit();
  });
}

export function notePanel(context) {
  const list = h("div");

  function line(note) {
    const about = [`${localTime(note.time)} (${hours(note.time_h)})`, note.who];
    if (note.alarm_id) about.push("on an alarm");
    const change = () => writeNote(context, note);
    const named = { "aria-label": `Change the note at ${about[0]}`, "data-key": `note-${note.id}` };
    return h(
      "li",
      {},
      h("div", {}, h("small", {}, about.filter(Boolean).join(" · ")), h("p.note", {}, note.text)),
      session.mayWrite() && button("Change", change, ".link", named),
    );
  }

  const load = paced(async () => {
    const { items } = await context.api.get("notes");
    context.marks.set("notes", items);
    fill(list, items.length ? h("ul.entries", {}, items.toReversed().map(line)) : "None in this run.");
  }, context.signal);

  const add = session.mayWrite() && button("Add a note", () => writeNote(context), ".small.push");
  const head = h("div.row", {}, h("h2", {}, "Notes"), add);
  return {
    element: h("section.card.stack", { "aria-label": "Notes" }, head, list),
    onRevision: () => load(true),
  };
}
