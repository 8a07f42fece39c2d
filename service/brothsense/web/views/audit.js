// Who changed what, when and why.

import { Refusal, auditTrail, listReactors } from "../common/api.js";
import { showConnection } from "../common/connection.js";
import { button, fill, h, row, save, scrolling, select, stackingTable } from "../common/dom.js";
import { hours, labText, number, plural, withLocalTimes } from "../common/format.js";
import { showTitle } from "./status.js";

const HEADINGS = ["When", "Who", "What", "Where", "Details", "Why"];
const KINDS = [
  ["", "All changes"],
  ["lab_result", "Lab results"],
  ["event", "Samples and boluses"],
  ["exclusion", "Exclusions"],
  ["note", "Notes"],
  ["run", "Runs"],
  ["alarm", "Alarms"],
  ["alarm_limits", "Alarm limits"],
  ["import_mapping", "Columns of lab files"],
  ["readings", "Posted readings"],
  ["token", "Tokens"],
];
const CLOCK = new Intl.DateTimeFormat([], { dateStyle: "medium", timeStyle: "medium" });

export function showAudit(view) {
  const reactor = select("Reactor", [["", "All reactors"]]);
  const kind = select("Kind of change", KINDS);
  const [list, problem] = [scrolling("div.wide-table", "Changes"), h("p.banner.bad", { role: "alert" })];
  const query = () => ({ reactor: reactor.value || null, action: kind.value || null });
  let [changes, next, asked] = [[], null, 0];

  const attempt = (act) => () => {
    fill(problem);
    act().catch((error) => {
      if (!(error instanceof Refusal)) throw error;
      fill(problem, error.message);
    });
  };

  async function load(before) {
    const mine = ++asked;
    const page = await auditTrail.page({ ...query(), before });
    if (mine !== asked) return;
    showConnection(true);
    [changes, next] = [[...(before ? changes : []), ...page.items], page.next];
    older.hidden = !next;
    fill(list, changes.length ? stackingTable(HEADINGS, changes.map(line), [1, 3, 5]) : "Nothing has been changed.");
  }

  const reload = attempt(() => load(null));
  const more = attempt(() => load(next));
  const older = button("Show older", more, "", { hidden: true });
  const download = attempt(async () => save(await auditTrail.file(query()), "audit trail.csv"));
  reactor.onchange = kind.onchange = reload;
  const actions = h("div.row.push", {}, button("Refresh", reload), button("Export", download));
  const head = h("div.row.head", {}, h("h1", {}, "Audit trail"), reactor, kind, actions);
  fill(view, h("div.stack", {}, head, problem, h("div.card.stack", {}, list, older)));
  showTitle("Audit trail", []);
  attempt(async () => {
    for (const { name } of await listReactors()) reactor.append(h("option", {}, name));
  })();
  reload();
}

function line({ time, who, action, reactor, run, subject, reason, details }) {
  const [noun, verb] = action.replaceAll("_", " ").split(".");
  return row([
    CLOCK.format(new Date(time)),
    who,
    [noun[0].toUpperCase() + noun.slice(1), subject, verb].filter(Boolean).join(" "),
    [reactor, run].filter(Boolean).join(" · "),
    h("span.muted", {}, describe(noun, details)),
    reason,
  ]);
}

function describe(noun, details) {
  const { before, after, readings, posts, until, message } = details;
  if (noun === "alarm") return message;
  if (noun === "alarm limits") return `${before} → ${after}`;
  if (noun === "readings")
    return withLocalTimes(`${plural(readings, "value")} in ${plural(posts, "post")}, to ${until}`);
  if (noun === "lab result" || noun === "event")
    return [before, after].filter(Boolean).map(stated).join(" → ");
  if (noun === "exclusion") return [before, after].filter(Boolean).map(excluded).join(" → ");
  if (noun === "note") return [before, after].filter(Boolean).map(noted).join(" → ");
  const text = (value) => (typeof value === "string" ? value : JSON.stringify(value));
  const pairs = Object.entries(details).map(([key, v]) => `${key.replaceAll("_", " ")} ${text(v)}`);
  return withLocalTimes(pairs.join(", "));
}

const noted = ({ text, time_h }) => `${text} (at ${hours(time_h)})`;

function excluded({ signal, start_h, end_h, reason }) {
  const end = end_h === null ? "on" : `to ${hours(end_h)}`;
  return `${signal} from ${hours(start_h)} ${end} (${reason})`;
}

function stated({ time_h, kind, phase, volume, values, amounts }) {
  const parts = Object.entries(values ?? amounts).map(([name, v]) => `${name} ${labText(v)}`);
  const what = [kind, phase, volume > 0 && `volume ${number(volume)}`, ...parts].filter(Boolean);
  return `${what.join(", ")} at ${hours(time_h)}`;
}
