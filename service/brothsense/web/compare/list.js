// The runs of all reactors, to search, to open, to overlay and to mark as good.

import { addressOf } from "../common/address.js";
import { Refusal, routesOf } from "../common/api.js";
import { badge, button, fill, h, say } from "../common/dom.js";
import { hours, hoursInto, plural } from "../common/format.js";
import { session } from "../common/session.js";

const PAGE = 20;
const DAY = new Intl.DateTimeFormat([], { dateStyle: "medium" });

const day = (run) => DAY.format(new Date(run.started_at));

/** What a search looks through. The date is there in figures too, as in 2026-03. */
const searchText = (run) =>
  [run.name, run.reactor, run.model, day(run), run.started_at.slice(0, 10), run.good && "good"]
    .filter(Boolean)
    .join(" ")
    .toLowerCase();

/** `overlaid` is the set of chosen ids, which holds at most `most`. */
export function runList(shown, overlaid, most, onChange) {
  const hint = "Name, reactor, model or date";
  const search = h("input", { type: "search", "aria-label": "Search runs", placeholder: hint });
  const [list, count] = [h("ul.entries"), h("small", { role: "status" })];
  const problem = h("p.error", { role: "alert" });
  const more = button("Show more", showMore, ".small");
  let [runs, limit] = [[], PAGE];

  function overlay(run, box) {
    const isFull = box.checked && overlaid.size >= most;
    say(problem, isFull ? `At most ${most} runs can be overlaid. The band takes more.` : "");
    if (isFull) return (box.checked = false);
    if (!overlaid.delete(run.id)) overlaid.add(run.id);
    onChange();
  }

  async function markGood(run, box) {
    say(problem, "");
    try {
      const route = `runs/${encodeURIComponent(run.name)}`;
      run.good = (await routesOf(run.reactor).patch(route, { good: box.checked })).good;
      onChange();
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      box.checked = run.good;
      say(problem, error.message);
    }
  }

  function choice(run, label, checked, act) {
    const named = { "aria-label": `${label}: ${run.name}`, "data-key": `${label}-${run.id}` };
    const box = h("input", { type: "checkbox", checked, onchange: () => act(run, box), ...named });
    return h("label.choice", {}, box, label);
  }

  function entry(run) {
    const isShown = run.id === shown.id;
    const name = isShown ? run.name : h("a", { href: addressOf(run.reactor, run.name) }, run.name);
    const length = run.ended_at ? hours(hoursInto(run, run.ended_at)) : "under way";
    const facts = h("small", {}, [run.reactor, run.model, day(run), length].join(" · "));
    const good = session.mayWrite()
      ? choice(run, "Good", run.good, markGood)
      : run.good && badge("good", "Good");
    const first = isShown ? h("small", {}, "On show") : choice(run, "Overlay", overlaid.has(run.id), overlay);
    return h("li.run", {}, h("strong", {}, name), h("div.choices", {}, first, good), facts);
  }

  function show() {
    const words = search.value.toLowerCase().split(/\s+/);
    const found = runs.filter((run) => words.every((word) => searchText(run).includes(word)));
    fill(list, found.slice(0, limit).map(entry));
    const all = plural(runs.length, "run");
    say(count, found.length < runs.length ? `${found.length} of ${all}` : all);
    more.hidden = found.length <= limit;
  }

  function showMore() {
    limit += PAGE;
    show();
  }

  search.addEventListener("input", show);
  const head = h("div.row", {}, h("h2", {}, "Runs"), count);
  return {
    element: h("section.card.stack", { "aria-label": "Runs" }, head, search, problem, list, more),
    show(all) {
      runs = all;
      show();
    },
  };
}
