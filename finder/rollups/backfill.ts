import { wallClock } from '../clock.js';
import { alignDown, alignUp, type Span } from '../../src/graphite/series/grid.js';
import type { Seconds } from '../../src/base/time.js';
import type { InfluxClient } from '../influx/client.js';
import { says } from '../influx/influx-error.js';
import { type Ql, timeWithin } from '../influx/influxql.js';
import { edgeOf, measureCoverage } from './coverage.js';
import { fieldWriter, writersOf } from './definitions.js';
import type { SetupPlan } from './setup.js';
import type { FieldName } from '../schema/rollup.js';

export interface SliceReport extends Span {
  /** How much of the history has been gone through, from 0 to 1. */
  readonly done: number;
  readonly wasComplete: boolean;
  /** Fields that could not be rolled up here. Queries read them from raw data. */
  readonly failed: readonly FieldName[];
}

const FIRST_SLICE: Seconds = 3600;
const WEEK: Seconds = 7 * 86_400;
const FIRST_MONDAY: Seconds = 4 * 86_400;
/** Slices grow and shrink to keep InfluxDB busy for about this long at a time. */
const AIM_MS = 2000;
/** The horizon moves while a slice is written, and a write past it fails. */
const HORIZON_MARGIN: Seconds = 60;

/** The history that a rollup should cover, or undefined if there is none. */
export async function historyOf(client: InfluxClient, plan: SetupPlan): Promise<Span | undefined> {
  const { every } = plan.rollup;
  const span = { start: earliestWritable(plan), end: alignDown(wallClock(), every) };
  const oldest = await edgeOf(client, plan.rawPolicy, 'oldest', span);
  return oldest === undefined ? undefined : { ...span, start: alignDown(oldest, every) };
}

/**
 * Rolls up history, newest first. It keeps no state: a slice whose points are all counted in the rollup is skipped.
 * So it can be stopped at any time, and a later run also mends holes and takes in points that came very late.
 */
export async function* backfill(client: InfluxClient, plan: SetupPlan, history: Span): AsyncGenerator<SliceReport> {
  const { every } = plan.rollup;
  let length = alignUp(FIRST_SLICE, every);
  for (let end = history.end, earliest; end > (earliest = Math.max(history.start, earliestWritable(plan)));) {
    const slice = { start: Math.max(earliest, end - length, weekStart(end, every)), end };
    const began = performance.now();
    let outcome;
    try {
      outcome = await fillSlice(client, plan, slice);
    } catch (error) {
      if (length === every || !says(error, /max-select-|query-timeout/)) throw error;
      length = alignUp(length / 2, every);
      continue;
    }
    end = slice.start;
    if (outcome) {
      const scale = Math.min(2, AIM_MS / (performance.now() - began));
      // A skipped slice says nothing of how long a written one would take.
      const longest = outcome.wasComplete ? Math.max(length, WEEK / 7) : WEEK;
      length = alignUp(Math.min(longest, length * scale), every);
    } else {
      const newest = await edgeOf(client, plan.rawPolicy, 'newest', { start: earliest, end });
      end = newest === undefined ? earliest : alignDown(newest, every) + every;
    }
    const done = (history.end - end) / (history.end - earliest);
    yield { ...slice, done, ...(outcome ?? { wasComplete: true, failed: [] }) };
  }
}

/** A field can change its type where a shard begins, and a statement has one type for it: so no slice crosses a Monday. */
function weekStart(end: Seconds, every: Seconds): Seconds {
  const monday = alignDown(end - 1 - FIRST_MONDAY, WEEK) + FIRST_MONDAY;
  return alignDown(monday, every);
}

/** A bucket whose raw data has partly expired must not replace a whole one. */
export function earliestWritable({ horizon, rollup }: SetupPlan): Seconds {
  return alignUp(horizon() + HORIZON_MARGIN, rollup.every);
}

/** Undefined if the slice has no raw data. */
async function fillSlice(client: InfluxClient, plan: SetupPlan, slice: Span) {
  const { isMetric, typesOf } = plan;
  const { hasRawData, short } = await measureCoverage(client, plan, slice);
  if (!hasRawData) return undefined;
  if (!short.some(isMetric)) return { wasComplete: true, failed: [] };

  const when = timeWithin(slice.start, slice.end);
  const shortIn = async (span: Span) => (await measureCoverage(client, plan, span)).short.filter(isMetric);
  for (const { statement } of writersOf(plan)) await writes(client, statement(when));
  const conflicting = await shortIn(slice);
  for (const name of conflicting) {
    const types = typesOf(name);
    if (types.every((type) => type === 'boolean' || type === 'string')) continue;
    const isWritten = await writes(client, fieldWriter(plan, name, 'float', when));
    // Casting to integer is lossless only for a field that has never been a float.
    if (!isWritten && !types.includes('float')) await writes(client, fieldWriter(plan, name, 'integer', when));
  }
  // The newest buckets may just have gained points, and are the continuous query's to finish.
  const settled = {
    ...slice,
    end: Math.min(slice.end, alignDown(wallClock() - plan.rollup.revisedFor, plan.rollup.every)),
  };
  const mayHaveFailed = conflicting.length > 0 && settled.start < settled.end;
  const failed = mayHaveFailed ? await shortIn(settled) : [];
  return { wasComplete: false, failed };
}

/** False if some rows were dropped because their shard holds the field as another type. */
async function writes(client: InfluxClient, statement: Ql): Promise<boolean> {
  try {
    await client.query([statement]);
    return true;
  } catch (error) {
    if (says(error, /field type conflict/)) return false;
    throw error;
  }
}
