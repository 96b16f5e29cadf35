// Downloads. They are fetched and then saved, because a plain link cannot carry the key.

import { request } from "../service/http.js";
import { fill, h } from "./dom.js";
import { problemNotice } from "./notices.js";

/** A problem is shown in the element `trouble`. */
export async function saveAs(name, path, query, trouble) {
  try {
    const blob = await request("GET", path, { query, blob: true });
    const link = h("a", { href: URL.createObjectURL(blob), download: name });
    link.click();
    setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
    fill(trouble);
  } catch (problem) {
    fill(trouble, problemNotice(problem));
  }
}
