import { keepSubscriptions } from '../../../finder/points/index.js';
import { withTimeout } from '../../../src/base/clock.js';
import { messageOf } from '../../../src/base/failure.js';
import type { Dbrp } from '../../../src/tick/data/series.js';
import { SECOND } from '../../../src/tick/data/time.js';
import type { InfluxCluster } from '../../config/tasks/settings.js';
import { joinOutage, leaveOutage } from '../runner/outages.js';
import type { TaskServices } from '../task-services.js';
import { subscriptionUrl } from '../tokens.js';
import type { FeedContext } from './feed-context.js';

const PING_EVERY_MS = 1000;
const SUBSCRIBE_EVERY_MS = 60_000;
const SUBSCRIBE_RETRY_MS = 5000;
const SUBSCRIBE_LIMIT = { milliseconds: 10_000, message: 'InfluxDB did not answer within 10 s' };

/** Under `feed: subscribe`, keeps InfluxDB copying its writes here. */
export class Subscriptions {
  #subscribedTo = '';
  #subscribeAt = -Infinity;
  #pingedAt = -Infinity;
  #isDown = false;

  constructor(
    private readonly context: FeedContext,
    private readonly services: Pick<TaskServices, 'config' | 'client'>,
    private readonly serverId: string,
  ) {}

  lacksSubscription(task: string): boolean {
    return this.context.health.has('feed', `subscription ${task}`);
  }

  /** False while InfluxDB cannot be sending anything. It is asked just before each timer, so that none fires on a guess. */
  async keep(): Promise<boolean> {
    const { clock, engine, settings } = this.context;
    const soon = engine.now() + SECOND / 10n;
    const isTimerDue = engine.router.tasks.some((task) => (task.nextTimer()?.time ?? soon) < soon);
    if (isTimerDue || clock.elapsed() - this.#pingedAt >= PING_EVERY_MS) await this.#ping();
    if (this.#isDown) return false;
    const clusters = settings().clusters.filter(({ subscriptions }) => subscriptions);
    const named = engine.router.tasks.flatMap(({ selections }) => selections.map(({ db, rp }) => ({ db, rp })));
    const wanted = [...new Map(named.map((dbrp) => [JSON.stringify(dbrp), dbrp])).values()];
    const subscribedTo = JSON.stringify([
      wanted,
      clusters,
      clusters.map((each) => subscriptionUrl(this.services.config, each)),
    ]);
    if (subscribedTo !== this.#subscribedTo || clock.elapsed() >= this.#subscribeAt) {
      this.#subscribedTo = subscribedTo;
      await this.#subscribe(clusters, wanted);
    }
    return true;
  }

  async #ping(): Promise<void> {
    const { clock, engine, health } = this.context;
    try {
      await this.services.client('').ping();
      if (this.#isDown) this.#subscribeAt = -Infinity;
      this.#isDown = false;
      for (const { id } of engine.router.tasks) leaveOutage(health, '', id);
    } catch (error) {
      this.#isDown = true;
      const cause = `stream tasks get no points: ${messageOf(error)}`;
      for (const { id } of engine.router.tasks) joinOutage(health, '', id, cause);
    }
    this.#pingedAt = clock.elapsed();
  }

  /** A database needs its subscription on one cluster at least. */
  async #subscribe(clusters: readonly InfluxCluster[], wanted: readonly Dbrp[]): Promise<void> {
    const { clock, engine, health, signal } = this.context;
    const faults = new Map(wanted.map((dbrp) => [dbrp, 'the config allows no subscription to it']));
    for (const cluster of clusters) {
      const { only, excluded } = cluster.subscriptions!;
      const lists = (policies: typeof only, { db, rp }: Dbrp): boolean =>
        policies.some(([name, list]) => name === db && list.includes(rp));
      const own = wanted.filter((dbrp) => (only.length === 0 || lists(only, dbrp)) && !lists(excluded, dbrp));
      const url = subscriptionUrl(this.services.config, cluster);
      const failed = await withTimeout(clock, SUBSCRIBE_LIMIT, (limit) =>
        keepSubscriptions(this.services.client(cluster.name), `plumbago-${this.serverId}`, url, own, limit),
      ).catch((error: unknown) => own.map((dbrp) => ({ dbrp, error })));
      for (const dbrp of own) {
        const failure = failed.find((each) => each.dbrp === dbrp);
        if (!failure) faults.delete(dbrp);
        else if (faults.has(dbrp)) faults.set(dbrp, messageOf(failure.error).replace(/\/\/[^/\s]*@/g, '//***@'));
      }
    }
    if (signal.aborted) return;
    this.#subscribeAt = clock.elapsed() + (faults.size > 0 ? SUBSCRIBE_RETRY_MS : SUBSCRIBE_EVERY_MS);
    for (const { id, selections } of engine.router.tasks) {
      const faultOf = (selection: Dbrp) =>
        engine.isLoopbackTarget(selection)
          ? undefined
          : [...faults].find(([{ db, rp }]) => selection.db === db && selection.rp === rp);
      const own = selections.map(faultOf);
      const [dbrp, reason] = own.find(Boolean) ?? [];
      // A task that has some of its subscriptions runs on those.
      const [subject, other] = own.every(Boolean) ? ['subscription', 'database'] : ['database', 'subscription'];
      health.clear('feed', `${other} ${id}`);
      if (dbrp)
        health.report(
          'feed',
          `${subject} ${id}`,
          [id],
          `The task ${id} has no subscription to ${dbrp.db}.${dbrp.rp}: ${reason!}`,
        );
      else health.clear('feed', `${subject} ${id}`);
    }
  }
}
