import type { Seconds } from '../../src/base/time.js';
import type { Aggregation, WhisperMethod } from '../settings.js';
import type { WhisperFile } from './whisper-files.js';

/** How whisper would have filled the archive that a fetch reads. */
export interface WhisperPropagation {
  readonly method: WhisperMethod;
  readonly xFilesFactor: number;
  /**
   * From the finest to the one that is read. Points before an archive's `importedBefore` may have been imported from
   * it, and then stand for their whole step.
   */
  readonly archives: readonly { readonly step: Seconds; readonly importedBefore: Seconds }[];
}

/** How a file's values come about at a step. At one that no archive has, any number of points is enough. */
export function propagationTo(step: Seconds, { schema, aggregation }: WhisperFile, clock: Seconds): WhisperPropagation {
  const used = schema.archives.filter((archive) => step % archive.step === 0);
  // An import takes from an archive only what the finer one no longer has.
  const archives = used.map((archive, i) => ({
    step: archive.step,
    importedBefore: clock - (used[i - 1]?.retention ?? 0) + archive.step,
  }));
  const { method, xFilesFactor } = aggregation;
  if (used.at(-1)?.step === step) return { method, xFilesFactor, archives };
  return { method, xFilesFactor: 0, archives: [...archives, { step, importedBefore: -Infinity }] };
}

/** The aggregations from which each method follows. */
export const WHISPER_PARTS: Readonly<Record<WhisperMethod, readonly [Aggregation, ...Aggregation[]]>> = {
  average: ['mean'],
  sum: ['sum'],
  last: ['last'],
  max: ['max'],
  min: ['min'],
  avg_zero: ['sum'],
  absmax: ['max', 'min'],
  absmin: ['min', 'max'],
};
