import { getOrInsert } from '../../src/base/collections.js';
import { HOUR, type Nanos } from '../../src/tick/data/time.js';
import type { ReadSeries, Sources, TaskQuery } from '../../src/tick/queries/sources.js';
import { answerFromPoints, type LocalQuery, localQueryOf } from '../../src/tick/queries/local-query.js';
import type { TaskSelect } from '../../src/tick/queries/select.js';
import { isTooLarge } from '../influx/read-in-parts.js';
import { earlier, later } from './point-source.js';

const POINTS_PER_READ = 100_000;
const MOST_HELD = 500_000;

type ReadPoints = ReadSeries['points'];

/** The number of points before this time. */
function countBefore(points: ReadPoints, time: Nanos): number {
  let [low, high] = [0, points.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (points[middle]!.time < time) low = middle + 1;
    else high = middle;
  }
  return low;
}

/** The points behind one `query()`, read ahead of its runs. */
class ReadAhead {
  #series = new Map<string, ReadSeries>();
  #until: Nanos | undefined;
  #length = HOUR;
  /** One run's points are too many to hold. */
  #hasGivenUp = false;

  constructor(
    private readonly local: LocalQuery,
    private readonly ask: Sources['query'],
    private readonly end: Nanos,
  ) {}

  /** Undefined if InfluxDB has to answer this run itself. */
  async answer(query: TaskQuery): Promise<ReadSeries[] | undefined> {
    while (!this.#hasGivenUp && (this.#until ?? query.from) < query.until) await this.#readMore(query);
    if (this.#hasGivenUp) return undefined;
    const inRun = [...this.#series.values()]
      .map((each) => ({
        ...each,
        points: each.points.slice(countBefore(each.points, query.from), countBefore(each.points, query.until)),
      }))
      .filter(({ points }) => points.length > 0);
    return answerFromPoints(this.local, query, inRun);
  }

  async #readMore(query: TaskQuery): Promise<void> {
    const from = later(this.#until ?? query.from, query.from);
    const until = earlier(from + this.#length, later(this.end, query.until));
    const grouping = { tags: query.grouping.tags, time: undefined, fill: undefined };
    let found: readonly ReadSeries[];
    try {
      found = await this.ask({ ...query, select: this.local.points, from, until, grouping });
    } catch (error) {
      if (!isTooLarge(error, { afterTimeouts: true })) throw error;
      this.#length = (until - from) / 4n;
      this.#hasGivenUp = 16n * this.#length < query.until - query.from;
      return;
    }
    const merged = new Map<string, ReadSeries>();
    for (const [key, each] of this.#series) {
      const points = each.points.slice(countBefore(each.points, query.from));
      if (points.length > 0) merged.set(key, { ...each, points });
    }
    const held = [...merged.values()].reduce((sum, { points }) => sum + points.length, 0);
    for (const each of found) {
      const key = [each.name, ...Object.entries(each.tags).sort().flat()].join('\0');
      merged.set(key, { ...each, points: [...(merged.get(key)?.points ?? []), ...each.points] });
    }
    this.#hasGivenUp = held > MOST_HELD;
    this.#series = new Map(this.#hasGivenUp ? [] : [...merged].sort(([a], [b]) => (a < b ? -1 : 1)));
    this.#until = until;
    const count = found.reduce((sum, { points }) => sum + points.length, 0);
    this.#length = later(
      1n,
      (this.#length * BigInt(Math.min(800, Math.round((100 * POINTS_PER_READ) / (count + 1))))) / 100n,
    );
  }
}

/**
 * Answers the runs of a batch task up to `end`, which must come in order, from a few long reads. A query that cannot be
 * worked out from the points, as InfluxDB would, is passed on to `ask`.
 */
export function queryAhead(ask: Sources['query'], end: Nanos): Sources['query'] {
  const readers = new Map<TaskSelect, ReadAhead | null>();
  return async (query) => {
    const reader = getOrInsert(readers, query.select, () => {
      const local = localQueryOf(query);
      return local ? new ReadAhead(local, ask, end) : null;
    });
    return (await reader?.answer(query)) ?? ask(query);
  };
}
