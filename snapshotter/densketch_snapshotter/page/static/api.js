// The snapshotter's HTTP routes. Addresses are relative, so the page also works under a proxy's prefix.

const TOKEN_KEY = "densketch-token";
const PATIENCE_MS = { stats: 15_000, other: 120_000 };

/** `code` is the protocol's, or "needs_token", or "offline" when the snapshotter gave no answer. */
export class Refusal extends Error {
  constructor(code, message) {
    super(message);
    this.code = code;
  }

  /** Whether it is about reaching the snapshotter, and not about what was asked. */
  get isPassing() {
    return ["offline", "busy", "needs_token"].includes(this.code);
  }
}

let token = withStorage((storage) => storage.getItem(TOKEN_KEY));

export const hasToken = () => Boolean(token);

/** Kept for this tab only, and never put in an address. */
export function setToken(text) {
  token = text.trim();
  withStorage((storage) => storage.setItem(TOKEN_KEY, token));
}

export const ask = (op, fields, signal) => post(op, fields, signal, (response) => response.json());
export const fetchFile = (route, fields) => post(route, fields, null, (response) => response.blob());

async function post(op, fields, signal, read) {
  const timeout = AbortSignal.timeout(PATIENCE_MS[op] ?? PATIENCE_MS.other);
  let response, body;
  try {
    response = await fetch(`api/${op}`, {
      method: "POST",
      headers: { "content-type": "application/json", ...authorization() },
      body: JSON.stringify(fields),
      signal: signal ? AbortSignal.any([signal, timeout]) : timeout,
    });
    if (response.ok) return await read(response);
    body = await response.json();
  } catch {
    // Told apart below. A proxy's error page, or half a reply, counts as no answer.
  }
  if (body?.error?.code) {
    throw new Refusal(response.status === 401 ? "needs_token" : body.error.code, body.error.message);
  }
  const status = response && !response.ok ? ` (HTTP ${response.status})` : "";
  throw new Refusal("offline", `the snapshotter does not answer${status}`);
}

function authorization() {
  if (!token) return {};
  // A header holds bytes, and the snapshotter compares them with its token's UTF-8.
  return { authorization: `Bearer ${String.fromCharCode(...new TextEncoder().encode(token))}` };
}

function withStorage(use) {
  try {
    return use(sessionStorage);
  } catch {
    return null; // The user has switched storage off.
  }
}
