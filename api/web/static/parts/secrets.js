// Shows a secret that the service gives only once.

import { actionButton } from "./actions.js";
import { closeButton, h } from "./dom.js";
import { toast } from "./toasts.js";

/** It stays until it is closed. `text` says what the secret is for. */
export function secretNotice(text, secret) {
  const copy = () => navigator.clipboard.writeText(secret).then(() => toast("Copied the secret."));
  const notice = h(
    "div.notice.secret",
    { role: "status" },
    h("p", text, " Keep it now, because it is shown only once.", h("code", secret)),
    navigator.clipboard && actionButton("", "Copy", copy),
    closeButton("Close the secret", () => notice.remove()),
  );
  return notice;
}
