// Every request of the page, the event stream included, goes through `send`.

import { showConnection } from "./connection.js";
import { session } from "./session.js";

const SILENCE_MS = 10_000; // the stream says something every second
const READ_MS = 20_000;
const RETRY_MS = 1500;
const LONGEST_REST_MS = 10_000; // a task that the computer slept through was not slow

export class Refusal extends Error {
  /** Without a `status`, the service was not reached. */
  constructor(message, field, status) {
    super(message);
    Object.assign(this, { field, status });
  }
}

async function send(path, { method = "GET", query = {}, body, signal, token = session.token() }) {
  const url = new URL(`api/v1/${path}`, document.baseURI);
  for (const [name, values] of Object.entries(query)) {
    for (const value of [values ?? []].flat()) url.searchParams.append(name, value);
  }
  const isJson = body !== undefined && !(body instanceof FormData);
  const headers = isJson ? { "Content-Type": "application/json" } : {};
  if (token) headers.Authorization = `Bearer ${token}`;
  const request = { method, headers, signal, body: isJson ? JSON.stringify(body) : body };
  const response = await fetch(url, request).catch(unreachable);
  if (response.ok) return response;
  if (response.status === 401 && session.caller && token === session.token()) {
    session.restart(null, token ? "Your token has been revoked." : "The service now needs a token.");
  }
  const problem = await response.json().catch(() => ({}));
  const { field, message } = problem.errors?.[0] ?? {};
  const text = message ?? problem.detail ?? `The service answered ${response.status}.`;
  throw new Refusal(text, field, response.status);
}

function unreachable() {
  throw new Refusal("The service does not answer. Try again when it is back.");
}

const json = async (path, options) => (await send(path, options)).json().catch(unreachable);
const read = (path, query) => json(path, { query, signal: AbortSignal.timeout(READ_MS) });

export const listReactors = async () => (await read("reactors")).items;

export const whoAmI = (token) => json("me", { token, signal: AbortSignal.timeout(READ_MS) });

export const auditTrail = {
  page: (query) => read("audit", query),
  file: async (query) => (await send("audit.csv", { query })).blob(),
};

/** The routes of a reactor; with a `run`, of that run. */
export function routesOf(reactor, run) {
  const base = `reactors/${encodeURIComponent(reactor)}/`;
  return {
    get: (route, query) => read(base + route, { run, ...query }),
    post: (route, body, query) => json(base + route, { method: "POST", body, query }),
    put: (route, body) => json(base + route, { method: "PUT", body }),
    patch: (route, body) => json(base + route, { method: "PATCH", body }),
    delete: (route, query) => json(base + route, { method: "DELETE", query }),
    file: async (route, query) => (await send(base + route, { query: { run, ...query } })).blob(),
    follow: (onEvent, signal) => follow(`${base}stream`, { run }, onEvent, signal),
  };
}

export const pause = (ms) => new Promise((resolve) => setTimeout(resolve, ms));

/** Reconnects until `signal` aborts. It rejects only if there is no such reactor or run. */
async function follow(path, query, onEvent, signal) {
  const told = new Map(); // each connection starts by repeating everything
  async function tell(name, data) {
    if (signal.aborted || told.get(name) === data) return;
    if (name === "run") told.clear();
    await onEvent(name, JSON.parse(data));
    told.set(name, data);
  }
  while (!signal.aborted) {
    const isParked = await listen(path, query, tell, signal).catch((error) => {
      if (error.status === 404) throw error;
      if (!(error instanceof Refusal)) reportError(error);
    });
    if (!isParked && !signal.aborted) showConnection(false);
    await pause(RETRY_MS);
  }
}

/** A browser allows six connections to a server, so a hidden tab only looks in, and returns true. */
async function listen(path, query, tell, signal) {
  const silent = new AbortController();
  const watch = () => setTimeout(() => silent.abort(), SILENCE_MS);
  let watchdog = watch();
  try {
    const response = await send(path, { query, signal: AbortSignal.any([signal, silent.signal]) });
    const reader = response.body.pipeThrough(new TextDecoderStream()).getReader();
    for (let rest = ""; ;) {
      const { value, done } = await reader.read().catch(unreachable);
      if (done) return false;
      clearTimeout(watchdog);
      showConnection(true);
      const messages = (rest + value).split("\n\n");
      rest = messages.pop();
      for (const message of messages) {
        const [, name, data] = /^event: (\w+)\ndata: (.*)$/s.exec(message) ?? [];
        if (name) await tell(name, data);
      }
      if (document.hidden && !rest) return true;
      watchdog = watch();
    }
  } finally {
    clearTimeout(watchdog);
    silent.abort();
  }
}

/**
 * A trigger for `task`. Runs never overlap, slow ones are spaced further apart, and one that gets
 * no answer is repeated. `trigger(true)` is for something a person is waiting for.
 */
export function paced(task, signal) {
  let [wanted, urgent, running, wake] = [false, false, false, () => {}];
  async function work() {
    while (wanted && !signal.aborted) {
      wanted = urgent = false;
      const began = performance.now();
      await task().catch((error) => {
        if (!(error instanceof Refusal)) reportError(error);
        wanted = true;
      });
      const rest = Math.min(Math.max(RETRY_MS, 3 * (performance.now() - began)), LONGEST_REST_MS);
      if (!urgent) await Promise.race([pause(rest), new Promise((resolve) => (wake = resolve))]);
    }
  }
  return (now = false) => {
    wanted = true;
    urgent ||= now;
    if (now) wake();
    if (running) return;
    running = true;
    work().finally(() => (running = false));
  };
}
