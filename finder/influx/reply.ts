import { codeOfMessage } from './error-codes.js';
import { InfluxError } from './influx-error.js';
import { NumberRows } from './number-rows.js';

export type Cell = string | number | boolean | null;

/** Some rows of one series. A long series comes in several pieces. */
export interface ReplySeries {
  readonly name?: string;
  /** Tags that the series lacks are reported as empty. */
  readonly tags?: Readonly<Record<string, string>>;
  readonly columns: readonly string[];
  readonly values?: readonly (readonly Cell[])[];
  /** More of its rows follow, or `max-row-limit` has cut them. */
  readonly partial?: boolean;
}

/** Takes a reply as it arrives. An error can follow good data, so nothing may be used before the query resolves. */
export type ReplySink =
  | {
      readonly kind: 'rows';
      take(statement: number, series: ReplySeries): void;
      /** Rewrites each line of JSON before it is parsed. */
      prepare?(line: string): string;
    }
  | { readonly kind: 'numbers'; take(statement: number, series: ReplySeries, rows: NumberRows): void };

interface ReplyLine {
  error?: string;
  results?: { statement_id?: number; error?: string; partial?: boolean; series?: ReplySeries[] }[];
}

const NEWLINE = 0x0a;
const VALUES = Buffer.from('"values":[[');
const MAX_LINE_BYTES = 400_000_000;

// Parsing never pauses inside a line, so all replies can share this.
const numbers = new NumberRows();

/** Reads a chunked reply, one JSON object a line, and makes sure that it is whole. */
export class ReplyReader {
  readonly #finished = new Set<number>();
  #pending: Buffer[] = [];
  #pendingBytes = 0;

  constructor(
    private readonly statements: number,
    private readonly sink: ReplySink,
    private readonly url: string,
  ) {}

  push(chunk: Buffer): void {
    let start = 0;
    for (let end; (end = chunk.indexOf(NEWLINE, start)) >= 0; start = end + 1) {
      this.#line(chunk.subarray(start, end));
    }
    if (start === chunk.length) return;
    this.#pending.push(chunk.subarray(start));
    this.#pendingBytes += chunk.length - start;
    if (this.#pendingBytes > MAX_LINE_BYTES) throw this.#broken('a line of the reply never ends');
  }

  end(): void {
    this.#line(Buffer.alloc(0));
    for (let statement = 0; statement < this.statements; statement++) {
      if (!this.#finished.has(statement)) throw new InfluxError('cut-off', 'the reply was cut off', this.url);
    }
  }

  #line(last: Buffer): void {
    const line = this.#pending.length > 0 ? Buffer.concat([...this.#pending, last]) : last;
    this.#pending = [];
    this.#pendingBytes = 0;
    const withoutRows = this.sink.kind === 'numbers' ? extractNumbers(line) : undefined;
    const whole = withoutRows ?? line.toString();
    const text = (this.sink.kind === 'rows' ? this.sink.prepare?.(whole) : undefined) ?? whole;
    if (!text.trim()) return;
    this.#take(this.#parse(text), withoutRows !== undefined);
  }

  /** Takes one chunk of a reply in MessagePack. */
  pushDecoded(line: unknown): void {
    this.#take(this.#resultsOf(line as ReplyLine | null, 'MessagePack'), false);
  }

  #take(results: NonNullable<ReplyLine['results']>, hasParsedRows: boolean): void {
    for (const { statement_id: statement = 0, error, partial, series = [] } of results) {
      if (error !== undefined) throw this.#reported(error);
      for (const piece of series) {
        if (this.sink.kind === 'rows') this.sink.take(statement, piece);
        else if (!piece.values) continue;
        else if (hasParsedRows || numbers.load(piece.values)) this.sink.take(statement, piece, numbers);
        else throw this.#broken('the reply holds text where numbers were asked for');
      }
      if (partial === true || series.at(-1)?.partial) this.#finished.delete(statement);
      else this.#finished.add(statement);
    }
  }

  #parse(text: string): NonNullable<ReplyLine['results']> {
    let line: ReplyLine | null;
    try {
      line = JSON.parse(text) as ReplyLine | null;
    } catch {
      // This is how InfluxDB 1.6 reports a sum that overflows.
      if (codeOfMessage(text) === 'overflow') throw this.#reported(text);
      throw this.#broken(`the reply is cut off or is not JSON (${text.slice(0, 80)})`);
    }
    return this.#resultsOf(line, text);
  }

  #resultsOf(line: ReplyLine | null, text: string): NonNullable<ReplyLine['results']> {
    if (typeof line?.error === 'string') throw this.#reported(line.error);
    if (!Array.isArray(line?.results)) throw this.#broken(`the reply is not InfluxDB's (${text.slice(0, 80)})`);
    return line.results;
  }

  #reported(message: string): InfluxError {
    return new InfluxError(codeOfMessage(message), message, this.url);
  }

  #broken(detail: string): InfluxError {
    return new InfluxError('unreachable', detail, this.url);
  }
}

/** Parses the rows of a line that holds one series into `numbers`, and returns the line without them. */
function extractNumbers(line: Buffer): string | undefined {
  const key = line.indexOf(VALUES);
  if (key < 0) return undefined;
  const firstRow = key + VALUES.length - 1;
  const end = numbers.parse(line, firstRow);
  if (end < 0 || line.includes('"values"', end)) return undefined;
  const before = line.toString('utf8', 0, firstRow);
  const after = line.toString('utf8', end);
  return before.includes('"values":[]') ? undefined : `${before}]${after}`;
}
