import { DateTime } from 'luxon';
import { badRequest, messageOf } from '../../src/base/failure.js';
import { decodeText } from '../../src/base/text.js';
import type { Seconds } from '../../src/base/time.js';
import { excerpt } from '../../src/base/excerpt.js';
import { LATEST_TIME } from '../influx/influxql.js';
import type { EventContent } from './event.js';

const MAX_TAGS = 200;
/** Of each text, as JSON. A whole record stays under the 1 MiB that InfluxDB allows a field. */
const MAX_BYTES = { what: 2 ** 17, data: 2 ** 19, tags: 2 ** 16 };
/** As seconds, this is the year 5138; as milliseconds, 1973. */
const CLEARLY_NOT_SECONDS = 1e11;

export type EventFields = Readonly<Record<string, unknown>>;

export function parseJson(bytes: Uint8Array, subject: string): unknown {
  const text = decodeText(bytes, subject, { hasComments: false });
  try {
    return JSON.parse(text);
  } catch (error) {
    throw badRequest(`${subject} is not valid JSON: ${excerpt(messageOf(error), 200)}`);
  }
}

export function asFields(value: unknown): EventFields {
  if (typeof value === 'object' && value && !Array.isArray(value)) return value as EventFields;
  throw badRequest('An event must be a JSON object, such as {"what": "Deployed", "tags": ["deploy"]}');
}

/** The fields that are present, checked. A null counts as absent. `zone` is for a time that names none. */
export function readChanges({ when, what, data, tags }: EventFields, zone: string): Partial<EventContent> {
  const given = (value: unknown): boolean => value !== undefined && value !== null;
  return {
    ...(given(when) && { when: readWhen(when, zone) }),
    ...(given(what) && { what: withinSize('what', readWhat(what)) }),
    // Scripts send build numbers and whole objects, and graphite-web takes them.
    ...(given(data) && { data: withinSize('data', typeof data === 'string' ? data : dataText(data)) }),
    ...(given(tags) && { tags: withinSize('tags', readTags(tags)) }),
  };
}

/** A whole event. Without `now`, `when` is required. */
export function readEvent(fields: EventFields, zone: string, now?: Seconds): EventContent {
  const { when = now, what, data = '', tags = [] } = readChanges(fields, zone);
  if (what === undefined) throw badRequest('"what" is missing');
  if (when === undefined) throw badRequest('"when" is missing');
  return { when, what, data, tags };
}

function withinSize<Value>(field: keyof typeof MAX_BYTES, value: Value): Value {
  if (Buffer.byteLength(JSON.stringify(value)) <= MAX_BYTES[field]) return value;
  throw badRequest(`"${field}" is longer than ${MAX_BYTES[field]} bytes of JSON`);
}

function readWhat(value: unknown): string {
  if (typeof value !== 'string') throw badRequest('"what" must be a string');
  return value;
}

function dataText(value: unknown): string {
  try {
    return JSON.stringify(value);
  } catch {
    throw badRequest('"data" is nested too deeply');
  }
}

function readTags(value: unknown): string[] {
  const items: unknown[] = Array.isArray(value) ? value : [value];
  if (!items.every((item) => typeof item === 'string')) {
    throw badRequest('"tags" must be an array or space-separated string');
  }
  const tags = splitTags(items.join(' '));
  if (tags.length > MAX_TAGS) throw badRequest(`"tags" holds more than ${MAX_TAGS} tags`);
  return tags;
}

export function splitTags(text: string): string[] {
  return text.split(/\s+/).filter(Boolean);
}

function readWhen(value: unknown, zone: string): Seconds {
  const time = typeof value === 'string' ? timeInText(value.trim(), zone) : typeof value === 'number' ? value : NaN;
  if (Number.isNaN(time)) {
    const shown = typeof value === 'string' ? `, not "${excerpt(value)}"` : '';
    throw badRequest(`"when" must be epoch seconds or an ISO 8601 time such as 2024-03-01T12:00:00Z${shown}`);
  }
  if (time >= 0 && time < LATEST_TIME) return Math.floor(time);
  if (time < CLEARLY_NOT_SECONDS) throw badRequest('"when" must lie between 1970 and 2255');
  const unit = time < 1e14 ? 'milliseconds' : time < 1e17 ? 'microseconds' : 'nanoseconds';
  throw badRequest(`"when" must be in seconds, and ${time} looks like ${unit}`);
}

function timeInText(text: string, zone: string): number {
  if (text.length > 64) return NaN;
  if (/^(19|20)\d\d(0[1-9]|1[0-2])[0-3]\d$/.test(text)) {
    throw badRequest(`"when" is ${text}, which may be a date or seconds. Write a date as YYYY-MM-DD`);
  }
  if (/^[+-]?\d+(\.\d*)?(e[+-]?\d+)?$/i.test(text)) return Number(text);
  // Luxon would take a time of day alone for today's.
  if (!/^\d{4}-?\d\d-?\d\d/.test(text)) return NaN;
  const iso = text
    .replace(/ (?=\d\d:)/, 'T')
    .replace(/ ?UTC$/, 'Z')
    .replace(/ (?=[+-]\d|Z)/, '');
  return DateTime.fromISO(iso, { zone }).toSeconds();
}
