// One request to the API. It is an XMLHttpRequest, because fetch cannot report an upload's progress.

import { currentKey, replaceKey } from "./key.js";

export class Problem extends Error {
  /** `status` is 0 when there was no answer. */
  constructor(message, status, type = "", retryAfterS = 0) {
    super(message);
    Object.assign(this, { status, type, retryAfterS });
  }

  /** Whether the same request may work later. */
  get passing() {
    return [0, 429, 502, 503, 504].includes(this.status);
  }
}

/** Resolves to the parsed JSON, or with `blob` to the body as it is. Rejects with a Problem. */
export async function request(method, path, options = {}) {
  for (;;) {
    const key = currentKey();
    const { status, body, retryAfterS } = await send(method, path, key, options);
    if (status >= 200 && status < 300 && options.blob) return body;
    const data = await parse(body);
    if (status === 204 || (status >= 200 && status < 300 && data)) return data;
    if (status === 401 && (await replaceKey(key))) continue;
    const message = data?.detail ?? `The service answered with status ${status}.`;
    throw new Problem(message, status, data?.type, retryAfterS);
  }
}

function send(method, path, key, { query = {}, json, body, headers = {}, signal, onUpload }) {
  return new Promise((resolve, reject) => {
    signal?.throwIfAborted();
    const given = Object.entries(query).filter(([, value]) => value != null && value !== "");
    const xhr = new XMLHttpRequest();
    const abort = () => xhr.abort();
    xhr.open(method, given.length ? `${path}?${new URLSearchParams(given)}` : path);
    xhr.responseType = "blob";
    if (key) xhr.setRequestHeader("Authorization", `Bearer ${key}`);
    if (json) xhr.setRequestHeader("Content-Type", "application/json");
    for (const [name, value] of Object.entries(headers)) xhr.setRequestHeader(name, value);
    if (onUpload) xhr.upload.onprogress = ({ loaded, total }) => onUpload(total && loaded / total);
    xhr.onload = () => {
      const retryAfterS = Number(xhr.getResponseHeader("Retry-After")) || 0;
      resolve({ status: xhr.status, body: xhr.response, retryAfterS });
    };
    xhr.onerror = () => reject(new Problem("The service does not answer. Is it running?", 0));
    xhr.onabort = () => reject(signal?.reason ?? new Problem("The request was cut off.", 0));
    xhr.onloadend = () => signal?.removeEventListener("abort", abort);
    signal?.addEventListener("abort", abort);
    xhr.send(json ? JSON.stringify(json) : body);
  });
}

async function parse(body) {
  try {
    return JSON.parse(await body.text());
  } catch {
    return null;
  }
}
