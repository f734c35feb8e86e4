import { excerpt } from '../../base/excerpt.js';
import { badRequest } from '../../base/failure.js';
import { Point } from './messages.js';
import { emptyRecord, type FieldValue, interned, wrapInt64 } from './records.js';
import { type Dbrp, SeriesIdentity } from './series.js';
import { HOUR, MILLISECOND, MINUTE, type Nanos, SECOND } from './time.js';

export const PRECISIONS: ReadonlyMap<string, Nanos> = new Map([
  ['', 1n],
  ['n', 1n],
  ['ns', 1n],
  ['u', 1000n],
  ['us', 1000n],
  ['ms', MILLISECOND],
  ['s', SECOND],
  ['m', MINUTE],
  ['h', HOUR],
]);

const [TAB, NEWLINE, RETURN, SPACE, QUOTE, HASH, COMMA, EQUALS, BACKSLASH] = [9, 10, 13, 32, 34, 35, 44, 61, 92];
const [DOT, ZERO] = [46, 48];
const FLOAT = /^-?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?$/;
const INTEGER = /^-?\d{1,19}$/;
const BOOLEANS = new Map<string, boolean>([
  ...['t', 'T', 'true', 'True', 'TRUE'].map((word) => [word, true] as const),
  ...['f', 'F', 'false', 'False', 'FALSE'].map((word) => [word, false] as const),
]);
const MAX_KEY_LENGTH = 65_535;
const SERIES_PER_SWEEP = 250_000;

class BadLine extends Error {}

/** V8 makes a long substring a view of its parent, which would keep a whole write in memory. */
const detached = (text: string): string => (text.length < 13 ? text : ` ${text}`.slice(1));

interface KnownSeries {
  readonly key: string;
  readonly series: SeriesIdentity;
  /** The names of its last line's fields, as written. */
  readonly fieldNames: string[];
  /** The series whose line came next last time. Agents write in a fixed order, so this saves most look-ups. */
  next: KnownSeries | undefined;
  isIdle: boolean;
}

/** Reads line protocol for one database and policy. Each series key is parsed once while it stays in use. */
export class LineParser {
  readonly #known = new Map<string, KnownSeries>();
  #last: KnownSeries | undefined;
  #sweepAt = SERIES_PER_SWEEP;

  constructor(private readonly dbrp: Dbrp) {}

  /** Drops the series that were not written since the last call. */
  forgetIdle(): void {
    for (const known of this.#known.values()) {
      if (known.isIdle) this.#known.delete(known.key);
      known.isIdle = true;
      known.next = undefined;
    }
    this.#last = undefined;
    this.#sweepAt = this.#known.size + SERIES_PER_SWEEP;
  }

  /** All of the points, or a failure that names the first bad line. Points without a time get `now`. */
  parse(text: string, unit: Nanos, now: Nanos): Point[] {
    const points: Point[] = [];
    const scanner = new Scanner(text);
    let stamp = '';
    let stampTime = 0n;
    while (scanner.toNextLine()) {
      const start = scanner.at;
      try {
        const { series, fieldNames } = this.#readSeries(scanner);
        const fields = scanner.fields(fieldNames);
        const written = scanner.timestamp(stamp);
        if (written && written !== stamp) {
          stampTime = readTime(written, unit);
          stamp = written;
        }
        points.push(new Point(series, fields, written ? stampTime : now - (now % unit)));
      } catch (error) {
        if (!(error instanceof BadLine)) throw error;
        const line = text.slice(start, start + 200).split('\n')[0]!;
        const number = text.slice(0, start).split('\n').length;
        throw badRequest(`unable to parse '${excerpt(line)}' (line ${number}): ${error.message}`);
      }
    }
    return points;
  }

  #readSeries(scanner: Scanner): KnownSeries {
    let known = this.#last?.next;
    if (!known || !scanner.skip(known.key, SPACE)) {
      const key = scanner.until(SPACE, SPACE);
      known = this.#known.get(key) ?? this.#add(detached(key));
      if (this.#last) this.#last.next = known;
    }
    known.isIdle = false;
    this.#last = known;
    return known;
  }

  #add(key: string): KnownSeries {
    // If it were expected again, it would take the space that its backslash escapes for the end of the key.
    if (key.endsWith('\\')) throw new BadLine('expected a field, as name=value');
    if (this.#known.size >= this.#sweepAt) this.forgetIdle();
    const known = { key, series: parseKey(key, this.dbrp), fieldNames: [], next: undefined, isIdle: false };
    this.#known.set(key, known);
    return known;
  }
}

class Scanner {
  at = 0;

  constructor(private readonly text: string) {}

  /** Skips blank lines and comments. False at the end of the text. */
  toNextLine(): boolean {
    const { text } = this;
    for (; this.at < text.length; this.at++) {
      const code = text.charCodeAt(this.at);
      if (code === HASH) {
        const end = text.indexOf('\n', this.at);
        this.at = end < 0 ? text.length : end;
      } else if (code !== NEWLINE && code !== SPACE && code !== RETURN && code !== TAB) return true;
    }
    return false;
  }

  /** The text up to either character, unescaped, or to the end of the line. */
  until(one: number, other: number): string {
    const { text, at: start } = this;
    let at = start;
    for (; at < text.length; at++) {
      const code = text.charCodeAt(at);
      if (code === NEWLINE) break;
      if ((code === one || code === other) && text.charCodeAt(at - 1) !== BACKSLASH) break;
    }
    this.at = at;
    return text.slice(start, at);
  }

  take(code: number): boolean {
    if (this.text.charCodeAt(this.at) !== code) return false;
    this.at++;
    return true;
  }

  /** Passes over `expected`, if it comes next and is followed by `end`. */
  skip(expected: string, end: number): boolean {
    const { text, at } = this;
    if (text.charCodeAt(at + expected.length) !== end) return false;
    for (let i = expected.length - 1; i >= 0; i--) if (text.charCodeAt(at + i) !== expected.charCodeAt(i)) return false;
    this.at += expected.length;
    return true;
  }

  /** `names` are tried first, and are replaced by those that are found. */
  fields(names: string[]): Record<string, FieldValue> {
    const fields = emptyRecord<FieldValue>();
    while (this.take(SPACE));
    let count = 0;
    do {
      let name = names[count];
      if (!name || !this.skip(name, EQUALS)) {
        const written = this.until(EQUALS, SPACE);
        name = interned(written.replace(/\\([,= "])/g, '$1'));
        names[count] = written.includes('\\') ? '' : name;
      }
      if (!name || !this.take(EQUALS)) throw new BadLine('expected a field, as name=value');
      fields[name] = this.#shortDecimal() ?? (this.take(QUOTE) ? this.#string() : readValue(this.until(COMMA, SPACE)));
      count++;
    } while (this.take(COMMA));
    return fields;
  }

  /** Empty if the line has none. `likely` is tried first. */
  timestamp(likely: string): string {
    const spaced = this.take(SPACE);
    if (spaced && this.skip(likely, NEWLINE)) return likely;
    const rest = this.until(NEWLINE, NEWLINE).trim();
    if (rest && !spaced) throw new BadLine('expected a comma or a space after the closing quote');
    return rest;
  }

  /** Up to 15 digits and their power of ten are both exact as floats, so one division rounds correctly. */
  #shortDecimal(): number | undefined {
    const { text } = this;
    let { at } = this;
    let whole = 0;
    let scale = 0;
    let code = text.charCodeAt(at);
    for (
      ;
      (code >= ZERO && code <= ZERO + 9) || (code === DOT && scale === 0 && at > this.at);
      code = text.charCodeAt(++at)
    ) {
      if (code !== DOT) whole = whole * 10 + (code - ZERO);
      scale = code === DOT ? 1 : scale * 10;
    }
    if (at === this.at || at - this.at > 15 || (code !== SPACE && code !== COMMA)) return undefined;
    this.at = at;
    return scale === 0 ? whole : whole / scale;
  }

  #string(): string {
    const { text, at: start } = this;
    for (let at = start; at < text.length; at++) {
      const code = text.charCodeAt(at);
      if (code === BACKSLASH) at++;
      else if (code === QUOTE) {
        this.at = at + 1;
        return detached(text.slice(start, at).replace(/\\(["\\])/g, '$1'));
      }
    }
    throw new BadLine('a string has no closing quote');
  }
}

function parseKey(key: string, dbrp: Dbrp): SeriesIdentity {
  if (key.length > MAX_KEY_LENGTH) throw new BadLine(`the series key is longer than ${MAX_KEY_LENGTH} characters`);
  const scanner = new Scanner(key);
  const unescaped = (text: string): string => text.replace(/\\([,= ])/g, '$1');
  const name = scanner.until(COMMA, COMMA).replace(/\\([, ])/g, '$1');
  if (!name) throw new BadLine('the measurement is missing');
  const tags = emptyRecord<string>();
  while (scanner.take(COMMA)) {
    const tag = unescaped(scanner.until(EQUALS, COMMA));
    const value = scanner.take(EQUALS) ? unescaped(scanner.until(COMMA, COMMA)) : '';
    if (!tag || !value) throw new BadLine('expected a tag, as key=value');
    if (tag in tags) throw new BadLine(`the tag ${excerpt(tag)} is given twice`);
    tags[tag] = value;
  }
  return new SeriesIdentity(interned(name), tags, undefined, dbrp);
}

function readValue(written: string): FieldValue {
  if (FLOAT.test(written)) {
    const value = Number(written);
    if (Number.isFinite(value)) return value;
  }
  const text = written.trimEnd();
  if (text !== written) return readValue(text);
  if (text.endsWith('i') || text.endsWith('u')) {
    const value = INTEGER.test(text.slice(0, -1)) ? BigInt(text.slice(0, -1)) : undefined;
    if (value !== undefined && value === wrapInt64(value)) return value;
    throw new BadLine(`${excerpt(text)} is not a 64-bit integer`);
  }
  const value = BOOLEANS.get(text);
  if (value !== undefined) return value;
  throw new BadLine(text ? `${excerpt(text)} is not a number, a boolean or a quoted string` : 'a field has no value');
}

function readTime(text: string, unit: Nanos): Nanos {
  if (!INTEGER.test(text)) throw new BadLine(`${excerpt(text)} is not a timestamp`);
  const time = BigInt(text) * unit;
  if (time !== wrapInt64(time)) throw new BadLine('the time is outside the years 1678 to 2262; check the precision');
  return time;
}
