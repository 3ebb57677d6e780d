// Calls to the service. URLs are relative, so the console works behind a path prefix.

const [READ_TIMEOUT_MS, WRITE_TIMEOUT_MS] = [10_000, 60_000];
const KEY_NAME = `hawkcast-key:${location.pathname}`;

export class ApiError extends Error {
  /** `status` is 0 when there was no answer. */
  constructor(status, code, message) {
    super(message);
    Object.assign(this, { status, code });
  }
}

/** A browser that blocks storage still works, until the page is reloaded. */
function withStorage(use) {
  try {
    return use(sessionStorage);
  } catch {
    return null;
  }
}

let key = withStorage((storage) => storage.getItem(KEY_NAME));

export const hasKey = () => Boolean(key);

export function setKey(text) {
  key = text;
  withStorage((storage) => (text ? storage.setItem(KEY_NAME, text) : storage.removeItem(KEY_NAME)));
}

/** `parameters` are [name, value] pairs, since a name can repeat. */
export const get = (route, parameters) => call(route, parameters, { signal: AbortSignal.timeout(READ_TIMEOUT_MS) });

export const postEvents = (events, parameters = []) =>
  call("events", parameters, { method: "POST", body: JSON.stringify(events), signal: AbortSignal.timeout(WRITE_TIMEOUT_MS) });

async function call(route, parameters, request) {
  // A header holds bytes, one for each character of its string.
  const headers = key ? { "X-API-Key": String.fromCharCode(...new TextEncoder().encode(key)) } : {};
  const options = { headers, cache: "no-store", ...request };
  const response = await fetch(`v1/${route}?${new URLSearchParams(parameters)}`, options).catch(() => {
    throw new ApiError(0, "no_answer", "the service does not answer");
  });
  const body = await response.json().catch(() => null);
  if (response.ok && body) return body;
  const cause = body?.error ?? `the answer (HTTP ${response.status}) did not come from hawkcast`;
  throw new ApiError(response.status, body?.code, cause);
}

export const horizonParameter = (seconds) => ["horizon", seconds === Infinity ? "inf" : seconds];
