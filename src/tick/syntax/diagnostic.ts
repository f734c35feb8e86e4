import { Failure } from '../../base/failure.js';

/** Both count from 1. */
export interface Position {
  readonly line: number;
  readonly column: number;
}

export interface Diagnostic {
  /** A script with an `error` cannot be defined, and one with a `blocker` can be defined but not enabled. */
  readonly severity: 'error' | 'blocker' | 'warning';
  readonly message: string;
  readonly at?: Position | undefined;
}

export function describeDiagnostic({ message, at }: Omit<Diagnostic, 'severity'>): string {
  return at ? `line ${at.line}, column ${at.column}: ${message}` : message;
}

export class ScriptError extends Failure {
  readonly diagnostic: Diagnostic;

  constructor(message: string, at?: Position) {
    super('bad-request', describeDiagnostic({ message, at }));
    this.diagnostic = { severity: 'error', message, at };
  }
}

export type Report = (severity: 'blocker' | 'warning', message: string, at: Position) => void;
