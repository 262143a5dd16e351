// Builds the pages' elements. Text enters a page only as text nodes, never as HTML.

/** @typedef {Node | string | false | null | undefined} Child */

/** @param {string} id */
export const byId = (id) => /** @type {HTMLElement} */ (document.getElementById(id));

/** @param {string} id */
export const inputById = (id) => /** @type {HTMLInputElement} */ (byId(id));

/**
 * @param {string} tag The name of the tag, and then any classes, each after a dot.
 * @param {Child[]} children
 * @param {Record<string, string | number>} attributes
 */
export function element(tag, children = [], attributes = {}) {
  const [name, ...classes] = tag.split(".");
  const node = document.createElement(name);
  node.classList.add(...classes.filter(Boolean).map((text) => text.replaceAll(" ", "-")));
  for (const [key, value] of Object.entries(attributes)) node.setAttribute(key, String(value));
  node.append(...children.filter((child) => typeof child === "string" || child instanceof Node));
  return node;
}

/**
 * Gives an element new children, but keeps those that are equal. So a click on one is not lost,
 * and neither is a selection or a scroll position.
 * @param {string | Element} target
 * @param {Child[]} children
 */
export function fill(target, children) {
  const parent = typeof target === "string" ? byId(target) : target;
  const wanted = [...element("div", children).childNodes];
  wanted.forEach((child, index) => {
    const present = parent.childNodes[index];
    if (!present) parent.append(child);
    else if (present.isEqualNode(child)) return;
    else if (present instanceof Element && present.cloneNode().isEqualNode(child.cloneNode())) {
      fill(present, [...child.childNodes]);
    } else present.replaceWith(child);
  });
  while (parent.childNodes.length > wanted.length) parent.lastChild?.remove();
}

/**
 * @param {string} id
 * @param {string[]} headings
 * @param {{cells: Child[], style?: string}[]} rows
 */
export function fillTable(id, headings, rows) {
  const head = element(
    "tr",
    headings.map((text) => element("th", [text])),
  );
  const body = rows.map(({ cells, style = "" }) =>
    element(
      `tr.${style}`,
      cells.map((cell) => element("td", [cell])),
    ),
  );
  fill(id, [element("thead", [head]), element("tbody", body)]);
}

/**
 * Calls `handle` for each click on an element that has the attribute data-NAME, with its value.
 * @param {string} name
 * @param {(value: string) => unknown} handle
 */
export function onClick(name, handle) {
  document.addEventListener("click", ({ target }) => {
    const found = target instanceof Element && target.closest(`[data-${name}]`);
    if (found) handle(found.getAttribute(`data-${name}`) ?? "");
  });
}

/**
 * Marks the chosen one among the buttons with the attribute data-NAME.
 * @param {string} name
 * @param {string} value
 */
export function press(name, value) {
  for (const button of document.querySelectorAll(`button[data-${name}]`)) {
    button.setAttribute("aria-pressed", String(button.getAttribute(`data-${name}`) === value));
  }
}
