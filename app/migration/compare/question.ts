import { getOrInsert } from '../../../src/base/collections.js';
import type { Seconds } from '../../../src/base/time.js';
import { finestInterval } from './stored-inputs.js';

/** The time before the pinned moment that a question covers. */
export interface LookBack {
  /** As it was typed, such as `24h`. */
  readonly label: string;
  readonly seconds: Seconds;
}

/** One target over one range, and where it was found. */
export interface ComparedTarget {
  readonly dashboard: string;
  readonly panel: string;
  readonly target: string;
  readonly range: LookBack;
}

/** graphite-web builds a list with an entry for each bucket, and a million are enough to end its worker. */
const MOST_BUCKETS = 200_000;

/** The questions of a comparison, and what their sources held that cannot be asked. */
export class Questions {
  readonly list: ComparedTarget[] = [];
  /** For each reason, how often and where it applied. */
  readonly skipped = new Map<string, { count: number; places: Set<string> }>();

  /** Whether some of what was skipped may be queries that differ, so that agreement of the rest proves nothing. */
  isIncomplete = false;

  constructor(
    readonly ranges: readonly LookBack[],
    private readonly isUnwanted: (target: string) => boolean = () => false,
  ) {}

  /** Asks a target over each range, by default the comparison's. */
  add(dashboard: string, panel: string, targetOver: (range: LookBack) => string, ranges = this.ranges): void {
    const asked = ranges.map((range) => ({ dashboard, panel, range, target: targetOver(range) }));
    const place = `${dashboard} / ${panel}`;
    if (this.isUnwanted(asked[0]!.target)) {
      this.skip('--skip matches the target', place);
      return;
    }
    const light = asked.filter(({ target, range }) => range.seconds / finestInterval(target) <= MOST_BUCKETS);
    this.list.push(...light);
    if (light.length < asked.length)
      this.skip(
        'its interval gives too many points for the old server over this range',
        place,
        asked.length - light.length,
      );
    if (light.length === 0) this.isIncomplete = true;
  }

  /** For what may hold queries, but cannot be read. */
  giveUpOn(reason: string, place: string): void {
    this.isIncomplete = true;
    this.skip(reason, place);
  }

  skip(reason: string, place: string, count = 1): void {
    const entry = getOrInsert(this.skipped, reason, () => ({ count: 0, places: new Set<string>() }));
    entry.count += count;
    entry.places.add(place);
  }
}
