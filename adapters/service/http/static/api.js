// Requests to the service, with the token if there is one.

export const pathOf = (name, kind = "campaigns") => `${kind}/${encodeURIComponent(name)}`;

async function request(path, options = {}) {
  const token = sessionStorage.getItem("token");
  const headers = { ...options.headers, ...(token && { Authorization: `Bearer ${token}` }) };
  const response = await fetch(`v1/${path}`, { ...options, headers });
  if (response.ok) return response;
  const { error } = await response.json().catch(() => ({ error: `status ${response.status}` }));
  throw Object.assign(new Error(error), { status: response.status });
}

export const get = async (path) => (await request(path)).json();

export async function send(method, path, body, type = "application/json") {
  return (await request(path, { method, body, headers: { "Content-Type": type } })).json();
}

/** A plain link could not carry the token. */
export async function download(path, name) {
  const href = URL.createObjectURL(await (await request(path)).blob());
  Object.assign(document.createElement("a"), { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}
