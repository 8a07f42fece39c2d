// What is probably wrong: a card for each group of findings that stands, and a list of them all.

import { hereWith } from "../common/address.js";
import { acknowledgeControl } from "./alarms.js";
import { paced } from "../common/api.js";
import { fill, h, say } from "../common/dom.js";
import { hours, localTime } from "../common/format.js";

const KINDS = {
  sensor: "Sensor",
  input: "Input",
  culture: "Culture",
  lab: "Lab",
  unexplained: "Unexplained",
};

const chance = ({ probability }) =>
  probability > 0.99 ? "over 99 %" : `${Math.round(100 * probability)} %`;

function subjectOf(model, { kind, subject }) {
  const { excludable: signals, analytes, quantities } = model;
  const tables = { lab: [analytes], culture: [quantities] }[kind] ?? [signals, analytes, quantities];
  return tables.map((table) => table[subject]?.label).find(Boolean) ?? subject;
}

function title(model, finding) {
  const kind = `${KINDS[finding.kind] ?? finding.kind} finding`;
  return finding.subject ? `${kind}: ${subjectOf(model, finding)}` : kind;
}

function evidence(selector, finding, text) {
  const { kind, subject, onset_h, cleared_h } = finding;
  const query = { tab: "signals", kind, subject, from: onset_h.toFixed(2) };
  if (cleared_h !== null) query.to = cleared_h.toFixed(2);
  const href = hereWith(query);
  // The evidence is shown afresh even if the address stays the same.
  const onclick = () => location.hash === href && dispatchEvent(new Event("hashchange"));
  return h(selector, { href, onclick, "data-key": `${kind}-${subject}` }, text);
}

const alarmOf = (alarms, { kind, subject }) =>
  alarms.find(
    ({ active, findings }) =>
      active && findings.some((own) => own.kind === kind && own.subject === subject),
  );

export function findingCards(context) {
  const { model } = context;
  const [cards, spoken] = [h("div.stack"), h("span.unseen", { role: "alert" })];
  let shown;

  function card([likeliest, ...rivals], alarm) {
    const { message, onset_h, onset_at, sample_for } = likeliest;
    const fact = (name, ...value) => h("div", {}, h("dt", {}, name), h("dd", {}, value));
    const other = (own) => evidence("a", own, `${subjectOf(model, own) || "Other"}, ${chance(own)}`);
    return h(
      "section.banner.warn.finding",
      {},
      h("div.statement", {}, h("h2", {}, `▲ ${title(model, likeliest)}`), h("p", {}, message)),
      h(
        "dl.facts",
        {},
        fact("Since", hours(onset_h), " ", h("small", {}, localTime(onset_at))),
        fact("How sure", chance(likeliest)),
        sample_for && fact("Sample to take", model.analytes[sample_for].label),
        rivals.length > 0 && fact("Also look at", h("span.row", {}, rivals.map(other))),
      ),
      h(
        "div.row",
        {},
        evidence("a.button", likeliest, "Show evidence"),
        alarm && acknowledgeControl(context, alarm),
      ),
    );
  }

  /** Returns the ids of the alarms that the cards stand for. */
  function show(findings, alarms) {
    const groups = [...Map.groupBy(findings, ({ group }) => group).values()];
    const own = groups.map(([likeliest]) => alarmOf(alarms, likeliest));
    // Cards are left alone while nothing changes, as replacing them would swallow a click.
    const state = JSON.stringify([findings, own]);
    if (state !== shown) fill(cards, groups.map((group, i) => card(group, own[i])));
    shown = state;
    say(spoken, groups.map(([likeliest]) => title(model, likeliest)).join(". "));
    return own.filter(Boolean).map(({ id }) => id);
  }

  return { elements: [spoken, cards], show };
}

export function findingHistory({ api, model, signal }) {
  const list = h("ul.entries.scroll");
  const element = h("section.card.stack", { "aria-label": "Findings" }, h("h2", {}, "Findings"), list);

  function entry(finding) {
    const { raised_h, cleared_h, message } = finding;
    const end = cleared_h === null ? "on" : `to ${hours(cleared_h)}`;
    const when = h("small", {}, ` shown from ${hours(raised_h)} ${end}`);
    const name = evidence("a", finding, title(model, finding));
    return h("li", {}, h("div", {}, name, when, h("p", {}, message)));
  }

  const refresh = paced(async () => {
    if (!element.checkVisibility()) return;
    const { items } = await api.get("findings");
    fill(list, items.length ? items.toReversed().map(entry) : h("li.muted", {}, "None in this run."));
  }, signal);

  return { element, onShow: () => refresh(true), onEstimate: () => refresh() };
}
