// What the page shows is in its address, so that it can be bookmarked: #/REACTOR/RUN?tab=signals.

function decode(part) {
  try {
    return decodeURIComponent(part);
  } catch {
    return part;
  }
}

/** `place` is all but the query. */
export function readAddress() {
  const [place, query] = location.hash.split(/\?(.*)/);
  const [reactor, run] = place.slice(2).split("/").filter(Boolean).map(decode);
  return { place, reactor, run, query: new URLSearchParams(query) };
}

function withQuery(place, query) {
  const text = String(new URLSearchParams(query));
  return text ? `${place}?${text}` : place;
}

/** Without a `run`, the address follows whichever is the latest. */
export const addressOf = (reactor, run, query = {}) =>
  withQuery(`#/${[reactor, run].filter(Boolean).map(encodeURIComponent).join("/")}`, query);

/** The reactor and run on show, with another query. */
export const hereWith = (query) => withQuery(readAddress().place, query);
