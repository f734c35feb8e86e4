import { systemClock } from '../../../finder/clock.js';
import { excerpt } from '../../../src/base/excerpt.js';
import { messageOf } from '../../../src/base/failure.js';
import type { HttpTransmission } from '../../../src/tick/handlers/transmission.js';
import { DeliveryError, type DeliveryFault } from './delivery-error.js';
import { type HttpReply, type HttpRequest, httpRequest } from './http-request.js';

const TIMEOUT_MS = 30_000;
const MAX_REDIRECTS = 5;
const REPEATING_REDIRECTS = [307, 308];
/** The receiver may have acted before it answered so, and the post must not be repeated. */
const FINISHING_REDIRECTS = [301, 302, 303];
/** These often pass: a token is being rotated, or an ingress has no route during a deploy. */
const REJECTIONS = [401, 403, 404, 407, 500];

function nextUrl({ status, headers: { location } }: HttpReply, url: URL): URL | undefined {
  if (![...REPEATING_REDIRECTS, ...FINISHING_REDIRECTS].includes(status)) return undefined;
  const next = typeof location === 'string' && URL.canParse(location, url.href) ? new URL(location, url) : undefined;
  return next?.protocol === 'https:' || next?.protocol === url.protocol ? next : undefined;
}

/** A redirect to HTTPS, or to the same path with a slash, comes from a server that has not looked at the post. */
function onlyCorrects(url: URL, next: URL): boolean {
  const pathOf = ({ hostname, pathname, search }: URL): string => hostname + pathname.replace(/\/$/, '') + search;
  return pathOf(url) === pathOf(next) && (url.protocol !== next.protocol || url.pathname !== next.pathname);
}

/** Resolves to the last reply, whatever its status. Redirects are followed, but never from HTTPS to HTTP. */
export async function post({ method, url, headers, body, timeoutMs = TIMEOUT_MS, skipVerify }: HttpTransmission) {
  if (!/^https?:\/\//i.test(url) || !URL.canParse(url))
    throw new DeliveryError('refused', 'its URL is not a valid http or https one');
  let target = new URL(url);
  let request: HttpRequest = {
    method: method ?? 'POST',
    headers,
    body,
    timeoutMs,
    connection: { rejectUnauthorized: !skipVerify },
  };
  for (let redirects = 0; ; redirects++) {
    const isPosted = method === undefined && request.method === 'GET';
    const reply = await httpRequest(target, request).catch((error: unknown) => {
      throw isPosted ? new DeliveryError('refused', `it redirected to where ${messageOf(error)}`) : error;
    });
    const next = redirects < MAX_REDIRECTS ? nextUrl(reply, target) : undefined;
    const isFinishing =
      FINISHING_REDIRECTS.includes(reply.status) && !(next && reply.status !== 303 && onlyCorrects(target, next));
    if (!next) return { ...reply, isPosted: isPosted || isFinishing };
    // The headers may hold credentials, so they go to no other host.
    const type = request.headers?.['content-type'];
    if (next.hostname !== target.hostname) request = { ...request, headers: type ? { 'content-type': type } : {} };
    if (isFinishing) request = { ...request, method: 'GET', body: undefined };
    target = next;
  }
}

export type PostReply = Awaited<ReturnType<typeof post>>;

function retryAfterMs({ headers }: HttpReply): number | undefined {
  const text = String(headers['retry-after']);
  return (/^\d+$/.test(text) ? Number(text) * 1000 : Date.parse(text) - systemClock.now()) || undefined;
}

function faultOfStatus({ status, isPosted }: PostReply): DeliveryFault {
  if (isPosted) return 'refused';
  if (status === 429) return 'throttled';
  if (REJECTIONS.includes(status)) return 'rejected';
  return status < 500 && status !== 408 ? 'refused' : 'down';
}

/** Undefined if the receiver has taken it. */
export function errorOf(reply: PostReply, { quotesReply, faultIn }: HttpTransmission): DeliveryError | undefined {
  const { status, body, isPosted } = reply;
  const retry = { retryAfterMs: retryAfterMs(reply) };
  if (status >= 200 && status < 300) {
    const fault = faultIn?.(body);
    return fault && new DeliveryError(fault.kind, fault.reason, retry);
  }
  const quote = quotesReply && body.trim() ? `: ${excerpt(body.trim(), 300)}` : '';
  return new DeliveryError(
    faultOfStatus(reply),
    `it answered HTTP ${status}${isPosted ? ' after the post' : ''}${quote}`,
    retry,
  );
}

export async function sendHttp(transmission: HttpTransmission): Promise<void> {
  const { plainBody } = transmission;
  let reply = await post(transmission);
  if (reply.status === 400 && plainBody) reply = await post({ ...transmission, body: plainBody });
  const error = errorOf(reply, transmission);
  if (error) throw error;
}
