import { chunks, lineBatches } from '../../src/base/collections.js';
import { Failure } from '../../src/base/failure.js';
import type { Span } from '../../src/graphite/series/grid.js';
import { administrationOf } from '../influx/administration.js';
import type { InfluxClient, QueryOptions } from '../influx/client.js';
import { hasCode, isMissing, isPassing, isRefusal } from '../influx/influx-error.js';
import type { Ql } from '../influx/influxql.js';
import { findPolicy, noneIfMissing, type Policy, readPolicies } from '../influx/policies.js';
import { halves, readInParts } from '../influx/read-in-parts.js';
import type { EventRow, SpanStatement } from './format.js';

/** The request's abort signal and trace. */
export type DatabaseCallOptions = Pick<QueryOptions, 'signal' | 'trace'>;

const STATEMENTS_PER_QUERY = 500;
const CREATION_TIMEOUT_MS = 30_000;
const CHARACTERS_PER_WRITE = 2_000_000;

/** The database that holds events. Until it exists it reads as empty; the first write creates it. */
export class EventDatabase {
  #creating: Promise<void> | undefined;

  constructor(
    readonly client: InfluxClient,
    readonly db: string,
  ) {}

  /** The policy that events go to. Undefined if the database does not exist: asking never creates it. */
  async policy({ signal }: DatabaseCallOptions): Promise<Policy | undefined> {
    return findPolicy(await readPolicies(this.client, { db: this.db, signal }).catch(noneIfMissing), undefined);
  }

  /** `read`, in as many parts of the span as InfluxDB 3 Core needs. */
  async readSpan(
    statement: SpanStatement,
    span: Span,
    call: DatabaseCallOptions,
    take: (row: EventRow) => void,
  ): Promise<void> {
    await readInParts(span, (part) => this.read([statement(part)], call, take), { byTime: halves });
  }

  /** Calls `take` for each row as it arrives, with the number of its statement. */
  async read(
    statements: readonly Ql[],
    call: DatabaseCallOptions,
    take: (row: EventRow, statement: number) => void,
  ): Promise<void> {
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
      if (isMissing(error)) return;
      if (!hasCode(error, 'privilege')) throw error;
      const mayBeMissing = !(await this.client.capabilities(signal)).createsDatabaseOnWrite;
      if (!mayBeMissing || (await this.writability(call)) !== 'missing') throw await this.#needsAdmin('read', error);
    }
  }

  /** Resolves once InfluxDB has every line. Lines are sent again only if it had no database to put them in. */
  async write(lines: readonly string[], { signal }: DatabaseCallOptions): Promise<void> {
    for (const batch of lineBatches(lines, CHARACTERS_PER_WRITE)) {
      try {
        await this.#send(batch, signal).catch(async (error: unknown) => {
          if (!isMissing(error)) throw error;
          await (this.#creating ??= this.#create().finally(() => (this.#creating = undefined)));
          await this.#send(batch, signal);
        });
      } catch (error) {
        if (hasCode(error, 'privilege')) throw await this.#needsAdmin('write to', error);
        if (!hasCode(error, 'expired-points')) throw error;
        throw new Failure('storage', `${error.message}. ${this.foreverAdvice}`);
      }
    }
  }

  /**
   * Finds out by sending an empty write. To a query, InfluxDB 1 says "forbidden" even of a database that does not exist;
   * to a write it tells the two apart. On InfluxDB 3 any write would create the database.
   */
  async writability(call: DatabaseCallOptions): Promise<'writable' | 'forbidden' | 'missing'> {
    const { createsDatabaseOnWrite } = await this.client.capabilities(call.signal);
    if (createsDatabaseOnWrite && !(await this.policy(call))) return 'missing';
    try {
      await this.#send('', call.signal);
    } catch (error) {
      if (isMissing(error)) return 'missing';
      if (hasCode(error, 'privilege')) return 'forbidden';
      // Later versions refuse an empty body, once they have let the user in.
      if (!isRefusal(error)) throw error;
    }
    return 'writable';
  }

  readonly foreverAdvice = 'Events need a database that keeps its data for ever: name another in events.db';

  /** What gives our user the database, on this version of InfluxDB. */
  async adminAdvice(isMissingToo: boolean): Promise<string> {
    const administration = await administrationOf(this.client);
    const { db } = this;
    return administration.grantAdvice(db, 'write', isMissingToo ? administration.createDatabase({ db }) : undefined);
  }

  #send(text: string, signal: AbortSignal | undefined): Promise<void> {
    return this.client.write(text, { signal, db: this.db, precision: 'ns' });
  }

  async #create(): Promise<void> {
    const signal = AbortSignal.timeout(CREATION_TIMEOUT_MS);
    try {
      await (await administrationOf(this.client, signal)).createDatabase({ db: this.db }).run(signal);
    } catch (error) {
      throw isPassing(error) || signal.aborted ? error : await this.#needsAdmin('create', error);
    }
  }

  async #needsAdmin(action: 'read' | 'write to' | 'create', cause: unknown): Promise<Failure> {
    const advice = await this.adminAdvice(action === 'create');
    return new Failure('storage', `Plumbago may not ${action} the events database ${this.db}. ${advice}`, { cause });
  }
}
