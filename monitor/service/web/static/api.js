// Asking the service.

const PATIENCE = 10_000;
// Without any password in the address, which fetch would refuse.
const API = new URL("api/", location.origin + location.pathname);

/** The service answered, but not with what was asked for. */
export class Refusal extends Error {
  constructor(status, message, body) {
    super(message);
    Object.assign(this, { status, body });
  }
}

export class NoAnswer extends Error {}

/** A list in the query repeats its name, and what is undefined is left out. */
export function url(path, query = {}) {
  const made = new URL(path.map(encodeURIComponent).join("/"), API);
  const pairs = Object.entries(query).flatMap(([name, value]) => [value ?? []].flat().map((one) => [name, one]));
  made.search = new URLSearchParams(pairs);
  return made;
}

export const get = (path, query, patience) => ask(url(path, query), {}, patience);

export function post(path, body, token, query) {
  const headers = { "Content-Type": "application/json", Authorization: `Bearer ${token}` };
  return ask(url(path, query), { method: "POST", headers, body: JSON.stringify(body) });
}

async function ask(address, options, patience = PATIENCE) {
  let reply, body;
  try {
    reply = await fetch(address, { ...options, signal: AbortSignal.timeout(patience) });
    body = reply.headers.get("Content-Type")?.startsWith("application/json") ? await reply.json() : null;
  } catch {
    throw new NoAnswer();
  }
  if (reply.ok && body) return body;
  if (reply.status === 401) throw new Refusal(401, "the token is refused; reload the page to give it again");
  throw body ? new Refusal(reply.status, body.error, body) : new NoAnswer();
}
