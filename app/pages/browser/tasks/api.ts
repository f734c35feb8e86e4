import type {
  Backtest,
  ChartOfAlert,
  Check,
  LevelChange,
  Measured,
  Overview,
  ScriptSource,
  Status,
  Task,
  TaskChange,
} from '../../task-answers.js';
import { getJson, send, sendJson, ServerError, serverUrl } from '../common/server.js';
import { timeZone } from '../common/time.js';
import { type AlertQuery, loadOnCall, type OnCall } from './on-call-api.js';

export interface Snapshot {
  readonly overview: Overview;
  readonly onCall: OnCall;
  readonly edits: readonly TaskChange[];
  readonly changes: readonly LevelChange[];
  readonly task?: Task;
}

export const HISTORY_LENGTH = 100;

const pageRoute = (id: string) => `tasks/api/tasks/${encodeURIComponent(id)}`;
const kapacitorRoute = (id: string) => `kapacitor/v1/tasks/${encodeURIComponent(id)}`;

export class TasksAreOff extends Error {}

/** `isAboutAlert` leaves out what only the task's own page shows. */
export async function loadSnapshot(query: AlertQuery, isAboutAlert: boolean, signal: AbortSignal): Promise<Snapshot> {
  const overview = await getJson<Overview>('tasks/api/overview', { firing: 0 }, signal).catch((error: unknown) => {
    throw error instanceof ServerError && error.status === 404 ? new TasksAreOff(error.message) : error;
  });
  const { task: id } = query;
  const showsScripts = !isAboutAlert && !overview.caller.hasOnlyAlerts;
  const [onCall, history, edits, task] = await Promise.all([
    loadOnCall(query, signal),
    getJson<{ changes: LevelChange[] }>('tasks/api/history', { task: id, id: query.id, limit: HISTORY_LENGTH }, signal),
    showsScripts ? getJson<{ changes: TaskChange[] }>('tasks/api/changes', { task: id }, signal) : undefined,
    showsScripts && id !== undefined ? getJson<Task>(pageRoute(id), {}, signal) : undefined,
  ]);
  return { overview, onCall, changes: history.changes, edits: edits?.changes ?? [], task };
}

export function loadChart(parameters: URLSearchParams, signal: AbortSignal): Promise<ChartOfAlert> {
  return getJson<ChartOfAlert>('tasks/api/chart', Object.fromEntries(parameters), signal);
}

export async function checkScript(source: ScriptSource, signal: AbortSignal): Promise<Check> {
  return (await sendJson('POST', 'tasks/api/check', source, signal)).json() as Promise<Check>;
}

export async function runBacktest(
  request: ScriptSource & { id?: string; from: string; until: string },
  signal: AbortSignal,
): Promise<Backtest> {
  return (
    await sendJson('POST', 'tasks/api/backtest', { ...request, tz: timeZone() }, signal)
  ).json() as Promise<Backtest>;
}

/** From 0 to 1, while a backtest of this name runs. */
export async function backtestProgress(id: string, signal: AbortSignal): Promise<number | undefined> {
  const { backtests } = await getJson<{ backtests: { id: string; progress: number }[] }>(
    'tasks/api/backtests',
    {},
    signal,
  );
  return backtests.findLast((each) => each.id === id)?.progress;
}

/** How far apart a target's points are, in seconds, and the highest that is stored in the span. */
export async function measureTarget(
  request: { target: string; from?: number; until?: number },
  signal: AbortSignal,
): Promise<Measured> {
  return (await sendJson('POST', 'tasks/api/measure', request, signal)).json() as Promise<Measured>;
}

export async function createTask(id: string, script: string, status: Status): Promise<void> {
  await sendJson('POST', 'kapacitor/v1/tasks', { id, script, status });
}

/** Kapacitor's API would need the task disabled and enabled again, and a failure between the two would leave it off. */
export async function replaceScript(id: string, script: string): Promise<void> {
  await sendJson('POST', `${pageRoute(id)}/script`, { script });
}

export async function setStatus(id: string, status: Status): Promise<void> {
  await sendJson('PATCH', kapacitorRoute(id), { status });
}

export async function deleteTask(id: string): Promise<void> {
  await send(serverUrl(kapacitorRoute(id)), { method: 'DELETE' });
}
