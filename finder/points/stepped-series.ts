import { getOrInsert } from '../../src/base/collections.js';
import { digest } from '../../src/base/digest.js';
import type { Point } from '../../src/tick/data/messages.js';
import { type Nanos, toMilliseconds } from '../../src/tick/data/time.js';
import { LATE_WINDOW } from './cursors.js';
import type { PointInput, StoredSeries, TimeSpan } from './point-source.js';
import { patienceMs } from './silent-series.js';
import { type RunRead, StretchReader } from './stretch-reader.js';

/** Agents flush in bursts, so their points may run this far ahead of the time that has passed. */
const FLUSH_JITTER_MS = 60_000;

/** Fewer changes in a row may be corrections by hand. */
const CHANGES_TO_CONFIRM = 3;

interface Content {
  readonly names: readonly string[];
  readonly values: string;
}

const valuesOf = ({ fields }: Point, names: readonly string[]): string =>
  digest(names.map((name) => String(fields[name])));

/** A point that has only gained fields has had a second writer. */
const isNew = (point: Point, before: Content | undefined): boolean =>
  before === undefined || before.values !== valuesOf(point, before.names);

function contentsOf(points: readonly Point[]): Map<Nanos, Content> {
  const lists = new Map<string, string[]>();
  return new Map(
    points.map((point) => {
      const own = Object.keys(point.fields);
      const names = getOrInsert(lists, own.join('\n'), () => own);
      return [point.time, { names, values: valuesOf(point, names) }];
    }),
  );
}

/** The points that one read found to have changed. */
interface Change {
  readonly points: readonly Point[];
  readonly elapsed: number;
}

function keepsPace(first: Change, last: Change): boolean {
  const advanceMs = toMilliseconds(last.points.at(-1)!.time - first.points.at(-1)!.time);
  const passedMs = last.elapsed - first.elapsed;
  return advanceMs >= passedMs / 2 && advanceMs <= passedMs + FLUSH_JITTER_MS;
}

/**
 * A silent series whose stored points have changed. If they go on changing, in order and about as fast as time passes,
 * its host's clock has stepped back. A correction does not go on, and an import is faster.
 */
export class SteppedSeries {
  /** Whether it has turned out to be a clock. */
  isConfirmed = false;
  /** A host whose interval divides the step overwrites its old points, so their values are compared too. */
  #contents: Map<Nanos, Content> | undefined;
  /** The latest point that has changed. Only later ones are read again. */
  #newest: Nanos | undefined;
  /** The first that were seen to change, until they turn out to be a clock's. */
  #unconfirmed: Change[] = [];
  /** The next read is the first to cover the points up to this time, so it cannot tell whether they have changed. */
  #unknownUntil: Nanos | undefined;
  /** The last point that was given out. */
  #givenUntil: Nanos | undefined;

  /** `span` ends with the series' last point. `changedAt` is by `Clock.elapsed`, as all such times here are. */
  constructor(
    readonly input: PointInput,
    readonly stored: StoredSeries,
    private readonly span: TimeSpan,
    private changedAt: number,
  ) {}

  get heldPoints(): number {
    return this.#contents?.size ?? 0;
  }

  /** Whether nothing more is to be expected before the series' last point. */
  isOver(elapsed: number): boolean {
    const patience = this.isConfirmed ? toMilliseconds(LATE_WINDOW) : FLUSH_JITTER_MS;
    return elapsed - this.changedAt > patience + patienceMs(this.stored);
  }

  /** Reads what may have changed. Rejects with a `ReadFailure`. */
  async read(run: RunRead): Promise<Point[]> {
    const { input, stored } = this;
    const { until } = this.span;
    let from = this.#newest === undefined ? this.span.from : this.#newest + 1n;
    const reader = new StretchReader(run, until - from);
    const stretches: (readonly Point[])[] = [];
    while (from < until) {
      const stretch = await reader.next([{ input, from, among: [stored] }], { from, until });
      stretches.push(stretch.reads[0]!.found.find((each) => each.stored.id === stored.id)?.points ?? []);
      from = stretch.until;
    }
    return stretches.flat();
  }

  /** Takes what was read. Gives the points that a clock's host has stored since, and whether their time has gone back. */
  compare(points: readonly Point[], elapsed: number): { fresh: readonly Point[]; hasGoneBack: boolean } {
    const changed = this.#findChanged(points, elapsed);
    const fresh = this.isConfirmed ? changed : this.#confirm({ points: changed, elapsed });
    const hasGoneBack = fresh.length > 0 && fresh[0]!.time <= (this.#givenUntil ?? fresh[0]!.time);
    this.#givenUntil = fresh.at(-1)?.time ?? this.#givenUntil;
    return { fresh, hasGoneBack };
  }

  #findChanged(points: readonly Point[], elapsed: number): Point[] {
    const [before, unknownUntil] = [this.#contents, this.#unknownUntil ?? this.span.from - 1n];
    [this.#contents, this.#unknownUntil] = [contentsOf(points), undefined];
    const changed = points.filter(
      (point) => before && point.time > unknownUntil && isNew(point, before.get(point.time)),
    );
    this.#newest = changed.at(-1)?.time ?? this.#newest;
    if (!before || changed.length > 0) this.changedAt = elapsed;
    // The clock may have stepped back again, so all is read once more.
    else if (this.isConfirmed && elapsed - this.changedAt > patienceMs(this.stored))
      [this.#unknownUntil, this.#newest] = [this.#newest, undefined];
    return changed;
  }

  #confirm(change: Change): Point[] {
    if (change.points.length === 0) return [];
    const run = (this.#unconfirmed = [...this.#unconfirmed, change].slice(-CHANGES_TO_CONFIRM));
    this.isConfirmed = run.length === CHANGES_TO_CONFIRM && keepsPace(run[0]!, change);
    return this.isConfirmed ? run.flatMap(({ points }) => points) : [];
  }
}
