import { getJson, send, sendJson, ServerError, serverUrl } from '../common/server.js';
import { timeZone } from '../common/time.js';
import { type AlertQuery, type Level, loadOnCall, type OnCall } from './on-call-api.js';

// Times are epoch seconds.

export type { Level };
export type Status = 'enabled' | 'disabled';

export interface Position {
  readonly line: number;
  readonly column: number;
}

export interface Diagnostic {
  /** A script with a `blocker` can be saved, but not enabled. */
  readonly severity: 'error' | 'blocker' | 'warning';
  readonly message: string;
  readonly at?: Position;
}

export interface Problem {
  readonly message: string;
  readonly tasks: readonly string[];
  readonly since: number;
}

export interface TaskSummary {
  readonly id: string;
  readonly type: string;
  readonly status: Status;
  readonly health: 'ok' | 'failing' | 'disabled';
  /** Set if it comes from the load directory. */
  readonly file?: string;
  readonly templateId?: string;
  readonly dbrps: readonly { db: string; rp: string }[];
  readonly secondsBehind?: number;
  readonly received?: number;
  readonly errors?: number;
  readonly latePoints?: number;
  /** Of the task's Graphite targets, in their latest runs. */
  readonly runWarnings: readonly string[];
  /** Names the measurements and paths that it waits for, which do not exist. */
  readonly lacking: readonly string[];
  readonly runsOldScript: boolean;
}

export interface NodeCounts {
  readonly collected: number;
  readonly emitted: number;
  readonly errors: number;
  readonly groups: number;
  readonly buffered: number;
  readonly statistics: Readonly<Record<string, number>>;
  readonly lastError?: { readonly reason: string };
  readonly waiting?: string;
}

export interface PipelineNode {
  readonly name: string;
  readonly kind: string;
  readonly parents: readonly string[];
  readonly at: Position;
  readonly handlers: readonly string[];
  readonly counts?: NodeCounts;
}

export interface Var {
  readonly type: string;
  readonly value: unknown;
}

export interface Source {
  readonly script: string;
  readonly vars?: Readonly<Record<string, Var>>;
  readonly dbrps?: TaskSummary['dbrps'];
}

export type Task = TaskSummary & Source & { readonly nodes: readonly PipelineNode[] };

export interface Alert {
  readonly task: string;
  readonly id: string;
  readonly level: Level;
  readonly message: string;
  readonly time: number;
}

export interface Overview {
  readonly now: number;
  readonly isShadow: boolean;
  readonly caller: { readonly name?: string; readonly hasOnlyAlerts: boolean };
  readonly tasks: readonly TaskSummary[];
  readonly problems: readonly Problem[];
  readonly setAside: readonly { time: number; task: string; receiver: string; what: string; reason: string }[];
}

export type LevelChange = Alert & { readonly previousLevel: Level };

export interface TaskChange {
  readonly time: number;
  readonly task: string;
  readonly user: string;
  readonly action: string;
  readonly diff: readonly { readonly change: '-' | '+'; readonly line: number; readonly text: string }[];
}

export interface Measured {
  readonly step?: number;
  readonly peak?: number;
}

export interface Snapshot {
  readonly overview: Overview;
  readonly onCall: OnCall;
  readonly edits: readonly TaskChange[];
  readonly changes: readonly LevelChange[];
  readonly task?: Task;
}

export interface Check {
  readonly diagnostics: readonly Diagnostic[];
  readonly nodes: readonly PipelineNode[];
  readonly formatted?: string;
}

export interface Episode {
  readonly node: string;
  readonly group: string;
  readonly id: string;
  readonly level: Level;
  readonly message: string;
  readonly from: number;
  readonly until?: number;
}

export interface Series {
  readonly node: string;
  readonly group: string;
  readonly field: string;
  readonly tags: Readonly<Record<string, string>>;
  readonly points: readonly (readonly [time: number, value: number])[];
}

export interface Backtest {
  readonly from: number;
  readonly until: number;
  readonly events: number;
  readonly posts: number;
  readonly episodes: readonly Episode[];
  readonly episodeCount: number;
  readonly series: readonly Series[];
  readonly hasMoreSeries: boolean;
  readonly writes: readonly { cluster: string; db: string; rp: string; points: number; sample: readonly string[] }[];
  readonly scalings: readonly { service: string; time: number; old: number; new: number }[];
  readonly nodes: readonly PipelineNode[];
  readonly warnings: readonly string[];
}

export type Chart = Pick<Backtest, 'from' | 'until' | 'series' | 'episodes'>;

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

export function loadChart(parameters: URLSearchParams, signal: AbortSignal): Promise<Chart> {
  return getJson<Chart>('tasks/api/chart', Object.fromEntries(parameters), signal);
}

export async function checkScript(source: Source, signal: AbortSignal): Promise<Check> {
  return (await sendJson('POST', 'tasks/api/check', source, signal)).json() as Promise<Check>;
}

export async function runBacktest(
  request: Source & { id?: string; from: string; until: string },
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
