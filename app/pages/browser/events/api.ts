import { messageOf, type Parameters, send, serverUrl } from '../common/server.js';

export interface ListedEvent {
  /** Negative: it comes from a source, and is read-only. */
  readonly id: number;
  readonly when: number;
  readonly what: string;
  readonly data: string;
  readonly tags: readonly string[];
}

export interface EventPage {
  readonly events: readonly ListedEvent[];
  /** How many newer events come before it. */
  readonly start: number;
  readonly hasMore: boolean;
}

async function write(method: string, route: string, parameters: Parameters, body?: string): Promise<Response> {
  try {
    return await send(serverUrl(route, parameters), { method, body, headers: { 'content-type': 'application/json' } });
  } catch (error) {
    const text = messageOf(error);
    throw text.startsWith('{"error":') ? new Error((JSON.parse(text) as { error: string }).error) : error;
  }
}

/** Adds an event, or with an id changes the given fields of that one. */
export async function saveEvent(id: number | undefined, fields: Readonly<Record<string, string>>): Promise<void> {
  await write(id === undefined ? 'POST' : 'PUT', `events/${id ?? ''}`, {}, JSON.stringify(fields));
}

/** Gives the number that were still there to delete. */
export async function deleteEvents(ids: readonly number[]): Promise<number> {
  const response = await write('DELETE', 'events/', { id: ids.map(String) });
  return ((await response.json()) as { deleted: number[] }).deleted.length;
}
