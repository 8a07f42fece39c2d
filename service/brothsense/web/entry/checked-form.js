// A form that shows what an entry would do while it is typed, and asks before it saves an odd one.

import { Refusal } from "../common/api.js";
import { STAY, openForm } from "../common/dialog.js";
import { fill, h } from "../common/dom.js";

const PAUSE_MS = 600;

/**
 * `read(form)` gives the entry, and `check(entry)` the service's preview of it. From that preview,
 * `effect` and `questions` make what is shown. `save(entry, form, isConfirmed)` stores the entry.
 * `require(form)` refuses what must be given for saving, but not for a preview.
 */
export function openCheckedForm(options) {
  const { action, read, check, effect, questions, save, require, waiting } = options;
  const shown = effect && h("div.effect", { role: "status" }, h("span.muted", {}, waiting));
  const asked = h("div.stack", { role: "alert" });
  let [confirmable, edits, timer] = [null, 0, null];

  async function submit(form, main) {
    clearTimeout(timer);
    const [entry, at] = [read(form), edits];
    require?.(form);
    if (confirmable === JSON.stringify(entry)) return save(entry, form, true);
    const preview = await check(entry);
    if (at !== edits) return STAY; // typing went on meanwhile
    if (shown) fill(shown, effect(preview, entry));
    const doubts = questions(preview);
    if (!doubts.length) return save(entry, form, false);
    confirmable = JSON.stringify(entry);
    const heading = h("strong", {}, "This is not saved yet. Is it right?");
    fill(asked, h("div.banner.warn.question", {}, heading, doubts));
    fill(main, "Save anyway");
    asked.querySelector("button")?.focus();
    asked.scrollIntoView({ block: "nearest" });
    return STAY;
  }

  async function look() {
    const at = edits;
    let content;
    try {
      if (!dialog.form.isConnected) return;
      const entry = read(dialog.form);
      content = effect(await check(entry), entry);
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      content = h("span.muted", {}, waiting); // half typed; saving says what is wrong
    }
    if (at === edits) fill(shown, content);
  }

  function changed() {
    [confirmable, edits] = [null, edits + 1];
    fill(asked);
    fill(dialog.main, action);
    clearTimeout(timer);
    if (shown) timer = setTimeout(look, PAUSE_MS);
  }

  const dialog = openForm({ ...options, content: [options.content, shown, asked], submit });
  dialog.form.classList.add("checked");
  dialog.form.addEventListener("input", changed);
  // An Enter key that is held down must not answer the question too.
  dialog.form.addEventListener("keydown", (e) => e.key === "Enter" && e.repeat && e.preventDefault());
  if (shown && options.isFilledIn) look();
  return { ...dialog, changed };
}

export const asQuestions = ({ warnings }) => warnings.map((text) => h("p", {}, text));
