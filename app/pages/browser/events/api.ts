import type { EventPage, ListedEvent } from '../../answers.js';
import { getJson, type UrlParameters, send, serverUrl } from '../common/server.js';
import { timeZone } from '../common/time.js';

/** Keeps a URL within what proxies take. */
const IDS_PER_REQUEST = 200;

function list<Answer>(parameters: UrlParameters, signal: AbortSignal): Promise<Answer> {
  return getJson<Answer>('-/events', { set: 'intersection', tz: timeZone(), ...parameters }, signal);
}

export function loadPage(filter: UrlParameters, page: number, signal: AbortSignal): Promise<EventPage> {
  return list({ ...filter, page }, signal);
}

export async function loadTotal(filter: UrlParameters, signal: AbortSignal): Promise<number> {
  return (await list<{ total: number }>({ ...filter, only: 'total' }, signal)).total;
}

export async function loadIds(filter: UrlParameters, signal: AbortSignal): Promise<number[]> {
  return (await list<{ ids: number[] }>({ ...filter, only: 'ids' }, signal)).ids;
}

/** Sent again with the same key, it leaves one event. */
export async function addEvent(fields: object, key: string): Promise<void> {
  const headers = { 'content-type': 'application/json', 'Idempotency-Key': key };
  await send(serverUrl('events/'), { method: 'POST', headers, body: JSON.stringify(fields) });
}

export async function loadEvent(id: number): Promise<{ stored: ListedEvent; etag: string }> {
  const response = await send(serverUrl(`events/${id}`), { cache: 'no-store' });
  return { stored: (await response.json()) as ListedEvent, etag: response.headers.get('ETag') ?? '*' };
}

/** Rejects with the status 412 if the event has changed since it had that ETag. */
export async function changeEvent(id: number, fields: object, etag: string): Promise<void> {
  const headers = { 'content-type': 'application/json', 'If-Match': etag };
  await send(serverUrl(`events/${id}`), { method: 'PUT', headers, body: JSON.stringify(fields) });
}

/** Deletes a part at a time. Of each it yields the ids, and the number that were still there to delete. */
export async function* deleteEvents(ids: readonly number[]): AsyncGenerator<[part: number[], deleted: number]> {
  for (let start = 0; start < ids.length; start += IDS_PER_REQUEST) {
    const part = ids.slice(start, start + IDS_PER_REQUEST);
    const response = await send(serverUrl('events/', { id: part.map(String) }), { method: 'DELETE' });
    yield [part, ((await response.json()) as { deleted: number[] }).deleted.length];
  }
}
