// Asks for audio by its address. The service fetches it, so it stands in for a file.

import { ask, byId } from "./dom.js";

/** `take` gets a list of one `{ name, url }`. */
export function onAddress(buttonId, take) {
  byId(buttonId).addEventListener("click", async () => {
    byId("address").value = "";
    if (!(await ask(byId("address-dialog")))) return;
    const { href, pathname, host } = new URL(byId("address").value);
    take([{ name: pathname.split("/").findLast(Boolean) ?? host, url: href }]);
  });
}
