// What the routes of the explorer and the events page answer. The browser's code reads these types too, so nothing here may need Node.
import type { TraceEntry } from '../../src/base/trace.js';

export interface ListedNode {
  readonly name: string;
  /** The name as a target has to spell it. */
  readonly escaped: string;
  isLeaf: boolean;
  isBranch: boolean;
}

export interface Children {
  readonly children: readonly ListedNode[];
  /** How many there are without the limit. */
  readonly total: number;
}

export interface SearchResult {
  readonly matches: readonly { readonly path: string; readonly escaped: string }[];
  readonly truncated: boolean;
  /** For a glob: the target that charts every match. */
  readonly target?: string;
}

export interface TargetCheck {
  readonly problem?: { readonly message: string; readonly offset?: number };
}

export interface ChartLine {
  /** The position of its target in the request. */
  readonly target: number;
  readonly name: string;
  readonly start: number;
  /** The series' own step, also when it is thinned. */
  readonly step: number;
  readonly values: readonly (number | null)[];
  /** Set if only some points are sent: how far apart to draw them, and when each really was. */
  readonly thinned?: { readonly step: number; readonly times: readonly number[] };
  /** Set if each value is the mean of several stored points. */
  readonly isMean?: boolean;
  /** For a few lines: the least and the greatest stored point behind each value. */
  readonly band?: { readonly lows: readonly (number | null)[]; readonly highs: readonly (number | null)[] };
  /** `min` and `max` are of the stored points, and the others of the values, sent or not. None if all are gaps. */
  readonly figures?: { readonly min: number; readonly mean: number; readonly max: number; readonly last: number };
}

/** A part of a target that matches no metric; or without a `path`, a target whose functions leave no series. */
export interface Unmatched {
  readonly target: number;
  /** A path, or a tag expression. */
  readonly path?: string;
  /** The closest path that does, and the target with that in its place. */
  readonly nearest?: { readonly path: string; readonly target: string };
}

export interface ChartAnswer {
  /** Epoch seconds, on the server's clock. */
  readonly now: number;
  readonly span: { readonly from: number; readonly until: number };
  readonly lines: readonly ChartLine[];
  /** How many there are without the limit on lines. */
  readonly seriesCount: number;
  /** Up to this many lines are drawn with bands. */
  readonly mostBands: number;
  readonly unmatched: readonly Unmatched[];
  readonly warnings: readonly string[];
}

export interface Explanation {
  readonly milliseconds: number;
  readonly series: number;
  readonly points: number;
  readonly trace: readonly TraceEntry[];
}

export interface IndexProblem {
  readonly reason: string;
  /** Commands and settings are in backticks. */
  readonly advice: string;
}

/** Who is asking. It never holds the secret. */
export interface Login {
  readonly name: string;
  readonly hasToken: boolean;
}

/** What the server would let this user do. One who may still log in is not known to lack a right. */
export interface Rights {
  readonly addEvents: boolean;
  readonly editEvents: boolean;
  readonly defineTasks: boolean;
}

export interface IndexReport {
  readonly may?: Rights;
  /** Set if reading needs credentials. */
  readonly login?: Login;
  readonly paths: number;
  readonly problems: readonly IndexProblem[];
}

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
  /** From was after Until, and they were swapped. */
  readonly isReversed: boolean;
}
