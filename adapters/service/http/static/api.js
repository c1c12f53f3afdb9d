// Requests to the service, with the token if there is one. Addresses are relative to the page.

export const pathOf = (name, kind = "campaigns") => `${kind}/${encodeURIComponent(name)}`;

/** The path with those of the options that have a value. */
export function withQuery(path, options) {
  const given = Object.entries(options).filter(([, value]) => (value ?? "") !== "");
  const pairs = given.flatMap(([name, value]) => [value].flat().map((each) => [name, each]));
  return `${path}?${new URLSearchParams(pairs)}`;
}

/** The service's own `reason`, `option` and `code` are fields of the error. */
export const refusal = (message, fields) => Object.assign(new Error(message), fields);

async function request(path, options = {}) {
  const [token, headers] = [sessionStorage.getItem("token"), new Headers(options.headers)];
  try {
    if (token) headers.set("Authorization", `Bearer ${token}`);
  } catch {
    // Curly quotes and the like can't stand in a header, so they are in no token.
    throw refusal("Wrong token.", { reason: "unauthorized" });
  }
  const silent = () => {
    throw refusal("The service does not answer. It is safe to try again.", { reason: "silent" });
  };
  const response = await fetch(`v1/${path}`, { ...options, headers }).catch(silent);
  if (response.ok) return response;
  const unknown = { error: `The service answered with status ${response.status}.` };
  const { error, ...fields } = await response.json().catch(() => unknown);
  // A limit is for the operator to raise, whose flag would only puzzle the page's user.
  const message = error.replace(/;[^;]*`serve --.*/, "; whoever runs the service can raise that limit");
  throw refusal(message, { ...fields, status: response.status });
}

export const get = async (path) => (await request(path)).json();

/** A file is sent as it is, and any other body as JSON. */
export async function send(method, path, body = {}) {
  const isFile = body instanceof Blob;
  const response = await request(path, {
    method,
    body: isFile ? body : JSON.stringify(body),
    headers: { "Content-Type": isFile ? "text/csv" : "application/json" },
  });
  return response.status === 204 ? null : response.json();
}

/** A plain link could not carry the token. */
export async function download(path, name) {
  const href = URL.createObjectURL(await (await request(path)).blob());
  Object.assign(document.createElement("a"), { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}
