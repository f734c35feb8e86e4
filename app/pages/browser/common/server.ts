import { withToken } from './token.js';

/** The server's root, under whatever prefix it is mounted: this module is served from `-/assets/common/`. */
const ROOT = new URL('../../../', import.meta.url);

export type UrlParameters = Readonly<Record<string, string | number | readonly string[] | undefined>>;

export function encode(parameters: UrlParameters): URLSearchParams {
  const encoded = new URLSearchParams();
  for (const [name, values] of Object.entries(parameters)) {
    for (const value of [values ?? []].flat()) encoded.append(name, String(value));
  }
  return encoded;
}

export function serverUrl(route: string, parameters: UrlParameters = {}): URL {
  const url = new URL(route, ROOT);
  url.search = encode(parameters).toString();
  // fetch refuses a URL with credentials, and a copied link must not carry them.
  url.username = url.password = '';
  return url;
}

/** The server answered, with an error. */
export class ServerError extends Error {
  constructor(
    message: string,
    readonly status: number,
  ) {
    super(message);
  }
}

/** Resolves only for a successful answer; otherwise the error holds the server's own words. */
export async function send(url: URL, init: RequestInit = {}): Promise<Response> {
  const response = await withToken(url, init).catch((error: unknown) => {
    throw init.signal?.aborted ? error : new Error('Plumbago cannot be reached');
  });
  if (response.ok) return response;
  const fromProxy = response.headers.get('content-type')?.includes('html');
  const text = fromProxy ? '' : (await response.text()).trim();
  const message = /^\{\s*"error"\s*:/.test(text) ? (JSON.parse(text) as { error: string }).error : text;
  throw new ServerError(message || `The server answered ${response.status} ${response.statusText}`, response.status);
}

export async function getJson<Answer>(
  route: string,
  parameters: UrlParameters = {},
  signal?: AbortSignal,
): Promise<Answer> {
  return (await send(serverUrl(route, parameters), { signal })).json() as Promise<Answer>;
}

/** For parameters that may be too long for a URL. */
export function postForm(route: string, parameters: UrlParameters, signal?: AbortSignal): Promise<Response> {
  return send(serverUrl(route), { method: 'POST', body: encode(parameters), signal });
}

export function sendJson(method: string, route: string, body: unknown, signal?: AbortSignal): Promise<Response> {
  const headers = { 'content-type': 'application/json' };
  return send(serverUrl(route), { method, headers, body: JSON.stringify(body), signal });
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}
