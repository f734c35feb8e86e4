import type { Seconds } from '../../src/base/time.js';
import type { Aggregation, WhisperMethod } from '../settings.js';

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
