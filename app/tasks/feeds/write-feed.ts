import { setTimeout as sleep } from 'node:timers/promises';
import { LRUCache } from 'lru-cache';
import { keepSubscriptions } from '../../../finder/points/subscriptions.js';
import { getOrInsert } from '../../../src/base/collections.js';
import { badRequest, Failure, messageOf } from '../../../src/base/failure.js';
import { LineParser, PRECISIONS } from '../../../src/tick/data/parse-lines.js';
import type { Dbrp } from '../../../src/tick/data/series.js';
import { SECOND } from '../../../src/tick/data/time.js';
import type { InfluxCluster } from '../../config/tasks/settings.js';
import { type Engine, wallTime } from '../runner/engine.js';
import { subscriptionUrl } from '../tokens.js';

const TICK_MS = 50;
/** After a longer stall of this process, writes are still waiting to be read, and their absence means nothing. */
const LONGEST_STALL = 5n * SECOND;
const PING_EVERY_MS = 1000;
const SUBSCRIBE_EVERY_MS = 60_000;
const SUBSCRIBE_RETRY_MS = 5000;

/** Under `feed: write` and `subscribe`, takes line protocol for the stream tasks, and keeps their clocks. */
export class WriteFeed {
  readonly #parsers = new LRUCache<string, LineParser>({ max: 1000 });
  #subscribedTo = '';
  #subscribeAt = 0;
  #pingedAt = 0;

  constructor(
    private readonly engine: Engine,
    private readonly received: (points: number) => void,
  ) {}

  /** One bad line refuses them all. */
  write(text: string, parameters: URLSearchParams): void {
    const { feed, defaultPolicy } = this.engine.surroundings.settings;
    if (feed === 'follow')
      throw new Failure(
        'forbidden',
        'Tasks read from InfluxDB here, and take no writes; set tasks.feed to write or subscribe',
      );
    const db = parameters.get('db');
    if (!db) throw badRequest('database is required: add ?db=NAME');
    const rp = parameters.get('rp') || defaultPolicy;
    const unit = PRECISIONS.get(parameters.get('precision') ?? '');
    if (!unit) throw badRequest('precision must be one of ns, u, ms, s, m and h');
    const points = getOrInsert(this.#parsers, JSON.stringify([db, rp]), () => new LineParser({ db, rp })).parse(
      text,
      unit,
      wallTime(),
    );
    const { router } = this.engine;
    for (const point of points) router.push(point);
    this.received(points.length);
  }

  forgetIdle(): void {
    for (const parser of this.#parsers.values()) parser.forgetIdle();
  }

  async run(signal: AbortSignal): Promise<void> {
    const { engine } = this;
    while (!signal.aborted) {
      await sleep(TICK_MS, undefined, { signal }).catch(() => undefined);
      const { feed } = engine.surroundings.settings;
      const isFed = feed !== 'subscribe' || (await this.#keepSubscribed(signal));
      if (engine.surroundings.settings.feed === 'follow') continue;
      const now = wallTime();
      for (const task of engine.router.tasks) {
        if (!isFed || now - task.clock > LONGEST_STALL || engine.health.has('feed', task.id)) task.jump(now);
        else task.advance(now);
      }
    }
  }

  /** False while InfluxDB cannot be sending anything. It is asked just before each timer, so that none fires on a guess. */
  async #keepSubscribed(signal: AbortSignal): Promise<boolean> {
    const { router, surroundings, health } = this.engine;
    const clusters = surroundings.settings.clusters.filter(({ subscriptions }) => subscriptions);
    const soon = wallTime() + SECOND / 10n;
    const isTimerDue = router.tasks.some((task) => (task.nextTimer()?.time ?? soon) < soon);
    if (isTimerDue || Date.now() - this.#pingedAt >= PING_EVERY_MS) {
      try {
        await surroundings.client('').ping();
        if (health.has('feed', '')) this.#subscribeAt = 0;
        health.clear('feed', '');
      } catch (error) {
        health.report(
          'feed',
          '',
          router.tasks.map(({ id }) => id),
          `Stream tasks get no points: ${messageOf(error)}`,
        );
      }
      this.#pingedAt = Date.now();
    }
    if (health.has('feed', '')) return false;
    const wanted = [
      ...new Map(
        router.tasks.flatMap(({ selections }) =>
          selections.map(({ db, rp }) => [JSON.stringify([db, rp]), { db, rp }] as const),
        ),
      ).values(),
    ];
    const subscribedTo = JSON.stringify([
      wanted,
      clusters,
      clusters.map((each) => subscriptionUrl(surroundings.config, each)),
    ]);
    if (subscribedTo !== this.#subscribedTo || Date.now() >= this.#subscribeAt) {
      this.#subscribedTo = subscribedTo;
      await this.#subscribe(clusters, wanted, signal);
    }
    return true;
  }

  /** A database needs its subscription on one cluster at least. */
  async #subscribe(clusters: readonly InfluxCluster[], wanted: readonly Dbrp[], signal: AbortSignal): Promise<void> {
    const { router, surroundings, health, store } = this.engine;
    const faults = new Map(wanted.map((dbrp) => [dbrp, 'the config allows no subscription to it']));
    for (const cluster of clusters) {
      const { only, excluded } = cluster.subscriptions!;
      const lists = (policies: typeof only, { db, rp }: Dbrp): boolean =>
        policies.some(([name, list]) => name === db && list.includes(rp));
      const own = wanted.filter((dbrp) => (only.length === 0 || lists(only, dbrp)) && !lists(excluded, dbrp));
      const failed = await keepSubscriptions(
        surroundings.client(cluster.name),
        `plumbago-${store.id}`,
        subscriptionUrl(surroundings.config, cluster),
        own,
        AbortSignal.timeout(10_000),
      ).catch((error: unknown) => own.map((dbrp) => ({ dbrp, error })));
      for (const dbrp of own) {
        const failure = failed.find((each) => each.dbrp === dbrp);
        if (!failure) faults.delete(dbrp);
        else if (faults.has(dbrp)) faults.set(dbrp, messageOf(failure.error).replace(/\/\/[^/\s]*@/g, '//***@'));
      }
    }
    if (signal.aborted) return;
    this.#subscribeAt = Date.now() + (faults.size > 0 ? SUBSCRIBE_RETRY_MS : SUBSCRIBE_EVERY_MS);
    for (const { id, selections } of router.tasks) {
      const [dbrp, reason] =
        [...faults].find(
          ([{ db, rp }]) =>
            selections.some((each) => each.db === db && each.rp === rp) && !this.engine.isLoopbackTarget({ db, rp }),
        ) ?? [];
      if (dbrp)
        health.report('feed', id, [id], `The task ${id} has no subscription to ${dbrp.db}.${dbrp.rp}: ${reason!}`);
      else health.clear('feed', id);
    }
  }
}
