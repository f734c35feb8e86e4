import { randomUUID } from 'node:crypto';
import { isDeepStrictEqual } from 'node:util';
import type { Clock } from '../../../src/base/clock.js';
import { badRequest, Failure } from '../../../src/base/failure.js';
import { type AlertEvent, type Level, rankOf } from '../../../src/tick/alerts/event.js';
import { emptyRecord } from '../../../src/tick/data/records.js';
import type { Store } from '../storage/store.js';
import { rowKey, type Labels, labelsOf, labelsOfTags } from './labels.js';
import { compileMatchers, type Matcher } from './matchers.js';

const DAY_MS = 86_400_000;
/** As in Alertmanager. */
const EXPIRED_KEPT_MS = 5 * DAY_MS;
/** Alertmanager's API needs an end, and an acknowledgement has none by the clock. */
const ACKNOWLEDGED_MS = 3650 * DAY_MS;
const MOST_UNEXPIRED = 10_000;

export interface Author {
  /** As the client gave it. */
  readonly createdBy: string;
  /** The user whose credentials came with it. */
  readonly user?: string | undefined;
  readonly comment: string;
}

export interface SilenceDraft extends Author {
  readonly matchers: readonly Matcher[];
  /** In epoch milliseconds. */
  readonly startsAt: number;
  readonly endsAt: number;
}

/** Stored as JSON, in the store's format 2. */
export interface Silence extends SilenceDraft {
  readonly id: string;
  readonly updatedAt: number;
  /** The `rowKey` of the alert whose recovery or worsening ends it. */
  readonly acknowledges?: string | undefined;
  /** The level at which that alert was acknowledged. */
  readonly level?: Level | undefined;
  /** Someone has ended it, so it stays over even if the clock goes back. */
  readonly isEnded?: boolean;
}

interface StoredSilence {
  readonly silence: Silence;
  readonly matches: (labels: Labels) => boolean;
}

const isWorse = ({ level }: AlertEvent, acknowledgement: Silence): boolean =>
  rankOf(level) > rankOf(acknowledgement.level ?? 'OK');

const compiled = (silence: Silence): StoredSilence => ({ silence, matches: compileMatchers(silence.matchers) });

/** Says which alerts nobody is to be told of for now. */
export class Silences {
  readonly #known = new Map<string, StoredSilence>();
  /** The silences that are in force, but for acknowledgements. */
  #active: StoredSilence[] = [];
  /** By `rowKey`. There can be thousands, so they are looked up and not tried in turn. */
  readonly #acknowledgements = new Map<string, Silence>();

  /** `changed` is called whenever a silence has come into force or ended. */
  constructor(
    private readonly store: Store,
    private readonly clock: Clock,
    private readonly changed: () => void,
  ) {
    for (const [, known] of store.entries(['silence'], (text) => compiled(JSON.parse(text) as Silence)))
      this.#take(known);
    this.#active = this.#findActive();
  }

  get all(): Silence[] {
    return [...this.#known.values()].map(({ silence }) => silence);
  }

  get(id: string): Silence | undefined {
    return this.#known.get(id)?.silence;
  }

  stateOf({ startsAt, endsAt, isEnded }: Silence): 'pending' | 'active' | 'expired' {
    const now = this.clock.now();
    if (isEnded || now >= endsAt) return 'expired';
    return now < startsAt ? 'pending' : 'active';
  }

  /** `labels` is asked only if a silence is in force. */
  covering(event: AlertEvent, labels: () => Labels): Silence[] {
    const acknowledgement = this.#acknowledgementOf(event);
    const own = this.#active.length > 0 ? labels() : {};
    const matching = this.#active.filter(({ matches }) => matches(own)).map(({ silence }) => silence);
    return acknowledgement && !isWorse(event, acknowledgement) ? [acknowledgement, ...matching] : matching;
  }

  /** As in Alertmanager, a change of the matchers ends the old silence and makes another. */
  save(draft: SilenceDraft, old?: Silence): Silence {
    const now = this.clock.now();
    if (compileMatchers(draft.matchers)(emptyRecord()))
      throw badRequest('at least one matcher must not match the empty string, or every alert would be silenced');
    if (draft.endsAt <= draft.startsAt) throw badRequest('the start must be before the end');
    if (draft.endsAt <= now) throw badRequest('the end cannot be in the past');
    const goesOn = old && this.stateOf(old) !== 'expired' && isDeepStrictEqual(old.matchers, draft.matchers);
    const silence = {
      ...draft,
      id: goesOn ? old.id : randomUUID(),
      startsAt: Math.max(draft.startsAt, goesOn ? Math.min(old.startsAt, now) : now),
      updatedAt: now,
      acknowledges: goesOn ? old.acknowledges : undefined,
      level: goesOn ? old.level : undefined,
    };
    this.#write(silence);
    if (old && !goesOn) this.expire(old);
    return silence;
  }

  acknowledge(event: AlertEvent, author: Author): Silence {
    const now = this.clock.now();
    const { alertname, id } = labelsOf(event);
    const labels = { alertname: alertname!, id: id!, ...labelsOfTags(event.data.series.groupSeries.tags) };
    const silence = {
      ...author,
      id: this.#acknowledgements.get(rowKey(event))?.id ?? randomUUID(),
      matchers: Object.entries(labels).map(([name, value]) => ({ name, value, isRegex: false, isEqual: true })),
      startsAt: now,
      endsAt: now + ACKNOWLEDGED_MS,
      updatedAt: now,
      acknowledges: rowKey(event),
      level: event.level,
    };
    this.#write(silence);
    return silence;
  }

  expire(silence: Silence): void {
    if (this.stateOf(silence) !== 'expired') this.#write(this.#ended(silence));
  }

  /** Ends the acknowledgement of an alert that has recovered or got worse, in the same commit as that change. */
  levelChanged(event: AlertEvent): void {
    const silence = this.#acknowledgementOf(event);
    if (silence && (event.level === 'OK' || isWorse(event, silence))) this.#endAtCommit(silence);
  }

  /** An alert can also go without a change of its level, as when its task is renamed. */
  endAcknowledgementsBut(firing: () => readonly { readonly event: AlertEvent }[]): void {
    const keys = new Set(this.#acknowledgements.size > 0 ? firing().map(({ event }) => rowKey(event)) : []);
    for (const [key, silence] of this.#acknowledgements) if (!keys.has(key)) this.#endAtCommit(silence);
  }

  /** Follows the clock. */
  update(): void {
    for (const { silence } of this.#known.values()) {
      const { id, acknowledges = '', endsAt } = silence;
      if (this.#acknowledgements.get(acknowledges) === silence && this.stateOf(silence) === 'expired') {
        this.#acknowledgements.delete(acknowledges);
        this.changed();
      }
      if (this.clock.now() < endsAt + EXPIRED_KEPT_MS) continue;
      this.#known.delete(id);
      this.store.stage(['silence', id], undefined);
    }
    const [before, active] = [this.#active, this.#findActive()];
    this.#active = active;
    if (active.length !== before.length || active.some((each, i) => each !== before[i])) this.changed();
  }

  #acknowledgementOf(event: AlertEvent): Silence | undefined {
    return this.#acknowledgements.size > 0 ? this.#acknowledgements.get(rowKey(event)) : undefined;
  }

  #findActive(): StoredSilence[] {
    return [...this.#known.values()].filter(
      ({ silence }) => silence.acknowledges === undefined && this.stateOf(silence) === 'active',
    );
  }

  #ended(silence: Silence): Silence {
    const now = this.clock.now();
    return { ...silence, startsAt: Math.min(silence.startsAt, now), endsAt: now, updatedAt: now, isEnded: true };
  }

  #endAtCommit(silence: Silence): void {
    const ended = this.#ended(silence);
    this.store.stage(['silence', ended.id], JSON.stringify(ended));
    this.#take(compiled(ended));
    this.changed();
  }

  #write(silence: Silence): void {
    const isFull = (): boolean => this.all.filter((each) => this.stateOf(each) !== 'expired').length >= MOST_UNEXPIRED;
    if (!this.#known.has(silence.id) && this.#known.size >= MOST_UNEXPIRED && isFull())
      throw new Failure('over-limit', `There are ${MOST_UNEXPIRED} silences already`);
    this.store.writeNow([[['silence', silence.id], JSON.stringify(silence)]]);
    this.#take(compiled(silence));
    this.#active = this.#findActive();
    this.changed();
  }

  #take(known: StoredSilence): void {
    const { id, acknowledges } = known.silence;
    this.#known.set(id, known);
    if (acknowledges === undefined) return;
    if (this.stateOf(known.silence) !== 'expired') this.#acknowledgements.set(acknowledges, known.silence);
    else if (this.#acknowledgements.get(acknowledges)?.id === id) this.#acknowledgements.delete(acknowledges);
  }
}
