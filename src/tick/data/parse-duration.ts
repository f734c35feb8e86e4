import { type DurationSyntax, INFLUXQL_DURATION, parseNanoseconds } from '../../base/duration.js';
import { wrapInt64 } from './records.js';
import type { Nanos } from './time.js';

const SIGNED: DurationSyntax = { ...INFLUXQL_DURATION, signed: true };

/** `90s` or `1m30s`. Undefined if the text is no duration, or one that 64 bits cannot hold. */
export function parseInfluxDuration(text: string): Nanos | undefined {
  const nanos = text.length <= 100 ? parseNanoseconds(text, SIGNED) : undefined;
  return nanos !== undefined && nanos === wrapInt64(nanos) ? nanos : undefined;
}
