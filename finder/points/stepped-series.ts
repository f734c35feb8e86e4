import { digest } from '../../src/base/digest.js';
import type { Point } from '../../src/tick/data/messages.js';
import { type Nanos, toMilliseconds } from '../../src/tick/data/time.js';
import { LATE_WINDOW } from './cursors.js';
import type { PointInput, StoredSeries, TimeSpan } from './point-source.js';
import { patienceMs } from './silent-series.js';
import { type RunRead, StretchReader } from './stretch-reader.js';

/** Agents flush in bursts, so their points may run this far ahead of the time that has passed. */
const FLUSH_JITTER_MS = 60_000;

const contentOf = ({ fields }: Point): string =>
  digest(Object.entries(fields).map(([name, value]) => [name, String(value)]));

/**
 * A silent series whose stored points have changed. If they go on changing, in order and no faster than time passes,
 * its host's clock has stepped back. A correction does not go on, and an import is faster.
 */
export class SteppedSeries {
  /** Whether it has turned out to be a clock. */
  isConfirmed = false;
  /** A host whose interval divides the step overwrites its old points, so their values are compared too. */
  #contents: Map<Nanos, string> | undefined;
  /** The latest point that has changed. Only later ones are read again. */
  #newest: Nanos | undefined;
  /** The first that were seen to change, until they turn out to be a clock's. */
  #unconfirmed: readonly Point[] = [];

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

  /** Takes what was read, and gives the points that the host has stored since, if it is a clock. */
  compare(points: readonly Point[], elapsed: number): readonly Point[] {
    const before = this.#contents;
    const contents = (this.#contents = new Map(points.map((point) => [point.time, contentOf(point)])));
    const changed = before ? points.filter(({ time }) => before.get(time) !== contents.get(time)) : [];
    if (!before) this.changedAt = elapsed;
    if (changed.length === 0) return [];
    const newest = changed.at(-1)!.time;
    this.isConfirmed ||=
      this.#newest !== undefined && toMilliseconds(newest - this.#newest) <= elapsed - this.changedAt + FLUSH_JITTER_MS;
    [this.#newest, this.changedAt] = [newest, elapsed];
    const fresh = this.isConfirmed ? [...this.#unconfirmed, ...changed] : [];
    this.#unconfirmed = this.isConfirmed ? [] : changed;
    return fresh;
  }
}
