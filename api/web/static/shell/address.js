// The page's addresses, which have the form `#view/id?name=value`.

export function currentAddress() {
  const [path, query] = location.hash.slice(1).split(/\?(.*)/);
  const [view, id] = path.split(/\/(.*)/);
  return { view, id: id && decoded(id), query: new URLSearchParams(query) };
}

/** Values of `query` that are empty are left out. */
export function addressOf(view, id = null, query = {}) {
  const search = String(new URLSearchParams(Object.entries(query).filter(([, value]) => value)));
  return `#${view}${id ? `/${encodeURIComponent(id)}` : ""}${search && `?${search}`}`;
}

/** Writes a view's choices into the address, so that a reload or a link shows the same thing. */
export function keepInAddress(query) {
  const { view, id } = currentAddress();
  history.replaceState(null, "", addressOf(view, id, query));
}

function decoded(text) {
  try {
    return decodeURIComponent(text);
  } catch {
    return text;
  }
}
