// With no `auth`, the tasks' API needs the server's own token. A link brings it as `#token=…`.

const STORAGE_KEY = 'plumbago-token';
const TASKS_API = /\/(?:tasks\/api|kapacitor\/v1|api\/v2)\//;

/** A browser that forbids storage throws, and then asks for the token as a password instead. */
export function inStorage<Result>(use: (storage: Storage) => Result): Result | undefined {
  try {
    return use(localStorage);
  } catch {
    return undefined;
  }
}

/** Keeps a link's token, and takes it out of the address, so that a copied link does not carry it. */
function takeTokenFromLink(): void {
  const token = new URLSearchParams(location.hash.slice(1)).get('token');
  if (!token) return;
  inStorage((storage) => storage.setItem(STORAGE_KEY, token));
  history.replaceState(null, '', location.pathname + location.search);
}

// Each page loads this module before it reads its address. Tests of the pages' logic load it outside a browser.
if ('location' in globalThis) {
  takeTokenFromLink();
  addEventListener('hashchange', takeTokenFromLink);
}

/** As `fetch`, with the token if the route needs it. One that the server no longer takes is forgotten. */
export async function withToken(url: URL, init: RequestInit): Promise<Response> {
  const token = TASKS_API.test(url.pathname) ? inStorage((storage) => storage.getItem(STORAGE_KEY)) : undefined;
  if (token) {
    const headers = new Headers(init.headers);
    headers.set('Authorization', `Bearer ${token}`);
    const response = await fetch(url, { ...init, headers });
    if (response.status !== 401) return response;
    inStorage((storage) => storage.removeItem(STORAGE_KEY));
  }
  return fetch(url, init);
}
