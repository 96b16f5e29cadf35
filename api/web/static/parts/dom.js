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

/** `choices` maps each value to its label. Give a list of pairs to keep numbers in their order. */
export function select(choices, chosen, attributes = {}) {
  const pairs = Array.isArray(choices) ? choices : Object.entries(choices);
  const option = ([value, label]) => h("option", { value, selected: value === chosen }, label);
  return h("select", attributes, pairs.map(option));
}

/** `entries` are pairs of a term and its text. False ones are left out. */
export const definitions = (name, entries) =>
  h(
    `dl.${name}`,
    entries.filter(Boolean).map(([term, text]) => h("div", h("dt", term), h("dd", text))),
  );

/** `tone` is "good", "waiting", "bad" or "plain". */
export const badge = (label, tone) => h(`span.badge.${tone}`, label);

export const closeButton = (label, onclick) =>
  button(".quiet.close", "×", onclick, { "aria-label": label });

const drawn = new WeakMap();

/**
 * Fills an element with what `build` returns, unless `data` is what it was the last time.
 * The focus stays on the control that has the same id.
 */
export function redraw(element, data, build) {
  if (drawn.get(element) === JSON.stringify(data)) return;
  drawn.set(element, JSON.stringify(data));
  const focused = element.contains(document.activeElement) && document.activeElement.id;
  fill(element, build());
  if (focused) byId(focused)?.focus({ preventScroll: true });
}

/**
 * Returns a function that keeps one card in `list` for each of the records that it is given.
 * Cards stay in place, so that neither the focus nor anything open in them is lost.
 * `create` returns a card: its `element`, `show(record)`, and perhaps `discard()`.
 */
export function cardList(list, create) {
  const cards = new Map();
  return (records) => {
    const present = new Set(records.map(({ id }) => id));
    for (const [id, card] of cards) {
      if (present.has(id)) continue;
      card.discard?.();
      card.element.remove();
      cards.delete(id);
    }
    for (const record of records) {
      if (!cards.has(record.id)) {
        cards.set(record.id, create());
        list.append(cards.get(record.id).element);
      }
      cards.get(record.id).show(record);
    }
  };
}
