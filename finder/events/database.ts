import { chunks, lineBatches } from '../../src/base/collections.js';
import { Failure } from '../../src/base/failure.js';
import type { Span } from '../../src/graphite/series/grid.js';
import type { InfluxClient, QueryOptions } from '../influx/client.js';
import { majorVersion } from '../influx/dialect.js';
import { readUnderFileLimit } from '../influx/file-limit.js';
import { InfluxError, isMissingDatabase, says } from '../influx/influx-error.js';
import { identifier, ql, type Ql } from '../influx/influxql.js';
import type { Row, SpanStatement } from './format.js';

/** The request's abort signal and trace. */
export type CallOptions = Pick<QueryOptions, 'signal' | 'trace'>;

const STATEMENTS_PER_QUERY = 500;
const CHARACTERS_PER_WRITE = 2_000_000;

const isForbidden = (error: unknown): error is InfluxError =>
  error instanceof InfluxError && error.fault === 'privilege';

/** The database that holds events. Until it exists it reads as empty; the first write creates it. */
export class EventDatabase {
  #creating: Promise<void> | undefined;
  #majorVersion: number | undefined;

  constructor(
    readonly client: InfluxClient,
    readonly db: string,
  ) {}

  async majorVersion(): Promise<number> {
    return (this.#majorVersion ??= majorVersion(await this.client.version()));
  }

  /** Asks in a way that never creates it. */
  async exists(call: CallOptions): Promise<boolean> {
    let policies = 0;
    await this.read([ql`SHOW RETENTION POLICIES ON ${identifier(this.db)}`], call, () => policies++);
    return policies > 0;
  }

  /** `read`, in as many parts of the span as InfluxDB 3 Core needs. */
  async readSpan(statement: SpanStatement, span: Span, call: CallOptions, take: (row: Row) => void): Promise<void> {
    await readUnderFileLimit(span, (part) => this.read([statement(part)], call, take));
  }

  /** Calls `take` for each row as it arrives, with the number of its statement. */
  async read(statements: readonly Ql[], call: CallOptions, take: (row: Row, statement: number) => void): Promise<void> {
    const { signal, trace } = call;
    try {
      for (const [i, batch] of chunks(statements, STATEMENTS_PER_QUERY).entries()) {
        await this.client.stream(batch, { signal, trace, db: this.db, epoch: 'ns' }, () => ({
          kind: 'rows',
          take(statement, { values = [] }) {
            for (const row of values) take(row, i * STATEMENTS_PER_QUERY + statement);
          },
        }));
      }
    } catch (error) {
      if (isMissingDatabase(error)) return;
      if (!isForbidden(error)) throw error;
      const mayBeMissing = (await this.majorVersion()) < 3;
      if (!mayBeMissing || (await this.writability(call)) !== 'missing') throw await this.#needsAdmin('read', error);
    }
  }

  /** Resolves once InfluxDB has every line. Lines are sent again only if it had no database to put them in. */
  async write(lines: readonly string[], { signal }: CallOptions): Promise<void> {
    for (const batch of lineBatches(lines, CHARACTERS_PER_WRITE)) {
      try {
        await this.#send(batch, signal).catch(async (error: unknown) => {
          if (!isMissingDatabase(error)) throw error;
          await (this.#creating ??= this.#create().finally(() => (this.#creating = undefined)));
          await this.#send(batch, signal);
        });
      } catch (error) {
        if (isForbidden(error)) throw await this.#needsAdmin('write to', error);
        if (!says(error, /retention (policy|period)/)) throw error;
        throw new Failure('storage', `${error.message}. ${this.foreverAdvice}`);
      }
    }
  }

  /**
   * Finds out by sending an empty write. To a query, InfluxDB 1 says "forbidden" even of a database that does not exist;
   * to a write it tells the two apart. On InfluxDB 3 any write would create the database.
   */
  async writability(call: CallOptions): Promise<'writable' | 'forbidden' | 'missing'> {
    if ((await this.majorVersion()) >= 3 && !(await this.exists(call))) return 'missing';
    try {
      await this.#send('', call.signal);
    } catch (error) {
      if (isMissingDatabase(error)) return 'missing';
      if (isForbidden(error)) return 'forbidden';
      // Later versions refuse an empty body, once they have let the user in.
      if (!(error instanceof InfluxError) || error.fault !== 'refused') throw error;
    }
    return 'writable';
  }

  readonly foreverAdvice = 'Events need a database that keeps its data for ever: name another in events.db';

  /** What gives our user the database, on this version of InfluxDB. */
  async adminAdvice(isMissingToo: boolean): Promise<string> {
    const name = identifier(this.db);
    const { token } = this.client.settings;
    // InfluxDB 1 takes only `user:password` as a token. Any other is all secret, and tells of a later version.
    const user = token === undefined ? (this.client.settings.user ?? 'USER') : /^([^:]*):/.exec(token)?.[1];
    const major = majorVersion(await this.client.version().catch(() => ''));
    if (major === 1 && user !== undefined) {
      const grant = `GRANT ALL ON ${name} TO ${identifier(user)}`;
      return `As an admin, run: ${isMissingToo ? `CREATE DATABASE ${name}; ` : ''}${grant}`;
    }
    const create = major < 3 ? 'influx bucket create --retention 0 --name' : 'influxdb3 create database';
    return `As an admin, ${isMissingToo ? `run: ${create} ${name}, and ` : ''}give the token read and write access to ${name}`;
  }

  #send(text: string, signal: AbortSignal | undefined): Promise<void> {
    return this.client.write(text, { signal, db: this.db, precision: 'ns' });
  }

  async #create(): Promise<void> {
    const options = { db: this.db, signal: AbortSignal.timeout(30_000) };
    await this.client.query([ql`CREATE DATABASE ${identifier(this.db)}`], options).catch(async (error: unknown) => {
      throw error instanceof InfluxError && error.fault !== 'unreachable'
        ? await this.#needsAdmin('create', error)
        : error;
    });
  }

  async #needsAdmin(action: 'read' | 'write to' | 'create', cause: InfluxError): Promise<Failure> {
    const advice = await this.adminAdvice(action === 'create');
    return new Failure('storage', `Plumbago may not ${action} the events database ${this.db}. ${advice}`, { cause });
  }
}
