// Builds elements. Strings only ever become text nodes or attribute values, never markup.

export const byId = (id) => document.getElementById(id);

/** `h("p.muted", { title: "…", onclick }, "text", child)`. The attributes may be left out. */
export function h(selector, ...content) {
  const [tag, ...classes] = selector.split(".");
  const element = document.createElement(tag);
  if (classes.length) element.className = classes.join(" ");
  return populate(element, content);
}

export function svg(tag, ...content) {
  return populate(document.createElementNS("http://www.w3.org/2000/svg", tag), content);
}

/** Replaces an element's children. Lists are flattened, and null, false and "" are left out. */
export function fill(element, ...children) {
  element.replaceChildren(...children.flat(Infinity).filter((child) => child || child === 0));
  return element;
}

function populate(element, content) {
  const attributes = content[0]?.constructor === Object ? content.shift() : {};
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) element.addEventListener(name.slice(2), value);
    // The content security policy allows styles only through the object model.
    else if (name === "style") Object.assign(element.style, value);
    else if (value === true) element.setAttribute(name, "");
    else if (value !== false && value != null) element.setAttribute(name, value);
  }
  return fill(element, content);
}

export const percent = (share) => `${(100 * share).toFixed(3)}%`;

export function button(classes, label, onclick, attributes = {}) {
  return h(`button${classes}`, { type: "button", onclick, ...attributes }, label);
}

/** `columns` maps a class, which the column's cells get too, to its heading. */
export function table(name, columns, rows) {
  const headings = Object.entries(columns).map(([kind, title]) =>
    h(`th.${kind}`, { scope: "col" }, title),
  );
  return h(`table.${name}`, h("thead", h("tr", headings)), h("tbody", rows));
}

export function row(cells, attributes = {}) {
  return h(
    "tr",
    attributes,
    Object.entries(cells).map(([kind, cell]) => h(`td.${kind}`, cell)),
  );
}

/** Resolves to the value of the button that closed the dialog, or "". */
export function ask(dialog) {
  dialog.returnValue = "";
  dialog.showModal();
  return new Promise((resolve) =>
    dialog.addEventListener("close", () => resolve(dialog.returnValue), { once: true }),
  );
}
