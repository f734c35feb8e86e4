import type { Logger } from 'pino';
import { getOrInsert } from '../../../src/base/collections.js';
import { excerpt } from '../../../src/base/excerpt.js';
import type { AlertEvent, Level } from '../../../src/tick/alerts/event.js';
import type { Point } from '../../../src/tick/data/messages.js';
import type { Tags } from '../../../src/tick/data/records.js';
import { toJson, toRow } from '../../../src/tick/data/row.js';
import { formatTime, type Nanos, toSeconds } from '../../../src/tick/data/time.js';
import type { Outputs, WriteTarget } from '../../../src/tick/engine/ports.js';
import type { Delivery } from '../delivery/delivery.js';
import { scaleService } from '../delivery/docker.js';
import type { Outbox } from '../delivery/outbox.js';
import { Journal } from '../storage/journal.js';
import type { Store } from '../storage/store.js';
import type { Surroundings } from '../surroundings.js';
import type { Dispatch } from './dispatch.js';
import type { Problem } from './health.js';

const HISTORY_KEPT = 10_000;
const LINES_PER_DELIVERY = 5000;
const LONGEST_EVENT_TEXT = 10_000;
const LOG_LEVELS: Readonly<Record<string, 'debug' | 'warn' | 'error'>> = {
  DEBUG: 'debug',
  WARN: 'warn',
  ERROR: 'error',
};

export interface LevelChange {
  /** The point's, in epoch seconds. */
  readonly time: number;
  readonly task: string;
  readonly node: string;
  readonly id: string;
  readonly level: Level;
  readonly previousLevel: Level;
  readonly message: string;
  readonly tags: Tags;
}

export interface OutputHost {
  /** The task has produced something, which may be sent only once the state that produced it is saved. */
  produced(task: string): void;
  loopback(task: string, point: Point): void;
}

/** Turns what tasks produce into deliveries. */
export class TaskOutputs {
  readonly history: Journal<LevelChange>;
  readonly #lines = new Map<string, { task: string; target: WriteTarget; lines: string[] }>();

  constructor(
    private readonly host: OutputHost,
    private readonly outbox: Outbox,
    private readonly dispatch: Dispatch,
    private readonly surroundings: Surroundings,
    private readonly log: Logger,
    store: Store,
  ) {
    this.history = new Journal(store, 'history', HISTORY_KEPT);
  }

  /** A replay's level changes are not made events, nor kept as history. */
  forTask(task: string, { isReplay = false } = {}): Outputs {
    return {
      alert: (event, handlers) => {
        this.host.produced(task);
        for (const { kind, options } of handlers) this.add({ kind: 'alert', task, event, handler: { kind, options } });
      },
      levelChanged: (event, from) => (isReplay ? undefined : this.#levelChanged(event, from)),
      write: (target, line) => {
        const key = [task, target.cluster, target.db, target.rp, target.consistency, target.create].join('\n');
        const { lines } = getOrInsert(this.#lines, key, () => ({ task, target, lines: [] }));
        if (lines.push(line) >= LINES_PER_DELIVERY) this.flushLines();
        this.host.produced(task);
      },
      post: (options, message) => this.add({ kind: 'post', task, options, message }),
      postNow: async (options, message) => {
        const { status } = await this.dispatch.postRow(options, message);
        // Otherwise a kill would repeat every post since the last routine save.
        this.host.produced(task);
        return status;
      },
      loopback: (point) => this.host.loopback(task, point),
      log: (level, prefix, message) =>
        this.log[LOG_LEVELS[level] ?? 'info']({ task }, `${prefix} ${toJson(toRow(message))}`.trim()),
      scale: async (id, service, decide) => {
        const cluster = this.surroundings.settings.swarms.find((each) => each.id === id);
        if (!cluster) throw new Error(`The config has no swarm section with the id '${id}'`);
        await scaleService(cluster, service, decide);
      },
      scaled: ({ node, service, time, old, new: wanted }) => {
        const what = `Scaled ${service} from ${old} to ${wanted} replicas`;
        this.#addEvent(task, time, what, '', ['scaling', task, service], [node, old, wanted]);
      },
    };
  }

  add(delivery: Delivery): void {
    this.outbox.add(delivery);
    this.host.produced(delivery.task);
  }

  /** Puts the points that `influxDBOut` nodes have given into the outbox. */
  flushLines(): void {
    for (const { task, target, lines } of this.#lines.values())
      this.outbox.add({ kind: 'write', task, target, lines: lines.join('\n') });
    this.#lines.clear();
  }

  announce({ kind, message, tasks }: Problem, hasEnded: boolean): void {
    const now = BigInt(Date.now()) * 1_000_000n;
    const tags = ['task', hasEnded ? 'recovered' : 'failing', kind, ...tasks.slice(0, 100)];
    this.#addEvent('', now, hasEnded ? `No longer so: ${message}` : message, '', tags, []);
  }

  #levelChanged({ task, node, id, group, level, message, tags, time }: AlertEvent, previousLevel: Level): void {
    this.history.add({
      time: toSeconds(time),
      task,
      node,
      id,
      level,
      previousLevel,
      message: excerpt(message, 2000),
      tags,
    });
    this.#addEvent(
      task,
      time,
      message || `${id} is ${level}`,
      id,
      ['alert', task, level.toLowerCase()],
      [node, group, previousLevel],
    );
  }

  /** The event's id comes from what it says and `distinction`, so that storing it again adds no second one. */
  #addEvent(
    task: string,
    time: Nanos,
    what: string,
    data: string,
    tags: readonly string[],
    distinction: readonly unknown[],
  ): void {
    const when = Math.max(0, Math.floor(toSeconds(time)));
    const content = {
      when,
      what: what.slice(0, LONGEST_EVENT_TEXT),
      data: data.slice(0, LONGEST_EVENT_TEXT),
      tags: [...new Set(tags)],
    };
    this.add({
      kind: 'event',
      task,
      content,
      origin: JSON.stringify([formatTime(time), content, distinction]),
      order: Math.max(0, Number(time / 1000n)),
    });
  }
}
