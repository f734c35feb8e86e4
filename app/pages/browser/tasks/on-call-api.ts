import { getJson, send, sendJson, serverUrl } from '../common/server.js';

// Times are epoch seconds, but for those of a silence, which are RFC 3339 as in Alertmanager's API.

export type Level = 'OK' | 'INFO' | 'WARNING' | 'CRITICAL';

export interface FiringAlert {
  /** Empty for one of Plumbago's own. */
  readonly task: string;
  readonly node: string;
  readonly group: string;
  readonly id: string;
  readonly level: Level;
  readonly message: string;
  readonly labels: Readonly<Record<string, string>>;
  readonly since: number;
  /** What its conditions name, as of `valueTime`. */
  readonly values: readonly (readonly [name: string, value: number | string | boolean | null])[];
  readonly valueTime: number;
  /** Times and values in turn. */
  readonly samples: readonly number[];
  /** The query of its chart's page. */
  readonly chart?: string;
  readonly silencedBy: readonly string[];
}

export interface AlertList {
  readonly total: number;
  /** Of those, how many fit the filter, and how many of these are silenced. */
  readonly matching: number;
  readonly silenced: number;
  readonly alerts: readonly FiringAlert[];
  readonly own: readonly FiringAlert[];
}

export interface AlertQuery {
  readonly task: string | undefined;
  readonly id: string | undefined;
  readonly filter: string;
  readonly limit: number;
}

export interface Matcher {
  readonly name: string;
  readonly value: string;
  readonly isRegex: boolean;
  readonly isEqual: boolean;
}

export interface Author {
  readonly createdBy: string;
  readonly comment: string;
}

export interface Silence extends Author {
  readonly id: string;
  readonly matchers: readonly Matcher[];
  readonly startsAt: string;
  readonly endsAt: string;
  readonly status: { readonly state: 'pending' | 'active' | 'expired' };
  /** Whose credentials made it. */
  readonly user?: string;
  readonly isAcknowledgement: boolean;
}

export interface Undelivered {
  /** Unset for an Alertmanager, which is tried again by itself. */
  readonly key?: string;
  readonly receiver: string;
  readonly state: 'waiting' | 'refused';
  readonly count: number;
  readonly alerts: readonly { readonly task: string; readonly id: string; readonly level: Level }[];
}

export interface OnCall {
  readonly firing: AlertList;
  readonly silences: readonly Silence[];
  readonly undelivered: readonly Undelivered[];
}

export async function loadOnCall(query: AlertQuery, signal: AbortSignal): Promise<OnCall> {
  const [firing, silences, { receivers }] = await Promise.all([
    getJson<AlertList>('tasks/api/alerts', { ...query }, signal),
    getJson<Silence[]>('api/v2/silences', {}, signal),
    getJson<{ receivers: Undelivered[] }>('tasks/api/undelivered', { task: query.task }, signal),
  ]);
  return { firing, silences: silences.filter(({ status }) => status.state !== 'expired'), undelivered: receivers };
}

export async function addSilence(matchers: readonly Matcher[], until: number, author: Author): Promise<void> {
  await sendJson('POST', 'api/v2/silences', { ...author, matchers, endsAt: new Date(until * 1000).toISOString() });
}

export async function endSilence(id: string): Promise<void> {
  await send(serverUrl(`api/v2/silence/${encodeURIComponent(id)}`), { method: 'DELETE' });
}

export async function actOn(action: 'acknowledge' | 'clear', alert: FiringAlert, author: Author): Promise<void> {
  const { task, node, group, id } = alert;
  await sendJson('POST', `tasks/api/${action}`, { ...author, task, node, group, id });
}

export async function sendAgain(task: string | undefined, receiver: string | undefined): Promise<void> {
  await sendJson('POST', 'tasks/api/send-again', { task, receiver });
}
