import { Cursors } from '../../../finder/points/index.js';
import type { Nanos } from '../../../src/tick/data/time.js';
import type { AlertOutline } from '../../../src/tick/engine/alert-outlines.js';

/** Nodes' state is rebuilt when this differs. Definitions, alert levels and deliveries do not depend on it. */
const STATE_VERSION = 1;

/** What a task goes on from. */
export interface SavedTask {
  /** Of the script and vars that the state belongs to. Empty for a task that was disabled. */
  readonly fingerprint: string;
  readonly clock: Nanos;
  /** Undefined if it is of another version. */
  readonly state: string | undefined;
  readonly outlines: readonly AlertOutline[] | undefined;
  /** Set under `feed: follow`. */
  readonly cursors: Cursors | undefined;
}

export function formatSavedTask({ fingerprint, clock, state, outlines, cursors }: SavedTask): string {
  return [STATE_VERSION, fingerprint, clock, state, JSON.stringify(outlines), cursors?.save()].join('\n');
}

export function parseSavedTask(text: string): SavedTask {
  const [version, fingerprint = '', clock = '', state, outlines, cursors] = text.split('\n');
  if (!/^\d+$/.test(clock)) throw new Error('it has no clock');
  return {
    fingerprint,
    clock: BigInt(clock),
    state: Number(version) === STATE_VERSION ? state : undefined,
    outlines: outlines ? (JSON.parse(outlines) as AlertOutline[]) : undefined,
    cursors: cursors ? Cursors.parse(cursors) : undefined,
  };
}
