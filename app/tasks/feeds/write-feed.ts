import { setImmediate } from 'node:timers/promises';
import { LRUCache } from 'lru-cache';
import { SLICE_MS } from '../../../finder/points/index.js';
import { findPolicy, readPolicies } from '../../../finder/influx/index.js';
import { repeat, withTimeout } from '../../../src/base/clock.js';
import { getOrInsert } from '../../../src/base/collections.js';
import { badRequest, Failure } from '../../../src/base/failure.js';
import type { Point } from '../../../src/tick/data/messages.js';
import { LineParser, PRECISIONS } from '../../../src/tick/data/parse-lines.js';
import type { Dbrp } from '../../../src/tick/data/series.js';
import type { Nanos } from '../../../src/tick/data/time.js';
import type { Router } from '../../../src/tick/engine/router.js';
import type { TaskServices } from '../task-services.js';
import type { FeedContext } from './feed-context.js';
import type { Subscriptions } from './subscriptions.js';

const TICK_MS = 50;
/** InfluxDB's name for the policy that a new database gets. */
const USUAL_POLICY = 'autogen';
const POLICY_KEPT_MS = 60_000;
const POLICY_LIMIT = { milliseconds: 2000, message: 'InfluxDB did not answer' };

interface DefaultPolicy {
  name: string;
  askedAt: number;
  /** Set until InfluxDB has been asked once. */
  first: Promise<unknown> | undefined;
}

/** Under `feed: write` and `subscribe`, takes line protocol for the stream tasks, and keeps their clocks. */
export class WriteFeed {
  readonly #parsers = new LRUCache<string, LineParser>({ max: 1000 });
  readonly #policies = new LRUCache<string, DefaultPolicy>({ max: 1000 });
  /** The policies that tasks read, by database. */
  readonly #policiesRead = new WeakMap<Router, Map<string, Set<string>>>();

  constructor(
    private readonly context: FeedContext,
    private readonly subscriptions: Subscriptions,
    private readonly services: Pick<TaskServices, 'client'>,
    private readonly received: (points: number) => void,
  ) {}

  /** One bad line refuses them all. */
  async write(text: string, parameters: URLSearchParams): Promise<void> {
    const { engine, settings, signal } = this.context;
    if (settings().feed === 'follow')
      throw new Failure(
        'forbidden',
        'Tasks read from InfluxDB here, and take no writes; set tasks.feed to write or subscribe',
      );
    const db = parameters.get('db');
    if (!db) throw badRequest('database is required: add ?db=NAME');
    const unit = PRECISIONS.get(parameters.get('precision') ?? '');
    if (!unit) throw badRequest('precision must be one of ns, u, ms, s, m and h');
    const named = parameters.get('rp') || settings().defaultPolicy;
    if (!named) await this.#defaultPolicy(db).first;
    if (signal.aborted) throw new Failure('not-ready', 'The server is stopping');
    const now = engine.now();
    const [rp, ...others] = named ? [named] : this.#policiesMeant(db);
    const points = this.#parse({ db, rp: rp! }, text, unit, now);
    await this.#push(points);
    const { router } = engine;
    for (const other of others) {
      for (const point of this.#parse({ db, rp: other }, text, unit, now)) {
        const given = router.tasks.filter(({ pipeline }) =>
          pipeline.dbrps.some((each) => each.db === db && each.rp === rp),
        );
        for (const task of router.tasksFor(point.series)) if (!given.includes(task)) task.push(point);
      }
    }
    this.received(points.length);
  }

  /** Under `feed: write` nothing would bring a line of `influxDBOut` back, so the tasks that read it get it from here. */
  pointsWritten({ db, rp }: Dbrp, line: string): Point[] {
    const read = this.context.settings().feed === 'write' ? this.#policiesReadOf(db) : undefined;
    if (!read) return [];
    const policy = rp ? [rp].find((name) => read.has(name)) : this.#policiesMeant(db).find((name) => read.has(name));
    return policy === undefined ? [] : this.#parse({ db, rp: policy }, line, 1n, 0n);
  }

  forgetIdle(): void {
    for (const parser of this.#parsers.values()) parser.forgetIdle();
  }

  run(): Promise<void> {
    const { clock, engine, settings, signal } = this.context;
    const { subscriptions } = this;
    return repeat(clock, signal, async () => {
      const isFed = settings().feed !== 'subscribe' || (await subscriptions.keep());
      const now = engine.now();
      for (const task of settings().feed === 'follow' || signal.aborted ? [] : engine.router.tasks) {
        if (!isFed) task.noteOutage(now);
        if (isFed && !subscriptions.lacksSubscription(task.id)) task.advance(now);
        else task.jump(now);
      }
      return TICK_MS;
    });
  }

  /** Pauses now and then, so that a slow task holds up no other. */
  async #push(points: readonly Point[]): Promise<void> {
    const { engine, signal } = this.context;
    let [{ router }, deadline] = [engine, performance.now() + SLICE_MS];
    for (let i = 0; i < points.length; i++) {
      router.push(points[i]!);
      if (i % 64 > 0 || performance.now() < deadline) continue;
      await setImmediate();
      if (signal.aborted) throw new Failure('not-ready', 'The server is stopping');
      [{ router }, deadline] = [engine, performance.now() + SLICE_MS];
    }
  }

  #parse({ db, rp }: Dbrp, text: string, unit: Nanos, now: Nanos): Point[] {
    return getOrInsert(this.#parsers, JSON.stringify([db, rp]), () => new LineParser({ db, rp })).parse(
      text,
      unit,
      now,
    );
  }

  #policiesReadOf(db: string): ReadonlySet<string> | undefined {
    const { router } = this.context.engine;
    return getOrInsert(this.#policiesRead, router, () => {
      const read = new Map<string, Set<string>>();
      for (const each of router.tasks.flatMap(({ selections }) => selections))
        getOrInsert(read, each.db, () => new Set<string>()).add(each.rp);
      return read;
    }).get(db);
  }

  /** A point with no policy is in the database's default one, which a task may also call by the empty name. */
  #policiesMeant(db: string): string[] {
    return [this.#defaultPolicy(db).name, ...(this.#policiesReadOf(db)?.has('') ? [''] : [])];
  }

  #defaultPolicy(db: string): DefaultPolicy {
    const { clock } = this.context;
    const policy = getOrInsert(this.#policies, db, () => ({
      name: USUAL_POLICY,
      askedAt: -Infinity,
      first: undefined,
    }));
    if (clock.elapsed() - policy.askedAt < POLICY_KEPT_MS || !this.#policiesReadOf(db)) return policy;
    const asking = withTimeout(clock, POLICY_LIMIT, (signal) => readPolicies(this.services.client(''), { db, signal }))
      .then((policies) => (policy.name = findPolicy(policies, undefined)?.name ?? USUAL_POLICY))
      // Written points need not be stored anywhere, so InfluxDB may not know the database.
      .catch(() => undefined)
      .finally(() => (policy.first = undefined));
    if (policy.askedAt === -Infinity) policy.first = asking;
    policy.askedAt = clock.elapsed();
    return policy;
  }
}
