// Asking the service.

const PATIENCE = 10_000;
// Without any password in the address, which fetch would refuse.
const API = new URL("api/", location.origin + location.pathname);

/** The service answered, but not with what was asked for. */
export class Refusal extends Error {
  constructor(status, message) {
    super(message);
    this.status = status;
  }
}

export class NoAnswer extends Error {}

export async function get(path, query = {}) {
  const url = new URL(path.map(encodeURIComponent).join("/"), API);
  url.search = new URLSearchParams(query);
  let reply, body;
  try {
    reply = await fetch(url, { signal: AbortSignal.timeout(PATIENCE) });
    body = reply.headers.get("Content-Type")?.startsWith("application/json") ? await reply.json() : null;
  } catch {
    throw new NoAnswer();
  }
  if (reply.ok && body) return body;
  if (reply.status === 401) throw new Refusal(401, "the token is refused; reload the page to give it again");
  throw body ? new Refusal(reply.status, body.error) : new NoAnswer();
}
