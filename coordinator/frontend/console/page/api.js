// Calls the server's JSON routes with this tab's token.

const TOKEN_KEY = "varve-token";

// Emits "refused" when the server wants a token, or another one.
export const session = new EventTarget();

// A browser may be set to deny storage, and then the token lasts until the page is left.
function withStorage(use) {
  try {
    return use(sessionStorage);
  } catch {
    return null;
  }
}

let token = withStorage((storage) => storage.getItem(TOKEN_KEY)) ?? "";

export const hasToken = () => token !== "";

export function setToken(value) {
  token = value;
  withStorage((storage) => storage.setItem(TOKEN_KEY, value));
}

export class ApiError extends Error {
  // `status` is that of HTTP, or 0 if there was no whole answer.
  constructor(status, message) {
    super(message);
    this.status = status;
  }
}

// `parameters` maps names to values or lists of them. Undefined ones are left out.
export function formOf(parameters) {
  const pairs = Object.entries(parameters).flatMap(([key, values]) =>
    [values ?? []].flat().map((value) => [key, value]),
  );
  return new URLSearchParams(pairs);
}

async function refusalOf(response) {
  const text = await response.text();
  try {
    return new ApiError(response.status, JSON.parse(text).error ?? text);
  } catch {
    return new ApiError(response.status, text.trim().slice(0, 300) || `HTTP ${response.status}`);
  }
}

async function call(route, url, body, signal, read) {
  const headers = hasToken() ? { Authorization: `Bearer ${token}` } : {};
  let response;
  try {
    // With credentials, a 401 would open the browser's own password dialog.
    const options = { method: body ? "POST" : "GET", credentials: "omit", cache: "no-store" };
    response = await fetch(`api/${route}?${formOf(url)}`, { ...options, headers, body, signal });
    const answer = await (response.ok ? read(response) : refusalOf(response));
    signal?.throwIfAborted();
    if (!response.ok) throw answer;
    return answer;
  } catch (error) {
    if (signal?.aborted) throw signal.reason;
    if (error.status === 401) session.dispatchEvent(new Event("refused"));
    if (error instanceof ApiError) throw error;
    const brokeOff = "the answer broke off before its end; the server's log may say why";
    throw new ApiError(0, response ? brokeOff : "the server cannot be reached");
  }
}

export function get(route, parameters, signal) {
  return call(route, parameters, undefined, signal, (response) => response.json());
}

// Gives JSON, or a Blob of CSV. It is a POST since device IDs may be too long for a URL.
export function query({ db, ...rest }, signal) {
  const read = (response) => (rest.format === "csv" ? response.blob() : response.json());
  return call("query", { db }, formOf(rest), signal, read);
}

// Work of which only the latest counts.
export class Latest {
  #controller = new AbortController();

  // Aborts the one before.
  begin() {
    this.#controller.abort();
    this.#controller = new AbortController();
    return this.#controller.signal;
  }
}
