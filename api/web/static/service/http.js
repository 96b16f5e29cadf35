// One request to the API. It is an XMLHttpRequest, because fetch cannot report an upload's progress.

import { collectionFilter } from "./collection.js";
import { currentKey, replaceKey } from "./key.js";
import { Problem } from "./problems.js";

/**
 * Resolves to the parsed JSON, or with `blob` to the body as it is. Rejects with a Problem.
 * In `query`, a list repeats its option, and an empty value is left out. A request that can be
 * filtered by collection gets the one that the user has chosen.
 */
export async function request(method, path, options = {}) {
  for (;;) {
    const key = currentKey();
    const { status, body, retryAfterS } = await send(method, path, key, options);
    if (status >= 200 && status < 300 && options.blob) return body;
    const data = await parse(body);
    if (status === 204 || (status >= 200 && status < 300 && data)) return data;
    if (status === 401 && (await replaceKey(key))) continue;
    throw Problem.from(data, status, retryAfterS);
  }
}

/** The first `count` pages of a list, whose entries are under `key`, fetched one after another. */
export async function firstPages(path, key, count, { query, signal }) {
  const items = [];
  let page = { next: null };
  do {
    page = await request("GET", path, { query: { ...query, after: page.next }, signal });
    items.push(...page[key]);
  } while (--count > 0 && page.next !== null);
  return { items, total: page.total, hasMore: page.next !== null };
}

/** Resolves also if someone else has removed the thing already. */
export async function remove(path) {
  try {
    await request("DELETE", path);
  } catch (problem) {
    if (problem.status !== 404) throw problem;
  }
}

function send(method, path, key, { query = {}, json, body, headers = {}, signal, onUpload }) {
  return new Promise((resolve, reject) => {
    signal?.throwIfAborted();
    const given = Object.entries({ ...collectionFilter(method, path), ...query })
      .flatMap(([name, values]) => [values].flat().map((value) => [name, value]))
      .filter(([, value]) => value != null && value !== "");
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
    xhr.onerror = () => reject(new Problem("The service does not answer.", 0));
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
