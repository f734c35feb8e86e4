import { digest } from '../../../src/base/digest.js';
import type { Clock } from '../../../src/base/clock.js';
import { getOrInsert } from '../../../src/base/collections.js';
import { messageOf } from '../../../src/base/failure.js';
import type { AlertEvent } from '../../../src/tick/alerts/event.js';
import type { FiringAlert } from '../../../src/tick/alerts/level-table.js';
import { without } from '../../../src/tick/data/records.js';
import { fromMilliseconds, type Nanos } from '../../../src/tick/data/time.js';
import type { AlertDelivery } from '../delivery/delivery.js';
import type { Outbox } from '../delivery/outbox.js';
import type { Network } from '../delivery/sender.js';
import { AlertmanagerAlerts } from '../notify/alertmanager-alerts.js';
import { AlertmanagerClient } from '../notify/alertmanager-client.js';
import { chartLink } from '../notify/chart-link.js';
import { type Labels, labelsOf } from '../notify/labels.js';
import { Notifier } from '../notify/notifier.js';
import { type Silence, Silences } from '../notify/silences.js';
import type { Store } from '../storage/store.js';
import type { TaskServices } from '../task-services.js';
import type { Health } from './health.js';
import type { Restore } from './restore.js';

/** A review goes over all that fires, so without a reason it is made only this often. */
const REVIEW_EVERY_MS = 30_000;
/** Well within Alertmanager's lease, so that what fires is sent again even if a task cannot catch up. */
const LONGEST_CATCH_UP_MS = 300_000;

export interface NotificationDependencies {
  readonly store: Store;
  readonly clock: Clock;
  readonly health: Health;
  readonly restore: Restore;
  readonly outbox: Pick<Outbox, 'takeAlerts'>;
  readonly network: Pick<Network, 'transmit'>;
  readonly services: Pick<TaskServices, 'config' | 'settings'>;
  readonly send: (delivery: AlertDelivery) => void;
  readonly isStillConfigured: (delivery: AlertDelivery) => boolean;
  readonly firing: () => readonly FiringAlert[];
  readonly withId: (id: string) => readonly FiringAlert[];
  /** The tags that differ between the series which have kept the event's group firing. */
  readonly varyingTagsOf: (event: AlertEvent) => Iterable<string>;
  /** The tasks that have not reached this time. */
  readonly tasksBehind: (time: Nanos) => readonly string[];
  /** The handlers that the event is meant for and Plumbago lacks, by their names in a script. */
  readonly lackingHandlersOf: (event: AlertEvent) => readonly string[];
}

/** Decides when receivers and Alertmanagers hear of alerts. */
export class Notifications {
  readonly silences: Silences;
  /** By URL. */
  readonly alertmanagers = new Map<string, AlertmanagerClient>();
  readonly notifier: Notifier;
  readonly #posted: AlertmanagerAlerts;
  readonly #started: { readonly time: Nanos; readonly elapsed: number };
  #catchingUp: ReadonlySet<string> = new Set();
  #reviewAt = -Infinity;

  constructor(private readonly dependencies: NotificationDependencies) {
    const { store, clock, restore, services, send, isStillConfigured, firing, withId } = dependencies;
    const isSilenced = (event: AlertEvent): boolean => this.silencesOf(event).length > 0;
    const isSilencedForAll = (event: AlertEvent, handler?: string): boolean => {
      const labels = () =>
        labelsOf({ ...event, tags: without(event.tags, [...dependencies.varyingTagsOf(event)]) }, handler);
      return this.silences.covering(event, labels).length > 0;
    };
    const mayBeOver = (event: AlertEvent): boolean => restore.mayBeOver(event);
    this.#started = { time: fromMilliseconds(clock.now()), elapsed: clock.elapsed() };
    this.silences = new Silences(store, clock, () => this.reviewSoon());
    this.notifier = new Notifier({
      store,
      send,
      isStillConfigured,
      firing,
      withId,
      isSilenced,
      isSilencedForAll,
      mayBeOver,
    });
    this.#posted = new AlertmanagerAlerts({
      store,
      clock,
      firing,
      labelSetsOf: (event) => this.labelSetsOf(event),
      isHeldBack: (event, { handler }) => mayBeOver(event) || isSilencedForAll(event, handler),
      isCatchingUp: (task) => this.#catchingUp.has(task),
      linkTo: (event) => chartLink(services.config.publicUrl, event),
    });
  }

  /** What waited to be sent when a backup was made has most likely been sent since. */
  start(): void {
    if (!this.dependencies.restore.isNew) return;
    this.#posted.clear();
    for (const delivery of this.dependencies.outbox.takeAlerts()) this.notify(delivery);
  }

  /** Alertmanager gets an alert once for each handler that it stands in for, so that each can have its route. */
  labelSetsOf(event: AlertEvent): Labels[] {
    const handlers = this.dependencies.lackingHandlersOf(event);
    return handlers.length > 0 ? handlers.map((handler) => labelsOf(event, handler)) : [labelsOf(event)];
  }

  /** Without `labels`, those that hold it back from Plumbago's own handlers. */
  silencesOf(event: AlertEvent, labels?: Labels): Silence[] {
    return this.silences.covering(event, () => labels ?? labelsOf(event));
  }

  notify(delivery: AlertDelivery): void {
    if (!this.dependencies.services.settings.isShadow) this.notifier.notify(delivery);
  }

  levelChanged(event: AlertEvent): void {
    this.silences.levelChanged(event);
    if (this.#urls.length === 0) return;
    this.reviewSoon();
    // A level may be over by the next review, and Alertmanager should still hear of it.
    if (event.level !== 'OK') this.#posted.open(event);
  }

  renamed(from: string, to: string): void {
    this.notifier.rename(from, to);
    this.reviewSoon();
  }

  reviewSoon(): void {
    this.#reviewAt = -Infinity;
  }

  /** Called every second, before a commit. */
  update(): void {
    const { clock, restore } = this.dependencies;
    if (restore.isUnderWay) this.reviewSoon();
    restore.update();
    this.#findCatchingUp();
    this.silences.update();
    if (clock.elapsed() < this.#reviewAt) return;
    this.#reviewAt = clock.elapsed() + REVIEW_EVERY_MS;
    this.silences.endAcknowledgementsBut(this.dependencies.firing);
    this.notifier.review();
    if (this.#urls.length > 0) this.#posted.update();
    else this.#posted.clear();
    for (const client of this.alertmanagers.values()) client.markOutdated();
  }

  /** Called after that commit. */
  tellAlertmanagers(): void {
    const { clock, health, network } = this.dependencies;
    const subjectOf = (url: string): string => `alertmanager ${digest(url)}`;
    for (const url of this.alertmanagers.keys())
      if (!this.#urls.includes(url) && this.alertmanagers.delete(url)) health.clear('receiver', subjectOf(url));
    for (const url of this.#urls) {
      const client = getOrInsert(
        this.alertmanagers,
        url,
        () => new AlertmanagerClient(url, clock, (transmission) => network.transmit(transmission)),
      );
      const message = `Cannot deliver to ${client.name}, and will keep trying: ${messageOf(client.failure)}`;
      if (client.failure === undefined) health.clear('receiver', subjectOf(url));
      else health.report('receiver', subjectOf(url), [], message);
      void client.send(() => this.#posted.current);
    }
  }

  /** Another server may have told Alertmanager how things went on meanwhile, so the past must not be sent after that. */
  #findCatchingUp(): void {
    const { clock, tasksBehind } = this.dependencies;
    const isEarly = clock.elapsed() - this.#started.elapsed < LONGEST_CATCH_UP_MS;
    const behind = new Set(isEarly ? tasksBehind(this.#started.time) : []);
    if (behind.size !== this.#catchingUp.size) this.reviewSoon();
    this.#catchingUp = behind;
  }

  get #urls(): readonly string[] {
    const { isShadow, receivers } = this.dependencies.services.settings;
    return isShadow ? [] : (receivers.alertmanagers ?? []);
  }
}
