import type { AlertList, Author, ShownAlert, ShownMatcher, ShownSilence, Undelivered } from '../../task-answers.js';
import { getJson, send, sendJson, serverUrl } from '../common/server.js';

export interface AlertQuery {
  readonly task: string | undefined;
  readonly id: string | undefined;
  readonly filter: string;
  readonly limit: number;
}

export interface OnCall {
  readonly firing: AlertList;
  readonly silences: readonly ShownSilence[];
  readonly undelivered: readonly Undelivered[];
}

export async function loadOnCall(query: AlertQuery, signal: AbortSignal): Promise<OnCall> {
  const [firing, silences, { receivers }] = await Promise.all([
    getJson<AlertList>('tasks/api/alerts', { ...query }, signal),
    getJson<ShownSilence[]>('api/v2/silences', {}, signal),
    getJson<{ receivers: Undelivered[] }>('tasks/api/undelivered', { task: query.task }, signal),
  ]);
  return { firing, silences: silences.filter(({ status }) => status.state !== 'expired'), undelivered: receivers };
}

export async function addSilence(matchers: readonly ShownMatcher[], until: number, author: Author): Promise<void> {
  await sendJson('POST', 'api/v2/silences', { ...author, matchers, endsAt: new Date(until * 1000).toISOString() });
}

export async function endSilence(id: string): Promise<void> {
  await send(serverUrl(`api/v2/silence/${encodeURIComponent(id)}`), { method: 'DELETE' });
}

export async function actOn(action: 'acknowledge' | 'clear', alert: ShownAlert, author: Author): Promise<void> {
  const { task, node, group, id } = alert;
  await sendJson('POST', `tasks/api/${action}`, { ...author, task, node, group, id });
}

export async function sendAgain(task: string | undefined, receiver: string | undefined): Promise<void> {
  await sendJson('POST', 'tasks/api/send-again', { task, receiver });
}
