// All reactors at a glance. It polls, since a browser allows only six streams to one server.

import { listReactors, paced, routesOf } from "../common/api.js";
import { showConnection } from "../common/connection.js";
import { badge, fill, h } from "../common/dom.js";
import { hours, hoursInto, localTime, plural } from "../common/format.js";
import { doubts, isOld, showTitle, statusBadge, tiles } from "./status.js";

const MOST_TILES = 4;

export function showOverview(view, signal) {
  const [grid, models, cards] = [h("div.overview"), new Map(), new Map()];
  fill(view, h("div.stack", {}, h("h1", {}, "Reactors"), grid));

  async function load(reactor) {
    const { run } = reactor;
    if (!run) return { reactor, alarms: [] };
    const api = routesOf(reactor.name, run.name);
    const key = `${run.id} ${run.started_at}`;
    if (!models.has(key)) models.set(key, await api.get("model"));
    const estimate = await api.get("estimate").catch((error) => {
      if (error.status !== 404) throw error;
      return { missing: error.message };
    });
    return { reactor, model: models.get(key), estimate, alarms: (await api.get("alarms")).items };
  }

  const refresh = paced(async () => {
    refresh();
    const states = await listReactors()
      .then((reactors) => Promise.all(reactors.map(load)))
      .catch(() => null);
    if (signal.aborted) return;
    showConnection(states !== null);
    if (!states) return;
    showTitle(
      "Reactors",
      states.flatMap((state) => state.alarms),
    );
    for (const state of states) {
      const { name } = state.reactor;
      if (!cards.has(name))
        cards.set(name, grid.appendChild(h("a.card.stack", { href: `#/${name}` })));
      cards.get(name).classList.toggle("stale", isOld(state.estimate ?? {}));
      fill(cards.get(name), card(state));
    }
  }, signal);
  refresh();
}

function card({ reactor, model, estimate, alarms }) {
  const { run, signals, connection } = reactor;
  const open = alarms.filter((alarm) => alarm.active || !alarm.acknowledged_at);
  const untold = open.filter(({ message }) => !estimate?.reasons?.includes(message));
  const good = Object.values(signals).filter(({ status }) => status === "ok").length;
  const count = Object.keys(signals).length;
  const health = count ? `${good} of ${plural(count, "signal")} good` : "no signals yet";
  return [
    h(
      "div.row",
      {},
      h("h2", {}, reactor.name),
      run ? estimate.values && statusBadge(estimate) : badge("idle", "No run"),
      open.length > 0 && badge("bad", plural(open.length, "alarm")),
      connection && !connection.connected && badge("bad", "Plant not connected"),
      run && h("strong.age.push", {}, hours(hoursInto(run, reactor.time))),
    ),
    h("p.muted", {}, [run?.name, `${reactor.model} model`, health].filter(Boolean).join(" · ")),
    estimate?.values && [doubts(estimate), tiles(model, estimate, model.key.slice(0, MOST_TILES))],
    estimate?.missing && h("p.banner.warn", {}, estimate.missing),
    untold.slice(0, 3).map((a) => h("p.error", {}, `${localTime(a.raised_at)} · ${a.message}`)),
  ];
}
