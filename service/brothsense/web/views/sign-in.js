// Signing in with a token, and who is signed in.

import { Refusal, whoAmI } from "../common/api.js";
import { field } from "../common/dialog.js";
import { button, fill, h } from "../common/dom.js";
import { session } from "../common/session.js";

export function showSignIn(view, why) {
  const hint = "Whoever runs the service makes one with “brothsense token create”.";
  const attributes = { type: "password", autocomplete: "current-password" };
  const entry = field({ label: "Token" }, "token", attributes, hint);
  const problem = h("p.banner.bad", { role: "alert" }, why);

  async function onsubmit(event) {
    event.preventDefault();
    const token = entry.input.value.trim();
    try {
      if (!/^[!-~]+$/.test(token)) throw new Refusal("That is not a token.");
      await whoAmI(token);
      session.restart(token);
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      fill(problem, error.status === 401 ? "This token is unknown or revoked." : error.message);
      entry.input.select();
    }
  }

  const submit = h("button.primary", { type: "submit" }, "Sign in");
  const title = h("h1", {}, "Sign in");
  fill(view, h("form.card.stack.sign-in", { onsubmit }, title, entry, problem, submit));
  document.title = "Sign in · brothsense";
  entry.input.focus();
}

export function showCaller() {
  const { caller } = session;
  document.body.classList.toggle("signed-out", !caller);
  fill(
    document.getElementById("caller"),
    caller?.signed_in && [
      h("span", {}, caller.name, " ", h("small", {}, caller.role)),
      button("Sign out", () => session.restart(null), ".small"),
    ],
  );
}
