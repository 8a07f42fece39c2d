// Building the page. Text only ever enters it as text nodes, never as markup.

/** An element from "tag.class.class", its attributes and `on...` listeners, and its children. */
export function h(selector, attributes = {}, ...children) {
  const [tag, ...classes] = selector.split(".");
  const element = document.createElement(tag);
  element.classList.add(...classes);
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) element.addEventListener(name.slice(2), value);
    else if (value === true) element.setAttribute(name, "");
    else if (value !== false && value != null) element.setAttribute(name, value);
  }
  element.append(...present(children));
  return element;
}

const present = (children) => children.flat(Infinity).filter(Boolean);

/** Replace the children. The keyboard's focus stays on the control with the same `data-key`. */
export function fill(container, ...children) {
  const key = container.contains(document.activeElement) && document.activeElement.dataset.key;
  container.replaceChildren(...present(children));
  if (key) container.querySelector(`[data-key="${key}"]`)?.focus();
}

/** Only if it differs, since screen readers announce each change of a live region. */
export function say(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

export const button = (label, onclick, style = "", attributes = {}) =>
  h(`button${style}`, { type: "button", onclick, ...attributes }, label);

/** `options` are pairs of a value and its text. */
export const select = (label, options, chosen) =>
  h(
    "select",
    { "aria-label": label },
    options.map(([value, text]) =>
      h("option", { value, selected: String(value) === chosen }, text),
    ),
  );

export const badge = (tone, text) => h(`span.badge.${tone}`, {}, text);

export const withUnit = ({ label, unit }) => [label, unit && [" ", h("small", {}, unit)]];

export const row = (cells) =>
  h(
    "tr",
    {},
    cells.map((c) => h("td", {}, c)),
  );

/** A box that may scroll, so the keyboard must be able to reach it. */
export const scrolling = (selector, label, ...children) =>
  h(selector, { tabindex: 0, role: "group", "aria-label": label }, children);

/** On a phone each row becomes a block, in which the `named` columns carry their heading. */
export function stackingTable(headings, rows, named = [], style = "") {
  for (const { cells } of rows)
    for (const place of named) cells[place].dataset.heading = headings[place];
  return table(headings, rows, `.stacking${style}`);
}

export const table = (headings, rows, style = "") =>
  h(
    `table${style}`,
    {},
    h(
      "thead",
      {},
      h(
        "tr",
        {},
        headings.map((heading) => h("th", { scope: "col" }, heading)),
      ),
    ),
    h("tbody", {}, rows),
  );

export function save(blob, name) {
  const href = URL.createObjectURL(blob);
  h("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

export const fold = (title, ...content) => h("details.card", {}, h("summary", {}, title), content);
