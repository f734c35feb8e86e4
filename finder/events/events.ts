import { Failure } from '../../src/base/failure.js';
import type { QueryContext } from '../../src/base/query-context.js';
import type { Seconds } from '../../src/base/time.js';
import type { EventSource } from '../../src/graphite/store/event-source.js';
import { InfluxClient } from '../influx/client.js';
import type { Observer } from '../observer.js';
import type { ConnectionSettings } from '../settings.js';
import { type DatabaseCallOptions, EventDatabase } from './database.js';
import { type Event, oldestFirst, type Period } from './event.js';
import type { EventSettings } from './settings.js';
import { MeasurementSource } from './source.js';
import { EventStore } from './store.js';
import { matches, type TagMode, type TagQuery } from './tag-query.js';

const MAX_ASKED_TAGS = 5000;
/** With `events.limit`, this bounds a reply's memory however long its texts are. */
const CHARACTERS_PER_EVENT = 1024;
/** What an event's objects take besides its text. */
const BYTES_PER_EVENT = 300;
const MIN_CHARACTERS = 2 ** 24;

export interface EventQuery extends Period {
  /** Unset: any event. */
  readonly tags?: readonly string[] | undefined;
  readonly mode?: TagMode;
  /** Its `what` or its `data` must contain this, in any letter case. */
  readonly text?: string | undefined;
  /** Unset: every event is. */
  readonly isVisible?: (event: Event) => boolean;
}

/** Our own events and those of the sources, searched as one. */
export class Events implements EventSource {
  readonly store: EventStore;
  readonly sources: readonly MeasurementSource[];
  readonly #client: InfluxClient;

  constructor(
    connection: ConnectionSettings,
    private readonly settings: EventSettings,
    observer: Observer,
  ) {
    // Replicas may be filled by a collector that writes twice, and then they hold no events.
    const client = new InfluxClient({ ...connection, urls: connection.urls.slice(0, 1) }, observer);
    this.#client = client;
    const database = new EventDatabase(client, settings.db);
    this.store = new EventStore(database, observer.log);
    this.sources = settings.sources.map((source) => new MeasurementSource(client, source));
  }

  /** Every match, oldest first. */
  async find(query: EventQuery, call: DatabaseCallOptions & Partial<Pick<QueryContext, 'budget'>>): Promise<Event[]> {
    const { limit } = this.settings;
    const found: Event[] = [];
    let charactersLeft = Math.max(limit * CHARACTERS_PER_EVENT, MIN_CHARACTERS);
    await this.#scan(query, await this.#tagQuery(query, call), call, (event) => {
      const characters = event.tags.reduce((length, tag) => length + tag.length, event.what.length + event.data.length);
      charactersLeft -= characters;
      call.budget?.chargeBytes(BYTES_PER_EVENT + 2 * characters);
      if (found.push(event) <= limit && charactersLeft >= 0) return;
      const excess =
        charactersLeft < 0 ? 'The events hold too much text for one reply' : `More than ${limit} events match`;
      throw new Failure('over-limit', `${excess} (events.limit). Ask for a shorter time, or for tags`);
    });
    return found.sort(oldestFirst);
  }

  /** The newest `count` matches, newest first. It looks back from `now` in growing spans, until it has enough. */
  async newest(query: EventQuery, count: number, queryContext: QueryContext): Promise<Event[]> {
    const tags = await this.#tagQuery(query, queryContext);
    let found: Event[] = [];
    const newest = (): Event[] => found.sort((a, b) => oldestFirst(b, a)).slice(0, count);
    for (let { until } = query, length = 3600; until >= query.from && found.length < count; length *= 8) {
      const from = Math.max(query.from, Math.min(until, queryContext.now) - length);
      await this.#scan({ ...query, from, until }, tags, queryContext, (event) => {
        if (found.push(event) >= 2 * count) found = newest();
      });
      until = from - 1;
    }
    return newest();
  }

  times(period: EventQuery, tags: readonly string[] | undefined, queryContext: QueryContext): Promise<Seconds[]> {
    return this.#pluck('when', { ...period, tags }, queryContext);
  }

  /** Of every match, in no order. `events.limit` does not apply, since no text is kept. */
  ids(query: EventQuery, queryContext: QueryContext): Promise<number[]> {
    return this.#pluck('id', query, queryContext);
  }

  close(): void {
    this.#client.close();
  }

  async #pluck(field: 'id' | 'when', query: EventQuery, queryContext: QueryContext): Promise<number[]> {
    const values: number[] = [];
    await this.#scan(query, await this.#tagQuery(query, queryContext), queryContext, (event) => {
      queryContext.budget.chargePoints(1);
      values.push(event[field]);
    });
    return values;
  }

  async #tagQuery(
    { tags: asked, mode = 'in-use' }: EventQuery,
    call: DatabaseCallOptions,
  ): Promise<TagQuery | 'nothing' | undefined> {
    if (!asked) return undefined;
    let tags = [...new Set(asked)];
    if (tags.length > MAX_ASKED_TAGS) throw new Failure('over-limit', `More than ${MAX_ASKED_TAGS} tags are asked for`);
    // A lone tag matches nothing anyway if it is not in use.
    if (mode === 'in-use' && tags.length > 1) {
      const lists = [this.store.tagsInUse(tags, call), ...this.sources.map((source) => source.knownTags(call))];
      const used = new Set((await Promise.all(lists)).flat());
      tags = tags.filter((tag) => used.has(tag));
    }
    return tags.length > 0 ? { tags, needsAll: mode !== 'union' } : 'nothing';
  }

  async #scan(
    period: EventQuery,
    tags: TagQuery | 'nothing' | undefined,
    call: DatabaseCallOptions,
    take: (event: Event) => void,
  ) {
    if (tags === 'nothing' || period.from > period.until) return;
    const text = period.text?.toLowerCase();
    const hasText = ({ what, data }: Event): boolean =>
      !text || [what, data].some((own) => own.toLowerCase().includes(text));
    const offer = (event: Event): void => {
      if ((!tags || matches(event, tags)) && hasText(event) && (period.isVisible?.(event) ?? true)) take(event);
    };
    const fromSources = this.sources.map((source) => source.scan(period, tags, call, offer));
    await Promise.all([this.store.scan(period, call, offer), ...fromSources]);
  }
}
