// Shows the view that the address names: #/, #/REACTOR or #/REACTOR/RUN.

import { listReactors, paced } from "./api.js";
import { showConnection } from "./connection.js";
import { fill, h } from "./dom.js";
import { showOverview } from "./overview.js";
import { showReactor } from "./reactor.js";

const view = document.getElementById("view");
let leaving = new AbortController();

function route() {
  leaving.abort();
  leaving = new AbortController();
  const { signal } = leaving;
  document.querySelector("dialog")?.close();
  const [reactor, run] = location.hash.slice(2).split("/").filter(Boolean).map(decode);
  paced(() => showTabs(reactor), signal)();
  if (reactor === undefined) return showOverview(view, signal);
  showReactor(view, reactor, run, signal).catch((error) => {
    if (error.status !== 404) throw error;
    showConnection(true);
    const back = h("a", { href: "#/" }, "All reactors");
    fill(view, h("div.card.stack.empty", {}, h("h1", {}, "Not found"), error.message, back));
  });
}

function decode(part) {
  try {
    return decodeURIComponent(part);
  } catch {
    return part;
  }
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
  route();
  view.focus();
});
route();
