import { getOrInsert } from '../../../src/base/collections.js';
import type { Seconds } from '../../../src/base/time.js';

/** The time before the pinned moment that a question covers. */
export interface LookBack {
  /** As it was typed, such as `24h`. */
  readonly label: string;
  readonly seconds: Seconds;
}

/** One target over one range, and where it was found. */
export interface Question {
  readonly dashboard: string;
  readonly panel: string;
  readonly target: string;
  readonly range: LookBack;
}

/** The questions of a comparison, and what their sources held that cannot be asked. */
export class Questions {
  readonly list: Question[] = [];
  /** For each reason, how often and where it applied. */
  readonly skipped = new Map<string, { count: number; places: Set<string> }>();

  constructor(
    readonly ranges: readonly LookBack[],
    private readonly isUnwanted: (target: string) => boolean = () => false,
  ) {}

  /** Asks a target over each range, by default the comparison's. */
  add(dashboard: string, panel: string, targetOver: (range: LookBack) => string, ranges = this.ranges): void {
    const asked = ranges.map((range) => ({ dashboard, panel, range, target: targetOver(range) }));
    if (this.isUnwanted(asked[0]!.target)) this.skip('--skip matches the target', `${dashboard} / ${panel}`);
    else this.list.push(...asked);
  }

  skip(reason: string, place: string, count = 1): void {
    const entry = getOrInsert(this.skipped, reason, () => ({ count: 0, places: new Set<string>() }));
    entry.count += count;
    entry.places.add(place);
  }
}
