// The public API. The token travels only in a header.

import { noteServiceTime } from "./clock.js";

const PAGE_SIZE = 10000;

/** A problem document. Its status is 0 if no answer came. */
export class Problem extends Error {
  constructor(document) {
    super(document.detail);
    this.status = document.status;
    this.code = document.code;
    this.document = document;
  }
}

export function noAnswer() {
  return new Problem({ status: 0, code: "no_answer", detail: "the service cannot be reached" });
}

export function connect(token, onUnauthorized) {
  async function request(method, path, { query = {}, json, file, signal } = {}) {
    // Relative, so that the page also works under a proxy's path prefix.
    const url = new URL(`v1/${path}`, document.baseURI);
    for (const [name, value] of Object.entries(query)) if (value) url.searchParams.set(name, value);
    const headers = { Authorization: `Bearer ${token}`, ...(json && { "Content-Type": "application/json" }) };
    const body = file ?? JSON.stringify(json);
    const reply = await fetch(url, { method, headers, body, signal, cache: "no-store" }).catch(() => {
      throw noAnswer();
    });
    noteServiceTime(reply.headers.get("Date"));
    const content = await reply.json().catch(() => null);
    if (reply.ok && content) return content;
    if (reply.status === 401) onUnauthorized?.();
    const detail = `the answer (HTTP ${reply.status}) did not come from Glucast: a proxy may be in the way`;
    throw new Problem(content?.detail ? content : { status: reply.status, code: "foreign_answer", detail });
  }

  /** Every item of a paged list. */
  async function list(path, { query, signal } = {}) {
    let items = [];
    let cursor = null;
    do {
      const page = await request("GET", path, { query: { ...query, limit: PAGE_SIZE, cursor }, signal });
      items = items.concat(page.items);
      cursor = page.next_cursor;
    } while (cursor);
    return items;
  }

  /** A reply that does not end, as a stream of text. */
  async function stream(path, signal) {
    const headers = { Authorization: `Bearer ${token}` };
    const reply = await fetch(new URL(`v1/${path}`, document.baseURI), { headers, signal, cache: "no-store" });
    if (reply.status === 401) onUnauthorized?.();
    if (!reply.ok) throw noAnswer();
    return reply.body.pipeThrough(new TextDecoderStream());
  }

  return { request, list, stream };
}

/** For an id that was typed, which might otherwise lead to another route. */
export function checkedPatientId(id) {
  if (/^[\w-]{1,64}$/.test(id)) return id;
  throw new Problem({ status: 404, code: "unknown_patient", detail: "there is no such patient" });
}
