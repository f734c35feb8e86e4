import { getOrInsert } from '../../base/collections.js';
import { Batch, Point } from './messages.js';
import { type FieldValue, recordOf } from './records.js';
import { type Dbrp, type Grouping, SeriesIdentity } from './series.js';

/**
 * Nodes' state as JSON text. It may hold records, arrays, maps, scalars, points, batches and series. Whatever JSON
 * lacks is an array that starts with a letter for its kind, and each series is written once.
 */
export function encodeState(state: unknown): string {
  const writer = new StateWriter();
  writer.value(state);
  const encoded = writer.take();
  writer.seriesTable();
  return `[${writer.take()},${encoded}]`;
}

const PIECES_PER_CHUNK = 2000;

/** Writes straight to text: a copy of a large state as a tree would double the memory that it takes. */
class StateWriter {
  readonly #numbers = new Map<SeriesIdentity, number>();
  readonly #quoted = new Map<string, string>();
  readonly #times = new Map<bigint, string>();
  #chunks: string[] = [];
  #pieces: string[] = [];

  take(): string {
    const text = [...this.#chunks, ...this.#pieces].join('');
    this.#chunks = [];
    this.#pieces = [];
    return text;
  }

  seriesTable(): void {
    this.#list('[', this.#numbers.keys(), ']', ({ name, tags, grouping, dbrp }) =>
      this.#write(JSON.stringify([name, tags, grouping, dbrp])),
    );
  }

  readonly value = (value: unknown): void => {
    if (typeof value !== 'object' || value === null) this.#write(scalar(value));
    else if (value instanceof Point) {
      let text = `["p",${this.#numberOf(value.series)},${this.#time(value.time)}`;
      for (const name in value.fields) text += `,${this.#quote(name)},${scalar(value.fields[name])}`;
      this.#write(`${text}]`);
    } else if (Array.isArray(value)) this.#list('["a",[', value, ']]', this.value);
    else if (value instanceof SeriesIdentity) this.#write(`["s",${this.#numberOf(value)}]`);
    else if (value instanceof Batch)
      this.#list(`["b",${this.#numberOf(value.series)},${this.#time(value.time)},[`, value.points, ']]', this.value);
    else if (value instanceof Map) this.#list('["m",[', value, ']]', (pair) => this.#list('', pair, '', this.value));
    else {
      this.#list('{', Object.keys(value), '}', (key) => {
        this.#write(`${this.#quote(key)}:`);
        this.value((value as Record<string, unknown>)[key]);
      });
    }
  };

  #list<Item>(open: string, items: Iterable<Item>, close: string, write: (item: Item) => void): void {
    this.#write(open);
    let isFirst = true;
    for (const item of items) {
      if (!isFirst) this.#write(',');
      isFirst = false;
      write(item);
    }
    this.#write(close);
  }

  #write(piece: string): void {
    if (this.#pieces.push(piece) < PIECES_PER_CHUNK) return;
    this.#chunks.push(this.#pieces.join(''));
    this.#pieces = [];
  }

  #numberOf(series: SeriesIdentity): number {
    return getOrInsert(this.#numbers, series, () => this.#numbers.size);
  }

  #quote(name: string): string {
    return getOrInsert(this.#quoted, name, () => JSON.stringify(name));
  }

  #time(time: bigint): string {
    if (this.#times.size > PIECES_PER_CHUNK) this.#times.clear();
    return getOrInsert(this.#times, time, () => `"${time}"`);
  }
}

function scalar(value: unknown): string {
  if (typeof value === 'number') return Number.isFinite(value) ? String(value) : `["f","${value}"]`;
  if (typeof value === 'bigint') return `["i","${value}"]`;
  return value === undefined ? '["u"]' : JSON.stringify(value);
}

type SavedSeries = [string, Record<string, string>, Grouping, Dbrp];

export function decodeState(text: string): unknown {
  const [saved, encoded] = JSON.parse(text) as [SavedSeries[], unknown];
  const series = saved.map(
    ([name, tags, ...rest]) => new SeriesIdentity(name, recordOf(Object.entries(tags)), ...rest),
  );
  const pairs = (list: unknown[]): [unknown, unknown][] =>
    Array.from({ length: list.length / 2 }, (_, i) => [decode(list[2 * i]), decode(list[2 * i + 1])]);
  const decode = (value: unknown): unknown => {
    if (typeof value !== 'object' || value === null) return value;
    if (!Array.isArray(value)) return recordOf(Object.entries(value).map(([key, item]) => [key, decode(item)]));
    const [kind, first, time, ...rest] = value as [string, unknown, string, ...unknown[]];
    switch (kind) {
      case 'i':
        return BigInt(first as string);
      case 'f':
        return Number(first);
      case 'u':
        return undefined;
      case 'a':
        return (first as unknown[]).map(decode);
      case 'm':
        return new Map(pairs(first as unknown[]));
      case 's':
        return series[first as number];
      case 'p':
        return new Point(series[first as number]!, recordOf(pairs(rest) as [string, FieldValue][]), BigInt(time));
      case 'b':
        return new Batch(series[first as number]!, (rest[0] as unknown[]).map(decode) as Point[], BigInt(time));
      default:
        throw new Error(`saved state holds a value of unknown kind ${kind}`);
    }
  };
  return decode(encoded);
}
