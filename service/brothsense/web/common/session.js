// The token that this tab signed in with, and what it allows. It is forgotten when the tab closes.

const KEY = "brothsense token";

export const session = Object.assign(new EventTarget(), {
  caller: null, // as the service sees us, once it has said so
  token: () => sessionStorage.getItem(KEY),
  mayWrite: () => session.caller?.role === "operator",

  /** With a token or none. `why` is for the sign-in form. */
  restart(token, why) {
    if (token) sessionStorage.setItem(KEY, token);
    else sessionStorage.removeItem(KEY);
    session.caller = null;
    session.dispatchEvent(new CustomEvent("restart", { detail: why }));
  },
});
