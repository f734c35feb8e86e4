import {
  findLatest,
  type FollowedTask,
  type HeardSeries,
  inputKey,
  type PointInput,
  type RunRead,
  type SeriesTime,
  SilentSeries,
  SteppedSeries,
  type StoredSeries,
} from '../../../finder/points/index.js';
import { repeat } from '../../../src/base/clock.js';
import { groupBy } from '../../../src/base/collections.js';
import { formatDuration } from '../../../src/base/duration.js';
import type { Point } from '../../../src/tick/data/messages.js';
import { fromSeconds, MINUTE, type Nanos, toSeconds } from '../../../src/tick/data/time.js';
import type { FeedContext } from './feed-context.js';
import type { FollowGroup } from './follow-group.js';

/** Each job takes at most its share of InfluxDB's time. */
const CHECKS = { share: 0.01, idleMs: 2000 };
const REREADS = { share: 0.1, everyMs: 5000 };
const LOOKS_AHEAD = { share: 0.001, everyMs: 60_000 };
const LONGEST_CHARGED_MS = 3000;
/** A stepped series holds a digest of each point that it may overwrite. Further series wait until there is room. */
const MOST_HELD_POINTS = 300_000;
/** A host that is less far ahead is not worth a problem. */
const LEAST_AHEAD = 5n * MINUTE;
const AHEAD_SHOWN_MS = 600_000;

function describeSeries([{ series }, ...others]: readonly [StoredSeries, ...StoredSeries[]]): string {
  const name = [series.name, ...Object.entries(series.tags).map((tag) => tag.join('='))].join(',');
  return others.length > 0 ? `${name} and of ${others.length} more series` : name;
}

/** Under `feed: follow`, finds the hosts whose clocks are wrong. Tasks read by time, and would not hear them. */
export class HostClocks {
  readonly #silent = new SilentSeries();
  /** By the series' id. */
  readonly #stepped = new Map<number, SteppedSeries>();
  /** The last point of each series that had one in the future at the last look, by the series' id. */
  #ahead = new Map<number, Nanos>();

  constructor(
    private readonly context: FeedContext,
    private readonly groups: () => readonly FollowGroup[],
    private readonly runRead: RunRead,
    private readonly received: (points: number) => void,
  ) {}

  async run(): Promise<void> {
    const { clock, signal } = this.context;
    const jobs = [() => this.#checkSilent(), () => this.#rereadStepped(), () => this.#lookAhead()];
    await Promise.all(jobs.map((job) => repeat(clock, signal, job)));
  }

  /** Is told of the last point of each series that was read. */
  heard(input: PointInput, latest: Iterable<SeriesTime>): void {
    const elapsed = this.context.clock.elapsed();
    for (const each of latest) if (this.#silent.heard(input, each, elapsed)) this.#stepped.delete(each.stored.id);
  }

  async #checkSilent(): Promise<number> {
    const { clock, engine, settings } = this.context;
    const [catchUp, began] = [fromSeconds(settings().catchUp), clock.elapsed()];
    const oldest = engine.now() - catchUp;
    const isWanted = ({ stored, last }: HeardSeries): boolean => last > oldest && this.#tasksOf(stored).length > 0;
    const series = this.#silent.next(began, isWanted);
    if (!series) return CHECKS.idleMs;
    const { stored, last } = series;
    const { source, selection } = series.input;
    const input = { source, selection: { ...selection, measurement: stored.series.name } };
    const span = { from: last - catchUp, until: last + 1n };
    const isKnown = this.#stepped.has(stored.id);
    // The feed itself reports an InfluxDB that fails.
    const checksum = isKnown
      ? undefined
      : await this.runRead(input, (signal) => source.checksum(input.selection, span, stored, signal)).catch(
          () => undefined,
        );
    const hasChanged = series.last === last && this.#silent.checked(series, checksum, engine.now(), clock.elapsed());
    if (hasChanged) this.#stepped.set(stored.id, new SteppedSeries(input, stored, span, clock.elapsed()));
    return this.#pauseAfter(began, CHECKS.share);
  }

  async #rereadStepped(): Promise<number> {
    const { clock } = this.context;
    let [spentMs, held] = [0, 0];
    for (const [id, series] of this.#stepped) {
      const began = clock.elapsed();
      const isWanted = this.#tasksOf(series.stored).length > 0;
      if (isWanted && held < MOST_HELD_POINTS) {
        const points = await series.read(this.runRead).catch(() => undefined);
        // The feed itself reports an InfluxDB that fails.
        if (!points) continue;
        if (this.#stepped.get(id) === series) this.#take(series, points);
        spentMs += clock.elapsed() - began;
      }
      held += series.heldPoints;
      if (!isWanted || series.isOver(clock.elapsed())) this.#stepped.delete(id);
    }
    this.#reportStepped();
    return Math.max(REREADS.everyMs, spentMs / REREADS.share);
  }

  #take(series: SteppedSeries, points: readonly Point[]): void {
    const { fresh, hasGoneBack } = series.compare(points, this.context.clock.elapsed());
    if (hasGoneBack) for (const { task } of this.#tasksOf(series.stored)) task.restartGroupsOf(series.stored.series);
    this.#deliver(series.stored, fresh);
  }

  #deliver(stored: StoredSeries, points: readonly Point[]): void {
    for (const { task, cursors } of this.#tasksOf(stored)) {
      // What is after its cursor, a task reads for itself.
      const cursor = cursors.get(stored.id) ?? task.clock;
      for (const point of points) if (point.time <= cursor) task.pushLate(point);
    }
    this.received(points.length);
  }

  #reportStepped(): void {
    const [first, ...others] = [...this.#stepped.values()].flatMap((each) => (each.isConfirmed ? each.stored : []));
    if (!first) this.context.health.clear('late', 'stepped back');
    else
      this.#report(
        'stepped back',
        [first, ...others],
        (name) => `The clock of ${name} has stepped back. Tasks miss some points until it is corrected`,
      );
  }

  /** One stray point from the future is no clock: the series' last point must move on between two looks. */
  async #lookAhead(): Promise<number> {
    const { clock, engine, settings } = this.context;
    const [now, began] = [engine.now(), clock.elapsed()];
    const span = { from: now + LEAST_AHEAD, until: now + LEAST_AHEAD + fromSeconds(settings().catchUp) };
    const inputs = this.groups().flatMap((group) => group.inputs.filter((input) => !group.isDown(input)));
    const found: SeriesTime[][] = [];
    for (const [input] of groupBy(inputs, inputKey))
      found.push(await findLatest(input!, span, this.runRead).catch(() => []));
    const before = this.#ahead;
    const latest = new Map(found.flat().map((each) => [each.stored.id, each]));
    this.#ahead = new Map([...latest].map(([id, { time }]) => [id, time]));
    const [first, ...others] = [...latest.values()].filter(
      ({ stored, time }) => time > (before.get(stored.id) ?? time),
    );
    if (first) {
      const lead = formatDuration(60 * Math.round(toSeconds(first.time - now) / 60));
      this.#report(
        'ahead',
        [first.stored, ...others.map(({ stored }) => stored)],
        (name) => `The clock of ${name} is about ${lead} ahead, so its alerts come that much late`,
        { lastsMs: AHEAD_SHOWN_MS },
      );
    }
    return Math.max(LOOKS_AHEAD.everyMs, Math.min(AHEAD_SHOWN_MS / 2, this.#pauseAfter(began, LOOKS_AHEAD.share)));
  }

  #report(
    subject: string,
    series: readonly [StoredSeries, ...StoredSeries[]],
    message: (name: string) => string,
    options?: { lastsMs: number },
  ): void {
    const tasks = this.context.engine.tasks.filter((task) => series.some((each) => task.wants(each.series)));
    const ids = tasks.map(({ id }) => id);
    this.context.health.report('late', subject, ids, message(describeSeries(series)), options);
  }

  #tasksOf({ series }: StoredSeries): FollowedTask[] {
    const { engine } = this.context;
    return engine.router.tasksFor(series).flatMap(({ id }) => engine.followed(id) ?? []);
  }

  #pauseAfter(began: number, share: number): number {
    return Math.min(LONGEST_CHARGED_MS, this.context.clock.elapsed() - began) / share;
  }
}
