// Shows the view that the address names: #/, #/REACTOR, #/REACTOR/RUN or #audit.

import { readAddress } from "./common/address.js";
import { listReactors, paced, whoAmI } from "./common/api.js";
import { showAudit } from "./views/audit.js";
import { showConnection } from "./common/connection.js";
import { fill, h } from "./common/dom.js";
import { showOverview } from "./views/overview.js";
import { showReactor } from "./views/reactor.js";
import { session } from "./common/session.js";
import { showCaller, showSignIn } from "./views/sign-in.js";

const view = document.getElementById("view");
let [leaving, shownPlace] = [new AbortController(), null];

function route(why) {
  leaving.abort();
  leaving = new AbortController();
  const { signal } = leaving;
  document.querySelector("dialog")?.close();
  const { place, reactor, run } = readAddress();
  shownPlace = place;
  showCaller();
  if (!session.caller) return identify(why, signal);
  if (place === "#audit") {
    paced(() => showTabs(null), signal)();
    return showAudit(view);
  }
  paced(() => showTabs(reactor), signal)();
  if (reactor === undefined) return showOverview(view, signal);
  showReactor(view, reactor, run, signal).catch((error) => {
    if (error.status !== 404) throw error;
    showConnection(true);
    const back = h("a", { href: "#/" }, "All reactors");
    fill(view, h("div.card.stack.empty", {}, h("h1", {}, "Not found"), error.message, back));
  });
}

function identify(why, signal) {
  fill(view);
  fill(document.getElementById("reactors"));
  paced(async () => {
    const caller = await whoAmI().catch((error) => {
      if (error.status === 401) return null;
      showConnection(false);
      throw error;
    });
    if (signal.aborted) return;
    session.caller = caller;
    if (caller) return route();
    showConnection(true);
    showSignIn(view, why);
  }, signal)();
}

async function showTabs(current) {
  const tab = (label, name) =>
    h("a", { href: `#/${name ?? ""}`, "aria-current": name === current && "page" }, label);
  const names = (await listReactors()).map(({ name }) => name);
  fill(
    document.getElementById("reactors"),
    tab("Overview"),
    names.map((name) => tab(name, name)),
  );
  if (!location.hash && names.length === 1) location.replace(`#/${names[0]}`);
}

addEventListener("hashchange", () => {
  if (readAddress().place === shownPlace) return; // another tab, which the view sees to
  route();
  view.focus();
});
session.addEventListener("restart", ({ detail }) => route(detail));
route();
