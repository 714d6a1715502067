// Building the page. Strings only ever become text nodes, so nothing that a user wrote can turn into markup.

/** `h("p.note", {id: "x", onclick}, ...children)`. The attributes are optional; null and false are left out. */
export function h(selector, ...rest) {
  const [tag, ...classes] = selector.split(".");
  const element = document.createElement(tag);
  if (classes.length) element.className = classes.join(" ");
  const attributes = rest[0]?.constructor === Object ? rest.shift() : {};
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) element.addEventListener(name.slice(2), value);
    else if (isPresent(value)) element.setAttribute(name, value === true ? "" : value);
  }
  element.append(...present(rest));
  return element;
}

/** Replaces the children only if they differ, so a refresh keeps focus and selection, and is not read out again. */
export function fill(parent, ...children) {
  const fresh = [...h("div", children).childNodes];
  const old = parent.childNodes;
  if (fresh.length !== old.length || fresh.some((node, index) => !node.isEqualNode(old[index]))) {
    parent.replaceChildren(...fresh);
  }
}

/** The first cell of each row is its heading. */
export function table(headings, rows) {
  const line = ([heading, ...cells]) =>
    h(
      "tr",
      h("th", { scope: "row" }, heading),
      cells.map((cell) => h("td", cell)),
    );
  return h(
    "table",
    h(
      "thead",
      h(
        "tr",
        headings.map((heading) => h("th", { scope: "col" }, heading)),
      ),
    ),
    h("tbody", rows.map(line)),
  );
}

export function card(title, ...children) {
  return h("section.card", { "aria-label": title }, h("h2", title), children);
}

/** `tone` is low, high, outdated, past, error, success or info. */
export function notice(tone, title, ...details) {
  return h(`div.notice.${tone}`, h("div", h("strong", title), details));
}

export function emptyState(title, ...details) {
  return h("div.empty", h("strong", title), details);
}

function present(children) {
  return children.flat(Infinity).filter(isPresent);
}

function isPresent(value) {
  return value !== null && value !== undefined && value !== false;
}
