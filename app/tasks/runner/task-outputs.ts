import type { Clock } from '../../../src/base/clock.js';
import { getOrInsert } from '../../../src/base/collections.js';
import { excerpt } from '../../../src/base/excerpt.js';
import type { AlertEvent, Level } from '../../../src/tick/alerts/event.js';
import type { Tags } from '../../../src/tick/data/records.js';
import { formatTime, fromMilliseconds, type Nanos, toSeconds } from '../../../src/tick/data/time.js';
import type { Scaling, WriteTarget } from '../../../src/tick/engine/ports.js';
import type { Delivery } from '../delivery/delivery.js';
import type { Outbox } from '../delivery/outbox.js';
import { Journal } from '../storage/journal.js';
import type { Store } from '../storage/store.js';
import type { Problem, ProblemKind } from './health.js';

const HISTORY_KEPT = 10_000;
const LINES_PER_DELIVERY = 5000;
const LONGEST_EVENT_TEXT = 10_000;
const MOST_TASKS_TAGGED = 100;

/** Users who may not see scripts can read events, and a problem's own message may quote one. */
const PROBLEM_SUMMARIES: Readonly<Record<ProblemKind, string>> = {
  feed: 'Tasks cannot read from or write to InfluxDB',
  late: 'Points reach tasks late or never, since their times are out of order',
  query: "A task's query fails",
  receiver: 'A receiver does not take what tasks send',
  storage: "The tasks' records cannot be read or written",
  file: 'A file of the load directory cannot be loaded',
  start: 'A task or a handler cannot run as it is defined',
  limit: 'A task drops points or alerts',
  input: 'A task cannot use what it reads',
  clock: "The server's clock has jumped",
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

/** Turns what tasks produce into deliveries. */
export class TaskOutputs {
  readonly history: Journal<LevelChange>;
  readonly #lines = new Map<string, { task: string; target: WriteTarget; lines: string[] }>();

  /** `produced` is told of each task whose state must be saved with what it has added. */
  constructor(
    store: Store,
    private readonly clock: Clock,
    private readonly outbox: Outbox,
    private readonly produced: (task: string) => void,
  ) {
    this.history = new Journal(store, 'history', HISTORY_KEPT);
  }

  add(delivery: Delivery): void {
    this.outbox.add(delivery);
    this.produced(delivery.task);
  }

  write(task: string, target: WriteTarget, line: string): void {
    const key = [task, target.cluster, target.db, target.rp, target.consistency, target.create].join('\n');
    const { lines } = getOrInsert(this.#lines, key, () => ({ task, target, lines: [] }));
    if (lines.push(line) >= LINES_PER_DELIVERY) this.flushLines();
    this.produced(task);
  }

  /** Puts the points that `influxDBOut` nodes have given into the outbox. */
  flushLines(): void {
    for (const { task, target, lines } of this.#lines.values())
      this.outbox.add({ kind: 'write', task, target, lines: lines.join('\n') });
    this.#lines.clear();
  }

  scaled(task: string, { node, service, time, old, new: wanted }: Scaling): void {
    const what = `Scaled ${service} from ${old} to ${wanted} replicas`;
    this.#addEvent(task, time, what, '', ['scaling', task, service], [node, old, wanted]);
  }

  announce({ kind, tasks }: Problem, hasEnded: boolean): void {
    const tags = ['task', hasEnded ? 'recovered' : 'failing', kind, ...tasks.slice(0, MOST_TASKS_TAGGED)];
    const what = `${hasEnded ? 'No longer so: ' : ''}${PROBLEM_SUMMARIES[kind]}`;
    this.#addEvent('', fromMilliseconds(this.clock.now()), what, '', tags, []);
  }

  taskChanged(task: string, action: string, what: string, difference: string): void {
    this.#addEvent('', fromMilliseconds(this.clock.now()), what, difference, ['task-change', task, action], []);
  }

  levelChanged({ task, node, id, group, level, message, tags, time }: AlertEvent, previousLevel: Level): void {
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
