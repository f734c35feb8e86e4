import { digest } from '../../../src/base/digest.js';
import type { Clock } from '../../../src/base/clock.js';
import { type AlertEvent, type Level, rankOf } from '../../../src/tick/alerts/event.js';
import { announcedEvent, type FiringAlert, isUnclaimed } from '../../../src/tick/alerts/level-table.js';
import { toMilliseconds } from '../../../src/tick/data/time.js';
import { cutTo } from '../../../src/tick/handlers/fit.js';
import type { Store } from '../storage/store.js';
import { alertKey, fingerprintOf, type Labels } from './labels.js';

/** Alertmanager takes an alert for over if it hears no more of it for this long, as when every server is down. */
export const LEASE_MS = 15 * 60_000;
const LONGEST_SUMMARY = 10_000;

/** One level of one alert, as Alertmanager has been or will be told of it. Stored as JSON, in the store's format 2. */
export interface Posted {
  readonly key: string;
  readonly alert: string;
  readonly task: string;
  readonly level: Level;
  /** Those of its first event. Other labels would make another alert of it, and tags can vary within a group. */
  readonly labels: Labels;
  /** In epoch milliseconds. */
  readonly startsAt: number;
  readonly endsAt?: number;
  summary: string;
  link: string | undefined;
}

export interface PostedDependencies {
  readonly store: Store;
  readonly clock: Clock;
  readonly firing: () => readonly FiringAlert[];
  /** One for each handler that Plumbago lacks, or just one. */
  readonly labelSetsOf: (event: AlertEvent) => readonly Labels[];
  readonly isHeldBack: (event: AlertEvent, labels: Labels) => boolean;
  /** Whether the task is still going over the time for which the server was down. Its levels are then not the present ones. */
  readonly isCatchingUp: (task: string) => boolean;
  readonly linkTo: (event: AlertEvent) => string | undefined;
}

function decodePosted(text: string): Posted {
  const posted = JSON.parse(text) as Posted;
  if (typeof posted.labels.id !== 'string') throw new Error('it is no alert');
  return posted;
}

/** What Alertmanager should know: the levels that fire, and those that have ended while it may still hold them. */
export class AlertmanagerAlerts {
  readonly #posted = new Map<string, Posted>();

  constructor(private readonly dependencies: PostedDependencies) {
    for (const [, posted] of dependencies.store.entries(['alertmanager'], decodePosted))
      this.#posted.set(posted.key, posted);
  }

  /** An end is left out where another alert with the same labels still fires. A change makes a new object. */
  get current(): Posted[] {
    const all = [...this.#posted.values()].filter(({ task }) => !this.dependencies.isCatchingUp(task));
    const ended = all.filter(({ endsAt }) => endsAt !== undefined);
    const open = all.filter(({ endsAt }) => endsAt === undefined);
    const ids = new Set(ended.map(({ labels }) => labels.id));
    const taken = new Set(open.filter(({ labels }) => ids.has(labels.id)).map(({ labels }) => fingerprintOf(labels)));
    return [...ended.filter(({ labels }) => !taken.has(fingerprintOf(labels))), ...open];
  }

  /** Gives the keys of what stands for the event's level, and whether some of that is held back. */
  open(event: AlertEvent): { keys: string[]; isHeld: boolean } {
    const { clock, labelSetsOf, linkTo, isHeldBack, isCatchingUp } = this.dependencies;
    const { task, level, message, time } = event;
    const [alert, summary, sets] = [alertKey(event), cutTo(message, LONGEST_SUMMARY), labelSetsOf(event)];
    const free = isCatchingUp(task) ? [] : sets.filter((labels) => !isHeldBack(event, labels));
    const keys = free.map((labels) => {
      const key = digest([alert, level, labels.handler]);
      const known = this.#posted.get(key);
      if (known && known.endsAt === undefined) known.summary = summary;
      else {
        const startsAt = Math.min(toMilliseconds(time), clock.now() - 1);
        this.#put({ key, alert, task, level, labels, startsAt, summary, link: linkTo(event) });
      }
      return key;
    });
    return { keys, isHeld: free.length < sets.length };
  }

  /** Brings all into line with the table of levels. */
  update(): void {
    const { clock, store, firing, isCatchingUp } = this.dependencies;
    const [wanted, heldRanks] = [new Set<string>(), new Map<string, number>()];
    // A level that no point has claimed has no tags yet, and may be one that Kapacitor has merely failed to forget.
    for (const event of firing().flatMap((alert) => (isUnclaimed(alert) ? [] : (announcedEvent(alert) ?? [])))) {
      const { keys, isHeld } = this.open(event);
      for (const key of keys) wanted.add(key);
      if (isHeld) heldRanks.set(alertKey(event), Math.max(rankOf(event.level), heldRanks.get(alertKey(event)) ?? 0));
    }
    for (const posted of this.#posted.values()) {
      const { key, alert, task, level, startsAt, endsAt } = posted;
      // To end the level that Alertmanager has heard of a silenced alert is to announce that it has got better.
      const stays = wanted.has(key) || rankOf(level) <= (heldRanks.get(alert) ?? 0) || isCatchingUp(task);
      if (endsAt === undefined && !stays) this.#put({ ...posted, endsAt: Math.max(clock.now(), startsAt + 1) });
      else if (endsAt !== undefined && clock.now() > endsAt + LEASE_MS) {
        this.#posted.delete(key);
        store.stage(['alertmanager', key], undefined);
      }
    }
  }

  /** Forgets all, and ends nothing. */
  clear(): void {
    for (const key of this.#posted.keys()) this.dependencies.store.stage(['alertmanager', key], undefined);
    this.#posted.clear();
  }

  #put(posted: Posted): void {
    this.#posted.set(posted.key, posted);
    this.dependencies.store.stage(['alertmanager', posted.key], JSON.stringify(posted));
  }
}
