import { Failure } from '../../src/base/failure.js';
import type { Span } from '../../src/graphite/series/grid.js';
import { administrationOf } from '../influx/administration.js';
import type { InfluxClient } from '../influx/client.js';
import { InfluxError } from '../influx/influx-error.js';
import { allOf, anyOf, identifier, list, type Ql, ql, select, tagEquals, timeWithin } from '../influx/influxql.js';
import { halves, readInParts } from '../influx/read-in-parts.js';
import type { ReplySeries } from '../influx/reply.js';
import { parseSeriesKey, type SeriesName } from '../influx/series-key.js';
import type { CallOptions } from './database.js';
import type { Event, Period } from './event.js';
import { digest, idFrom, spanOf, ALL_TIME } from './format.js';
import type { SourceSettings } from './settings.js';
import type { TagQuery } from './tag-query.js';

/** A space would split the tag in a request. */
const asTag = (value: string): string => value.replace(/\s/g, '_');

/** Someone else's measurement, read as events. */
export class MeasurementSource {
  readonly db: string;
  readonly #filter: Ql | undefined;

  constructor(
    private readonly client: InfluxClient,
    readonly settings: SourceSettings,
  ) {
    this.db = settings.db ?? client.settings.db;
    this.#filter = allOf(settings.filter.map(([tag, values]) => anyOf(values.map((value) => tagEquals(tag, value)))));
  }

  /** Calls `take` for at least the events that `query` can match. */
  async scan(
    period: Period,
    query: TagQuery | undefined,
    call: CallOptions,
    take: (event: Event) => void,
  ): Promise<void> {
    const { measurement, what, data, tags: keys, addTags } = this.settings;
    const tagCondition = query && this.#tagCondition(query);
    if (tagCondition === 'nothing') return;
    const fields = data === undefined ? [what] : [what, data];
    const columns = fields.map((field, i) => ql`${identifier(field)}::field AS ${identifier(`c${i}`)}`);
    const statement = (from: Ql, when: Ql): Ql =>
      select({ columns, from: [from], where: allOf([when, this.#filter, tagCondition]), perSeries: true });
    const takeSeries = (series: ReplySeries): void => {
      const present = new Map(Object.entries(series.tags ?? {}).filter(([, value]) => value));
      const tags = [...addTags, ...keys.flatMap((key) => present.get(key) ?? [])].map(asTag);
      const identity = [this.db, measurement, what, ...present];
      for (const [time, title = null, text] of series.values ?? []) {
        if (title === null) continue;
        const order = Number(time);
        const id = -idFrom(digest([identity, order, title]));
        take({ id, order, when: Math.floor(order / 1e6), what: String(title), data: String(text ?? ''), tags });
      }
    };
    await this.#read(statement, call, takeSeries, period);
  }

  /** Every tag that its events can have. Where the server has an index, this reads no points. */
  async possibleTags(call: CallOptions): Promise<string[]> {
    const { tags: keys, addTags } = this.settings;
    const tags = [...addTags];
    const { hasSeriesIndex } = await this.client.capabilities(call.signal);
    if (keys.length > 0 && (await this.#mustListSeries(call))) {
      await this.#listSeries(this.#filter, call, (own) => tags.push(...keys.flatMap((key) => own.get(key) ?? [])));
    } else if (keys.length > 0) {
      const show = (from: Ql, when: Ql): Ql => {
        const where = allOf([hasSeriesIndex ? undefined : when, this.#filter]);
        const statement = ql`SHOW TAG VALUES FROM ${from} WITH KEY IN (${list(keys.map(identifier))})`;
        return where ? ql`${statement} WHERE ${where}` : statement;
      };
      await this.#read(show, call, ({ values = [] }) => {
        for (const [, value] of values) tags.push(String(value));
      });
    }
    return tags.map(asTag);
  }

  /** The names of the measurement's fields or tags. */
  async keys(kind: 'field' | 'tag', call: CallOptions): Promise<string[]> {
    const keys = new Set<string>();
    if (kind === 'tag' && (await this.#mustListSeries(call))) {
      await this.#listSeries(undefined, call, (own) => own.forEach((_, key) => keys.add(key)));
    } else {
      const show = (from: Ql): Ql => ql`SHOW ${kind === 'tag' ? ql`TAG` : ql`FIELD`} KEYS FROM ${from}`;
      await this.#read(show, call, ({ values = [] }) => values.forEach(([name]) => keys.add(String(name))));
    }
    return [...keys];
  }

  async #mustListSeries({ signal }: CallOptions): Promise<boolean> {
    return this.settings.policy !== undefined && !(await this.client.capabilities(signal)).showsTagsOfAnyPolicy;
  }

  #listSeries(filter: Ql | undefined, call: CallOptions, take: (tags: SeriesName['tags']) => void): Promise<void> {
    const show = (from: Ql): Ql => ql`SHOW SERIES FROM ${from}${filter ? ql` WHERE ${filter}` : ql``}`;
    return this.#read(show, call, ({ values = [] }) => {
      for (const [key] of values) take(parseSeriesKey(String(key)).tags);
    });
  }

  /** `statement` is given the measurement, and the period or each part of it that InfluxDB 3 Core allows. */
  async #read(
    statement: (from: Ql, when: Ql) => Ql,
    { signal, trace }: CallOptions,
    take: (series: ReplySeries) => void,
    period = ALL_TIME,
  ): Promise<void> {
    const { client } = this;
    const { policy, measurement } = this.settings;
    const options = { signal, trace, db: this.db, policy, epoch: 'u' } as const;
    let hasTaken = false;
    const readPart = ({ start, end }: Span) => {
      hasTaken = false;
      return client.stream([statement(identifier(measurement), timeWithin(start, end))], options, () => ({
        kind: 'rows',
        take(_, series) {
          hasTaken = true;
          take(series);
        },
      }));
    };
    // `max-select-point` can stop a reply midway, and reading that part again would repeat its events.
    const byTime = (part: Span): Span[] => (hasTaken ? [] : halves(part));
    try {
      await readInParts(spanOf(period), readPart, { byTime });
    } catch (error) {
      if (!(error instanceof InfluxError)) throw error;
      const fix =
        error.code === 'privilege' ? `. ${(await administrationOf(client)).grantAdvice(this.db, 'read')}` : '';
      throw new Failure('storage', `events.sources, ${measurement}: ${error.message}${fix}`);
    }
  }

  /** Lets InfluxDB skip the series that cannot match, so that asking for deploys does not read all of a log. */
  #tagCondition({ tags, needsAll }: TagQuery): Ql | 'nothing' | undefined {
    const { tags: keys, addTags } = this.settings;
    const unmatched = tags.filter((tag) => !addTags.some((added) => asTag(added) === tag));
    if (needsAll ? unmatched.length === 0 : unmatched.length < tags.length) return undefined;
    if (keys.length === 0) return 'nothing';
    // An underscore may stand for a space, and InfluxQL cannot spell a control character.
    const exact = unmatched.filter((tag) => !/[_\p{Cc}]/u.test(tag));
    if (needsAll ? exact.length === 0 : exact.length < unmatched.length) return undefined;
    const hasTag = exact.map((tag) => anyOf(keys.map((key) => tagEquals(key, tag))));
    return needsAll ? allOf(hasTag) : anyOf(hasTag);
  }
}
