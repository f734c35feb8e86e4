// What the routes of the tasks' page answer. The browser's code reads these types too, so nothing here may need Node.
// Times are epoch seconds, but for those of a silence, which are RFC 3339 as in Alertmanager's API.
import type { Diagnostic, Position } from '../../src/tick/syntax/diagnostic.js';

export type Level = 'OK' | 'INFO' | 'WARNING' | 'CRITICAL';

export interface ShownAlert {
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
  readonly values: readonly (readonly [name: string, value: unknown])[];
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
  readonly alerts: readonly ShownAlert[];
  readonly own: readonly ShownAlert[];
}

export interface ShownMatcher {
  readonly name: string;
  readonly value: string;
  readonly isRegex: boolean;
  readonly isEqual: boolean;
}

export interface Author {
  readonly createdBy: string;
  readonly comment: string;
}

export interface ShownSilence extends Author {
  readonly id: string;
  readonly matchers: readonly ShownMatcher[];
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

export type Status = 'enabled' | 'disabled';

export type { Diagnostic, Position };

export interface ShownProblem {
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
  readonly value?: unknown;
}

export interface ScriptSource {
  readonly script: string;
  readonly vars?: Readonly<Record<string, Var>>;
  readonly dbrps?: TaskSummary['dbrps'];
}

export type Task = TaskSummary & ScriptSource & { readonly nodes: readonly PipelineNode[] };

export interface LevelChange {
  readonly task: string;
  readonly id: string;
  readonly level: Level;
  readonly message: string;
  readonly time: number;
  readonly previousLevel: Level;
}

export interface Overview {
  readonly now: number;
  readonly isShadow: boolean;
  readonly caller: { readonly name?: string; readonly hasOnlyAlerts: boolean };
  readonly tasks: readonly TaskSummary[];
  readonly problems: readonly ShownProblem[];
  readonly setAside: readonly { time: number; task: string; receiver: string; what: string; reason: string }[];
}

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

export interface Check {
  readonly diagnostics: readonly Diagnostic[];
  readonly type?: string;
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

export interface ShownSeries {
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
  readonly series: readonly ShownSeries[];
  readonly hasMoreSeries: boolean;
  readonly writes: readonly { cluster: string; db: string; rp: string; points: number; sample: readonly string[] }[];
  readonly scalings: readonly { service: string; time: number; old: number; new: number }[];
  readonly nodes: readonly PipelineNode[];
  readonly warnings: readonly string[];
}

export type ChartOfAlert = Pick<Backtest, 'from' | 'until' | 'series' | 'episodes'>;
