// What the explorer's routes answer. The browser's code reads these types too, so nothing here may need Node.
import type { TraceEntry } from '../../src/base/trace.js';

export interface Child {
  readonly name: string;
  /** The name as a target has to spell it. */
  readonly escaped: string;
  isLeaf: boolean;
  isBranch: boolean;
}

export interface Children {
  readonly children: readonly Child[];
  /** How many there are without the limit. */
  readonly total: number;
}

export interface SearchResult {
  readonly matches: readonly { readonly path: string; readonly escaped: string }[];
  readonly truncated: boolean;
}

export interface TargetCheck {
  readonly problem?: { readonly message: string; readonly offset?: number };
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

export interface IndexReport {
  readonly paths: number;
  readonly problems: readonly IndexProblem[];
}
