// Parts of a view of which one shows at a time. The address says which.

import { hereWith, readAddress } from "./address.js";
import { h } from "./dom.js";

/** Each of `parts` has a `name`, a `label`, an `element`, and `onShow`, which gets the query. */
export function tabs(label, parts, signal) {
  const links = parts.map((part, i) =>
    h("a", { href: hereWith(i ? { tab: part.name } : {}) }, part.label),
  );

  function follow() {
    const { query } = readAddress();
    const chosen = parts.find(({ name }) => name === query.get("tab")) ?? parts[0];
    parts.forEach((part, i) => {
      part.element.hidden = part !== chosen;
      links[i].ariaCurrent = part === chosen ? "page" : null;
    });
    if (!signal.aborted) chosen.onShow(query);
  }

  addEventListener("hashchange", follow, { signal });
  const bar = h("nav.tabs", { "aria-label": label }, links);
  return { elements: [bar, ...parts.map(({ element }) => element)], follow };
}
