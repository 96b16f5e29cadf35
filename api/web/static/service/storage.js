// What the browser keeps across a reload. It can forbid that, and then nothing is kept.

export function withStorage(use) {
  try {
    return use();
  } catch {
    return null;
  }
}

/** A list that lasts until the tab is closed. */
export function tabList(name) {
  const read = () => withStorage(() => JSON.parse(sessionStorage.getItem(name))) ?? [];
  const write = (list) =>
    withStorage(() =>
      list.length
        ? sessionStorage.setItem(name, JSON.stringify(list))
        : sessionStorage.removeItem(name),
    );
  return { read, change: (how) => write(how(read())) };
}
