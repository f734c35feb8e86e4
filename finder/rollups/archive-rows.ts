import { getOrInsert } from '../../src/base/collections.js';
import type { Seconds } from '../../src/base/time.js';
import type { Span } from '../../src/graphite/series/grid.js';
import { formatTaggedName } from '../../src/graphite/tags/tagged-name.js';
import { wallClock } from '../clock.js';
import type { SeriesName } from '../influx/series-key.js';
import { type WhisperFile, whisperFileMatcher } from '../plan/whisper-files.js';
import { propagationTo } from '../plan/whisper-propagation.js';
import type { PointLists } from '../reads/raw-points.js';
import { propagateLikeWhisper, TOO_FEW_POINTS } from '../reads/whisper.js';
import type { WhisperSettings } from '../settings.js';
import { type PathRule, pathText } from '../templates/path-rule.js';
import { carbonTaggedSeries, graphiteTags, isCarbonTagged, taggedSeriesName } from '../templates/tagged-names.js';
import { type RowKind, type RowStats, rowsOf } from './row-kind.js';

/** A mean of means differs from the mean of the points by rounding alone. */
const ROUNDING = 1e-14;

/** Which of whisper's files each stored field would have been. */
export class WhisperFiles {
  readonly #files = new Map<string, WhisperFile>();
  readonly #match: (name: string) => WhisperFile;

  constructor(
    private readonly paths: PathRule,
    settings: WhisperSettings,
  ) {
    this.#match = whisperFileMatcher(settings);
  }

  of(series: SeriesName, field: string): WhisperFile {
    const name = this.#sentName(series, field);
    return getOrInsert(this.#files, name, () => this.#match(name));
  }

  #sentName(series: SeriesName, field: string): string {
    const { measurement, tags } = series;
    if (isCarbonTagged(measurement, field)) return formatTaggedName(carbonTaggedSeries(this.paths, series, field));
    const [path] = this.paths.paths(series, field);
    return path
      ? pathText(path)
      : formatTaggedName({ ...graphiteTags(tags), name: taggedSeriesName(measurement, field) });
  }
}

/** Rows that hold what a file's archive of this step would. Undefined if it has no such archive. */
export function archiveRows(file: WhisperFile, every: Seconds): RowKind | undefined {
  if (!file.schema.archives.some(({ step }) => step === every)) return undefined;
  return {
    compute: (points, span) => computeRows(points, file, every, span),
    storedForm,
  };
}

/** The count and the sum are of the raw points, so that a row can be compared with them cheaply. */
function computeRows(points: PointLists, file: WhisperFile, every: Seconds, span: Span): Map<Seconds, RowStats> {
  const { times, values } = points;
  const rows = new Map<Seconds, RowStats>();
  const own = [...rowsOf(times, every, span)];
  if (own.length === 0) return rows;
  const buckets = { start: own[0]!.start, end: own.at(-1)!.start + every, step: every };
  const held = propagateLikeWhisper(points, propagationTo(every, file, wallClock()), buckets);
  for (const { start, first, end } of own) {
    let sum = 0;
    for (let i = first; i < end; i++) sum += values[i]!;
    const [count, archived] = [end - first, held[(start - buckets.start) / every]!];
    rows.set(start, archived === TOO_FEW_POINTS ? { count, sum, vacant: 1 } : { count, sum, archived });
  }
  return rows;
}

/** A lone point that the archive holds as it is, as each imported one, takes one field. */
function storedForm(row: RowStats, old?: RowStats): RowStats {
  const { count = 0, sum = 0, archived, vacant } = row;
  const error = Math.abs(archived! - sum / count);
  const isMean = error <= ROUNDING * Math.abs(archived!) && old?.last === undefined && old?.archived === undefined;
  if (isMean && count === 1 && old?.count === undefined) return { sum };
  const stored: RowStats = { count, sum };
  if (vacant || old?.vacant !== undefined) stored.vacant = vacant ?? 0;
  // Without either, a count of 1 or a `last` would make it a row from outside whisper mode.
  if (archived !== undefined && !(isMean && count > 1)) stored.archived = archived;
  return stored;
}
