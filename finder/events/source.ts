import { Failure } from '../../src/base/failure.js';
import type { Span } from '../../src/graphite/series/grid.js';
import { administrationOf } from '../influx/administration.js';
import type { InfluxClient } from '../influx/client.js';
import { InfluxError } from '../influx/influx-error.js';
import { allOf, anyOf, identifier, list, type Ql, ql, select, tagEquals, timeWithin } from '../influx/influxql.js';
import { halves, readInParts } from '../influx/read-in-parts.js';
import type { ReplySeries } from '../influx/reply.js';
import { parseSeriesKey, type SeriesName } from '../influx/series-key.js';
import type { DatabaseCallOptions } from './database.js';
import type { Event, Period } from './event.js';
import { digest } from '../../src/base/digest.js';
import { idFrom, spanOf, ALL_TIME } from './format.js';
import type { SourceSettings } from './settings.js';
import { sourceTags, type TagQuery } from './tag-query.js';

/** A space would split the tag in a request. */
const asTag = (value: string): string => value.replace(/\s/g, '_');
const spellingsOf = (value: string): readonly string[] => sourceTags([asTag(value)]);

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
    call: DatabaseCallOptions,
    take: (event: Event) => void,
  ): Promise<void> {
    const { measurement, what, data, tags: keys, addTags } = this.settings;
    const tagCondition = query && (await this.#tagCondition(query, call));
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

  /** Every tag that is known from it, also by the rows that its filter leaves out. With an index, this reads no points. */
  async knownTags(call: DatabaseCallOptions): Promise<string[]> {
    return [...this.settings.addTags, ...(await this.#tagValues(call))].flatMap(spellingsOf);
  }

  async #tagValues(call: DatabaseCallOptions): Promise<string[]> {
    const { tags: keys } = this.settings;
    const values = new Set<string>();
    if (keys.length === 0) return [];
    const { hasSeriesIndex } = await this.client.capabilities(call.signal);
    if (await this.#mustListSeries(call)) {
      await this.#listSeries(call, (own) => own.forEach((value, key) => keys.includes(key) && values.add(value)));
    } else {
      const show = (from: Ql, when: Ql): Ql => {
        const statement = ql`SHOW TAG VALUES FROM ${from} WITH KEY IN (${list(keys.map(identifier))})`;
        return hasSeriesIndex ? statement : ql`${statement} WHERE ${when}`;
      };
      await this.#read(show, call, (series) => series.values?.forEach(([, value]) => values.add(String(value))));
    }
    return [...values];
  }

  /** The names of the measurement's fields or tags. */
  async keys(kind: 'field' | 'tag', call: DatabaseCallOptions): Promise<string[]> {
    const keys = new Set<string>();
    if (kind === 'tag' && (await this.#mustListSeries(call))) {
      await this.#listSeries(call, (own) => own.forEach((_, key) => keys.add(key)));
    } else {
      const show = (from: Ql): Ql => ql`SHOW ${kind === 'tag' ? ql`TAG` : ql`FIELD`} KEYS FROM ${from}`;
      await this.#read(show, call, ({ values = [] }) => values.forEach(([name]) => keys.add(String(name))));
    }
    return [...keys];
  }

  async #mustListSeries({ signal }: DatabaseCallOptions): Promise<boolean> {
    return this.settings.policy !== undefined && !(await this.client.capabilities(signal)).showsTagsOfAnyPolicy;
  }

  #listSeries(call: DatabaseCallOptions, take: (tags: SeriesName['tags']) => void): Promise<void> {
    const show = (from: Ql): Ql => ql`SHOW SERIES FROM ${from}`;
    return this.#read(show, call, ({ values = [] }) => {
      for (const [key] of values) take(parseSeriesKey(String(key)).tags);
    });
  }

  /** `statement` is given the measurement, and the period or each part of it that InfluxDB 3 Core allows. */
  async #read(
    statement: (from: Ql, when: Ql) => Ql,
    { signal, trace }: DatabaseCallOptions,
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
  async #tagCondition({ tags, needsAll }: TagQuery, call: DatabaseCallOptions): Promise<Ql | 'nothing' | undefined> {
    const { tags: keys, addTags } = this.settings;
    const added = addTags.flatMap(spellingsOf);
    const unmatched = tags.filter((tag) => !added.includes(tag));
    if (needsAll ? unmatched.length === 0 : unmatched.length < tags.length) return undefined;
    if (keys.length === 0) return 'nothing';
    // An underscore may stand for a space or a dot.
    const stored = unmatched.some((tag) => tag.includes('_')) ? await this.#tagValues(call) : [];
    const valuesByTag = new Map(unmatched.map((tag) => [tag, new Set([tag])]));
    for (const value of stored) for (const tag of spellingsOf(value)) valuesByTag.get(tag)?.add(value);
    // InfluxQL cannot spell a control character.
    const exact = [...valuesByTag.values()]
      .map((values) => [...values])
      .filter((values) => !/\p{Cc}/u.test(values.join()));
    if (needsAll ? exact.length === 0 : exact.length < unmatched.length) return undefined;
    const hasTag = exact.map((values) => anyOf(keys.flatMap((key) => values.map((value) => tagEquals(key, value)))));
    return needsAll ? allOf(hasTag) : anyOf(hasTag);
  }
}
