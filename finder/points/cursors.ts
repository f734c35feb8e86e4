import { MINUTE, type Nanos, SECOND } from '../../src/tick/data/time.js';
import { earlier, later, type TimeSpan } from './point-source.js';

/** Points that are up to this late are looked for often, and a series that is new to a task begins this far back. */
export const LATE_WINDOW = 15n * MINUTE;
/** The longest time between two looks. A point that was just within the window when it was stored is still taken. */
export const LONGEST_LOOK_INTERVAL = 20n * SECOND;

interface Saved {
  readonly floor: string;
  readonly unreadSince: [cluster: string, time: string][];
  readonly clusters: string[];
  /** The series that have a cursor, but have had no point. */
  readonly begun: number[];
  /** Base64 of 64-bit pairs: each series' id and time. */
  readonly times: string;
  readonly leap?: [from: string, until: string] | undefined;
}

/** How far one task has read each series. It is saved with the task's state. */
export class Cursors {
  /** For each cluster that could not be read while the task went on with others: since when. */
  readonly unreadSince = new Map<string, Nanos>();
  /** The clusters that have given the task points. */
  readonly clusters = new Set<string>();
  /** The time of each series' last point, by its id. */
  readonly #times = new Map<number, Nanos>();

  readonly #begun = new Set<number>();
  /** The latest time that the server's clock has passed over at once. */
  #leap: TimeSpan | undefined;

  /** No point before `floor` is taken. */
  constructor(private floor = 0n) {}

  static parse(text: string): Cursors {
    const { floor, unreadSince, clusters, begun, times, leap } = JSON.parse(text) as Saved;
    const cursors = new Cursors(BigInt(floor));
    for (const [cluster, time] of unreadSince) cursors.unreadSince.set(cluster, BigInt(time));
    for (const cluster of clusters) cursors.clusters.add(cluster);
    for (const id of begun) cursors.#begun.add(id);
    cursors.#leap = leap && { from: BigInt(leap[0]), until: BigInt(leap[1]) };
    const pairs = Buffer.from(times, 'base64');
    for (let at = 0; at < pairs.length; at += 16)
      cursors.#times.set(pairs.readDoubleLE(at), pairs.readBigInt64LE(at + 8));
    return cursors;
  }

  save(): string {
    const pairs = Buffer.allocUnsafe(16 * this.#times.size);
    let at = 0;
    for (const [id, time] of this.#times) at = pairs.writeBigInt64LE(time, pairs.writeDoubleLE(id, at));
    return JSON.stringify({
      floor: String(this.floor),
      unreadSince: [...this.unreadSince].map(([cluster, time]) => [cluster, String(time)]),
      clusters: [...this.clusters],
      begun: [...this.#begun],
      times: pairs.toString('base64'),
      leap: this.#leap && [String(this.#leap.from), String(this.#leap.until)],
    } satisfies Saved);
  }

  /** Undefined for a series that is new to the task. */
  get(id: number): Nanos | undefined {
    return this.#times.get(id);
  }

  set(id: number, time: Nanos): void {
    this.#times.set(id, time);
    if (this.#begun.size > 0) this.#begun.delete(id);
  }

  /** Takes a new series from this time on, though no point of it has been taken yet. */
  begin(id: number, time: Nanos): void {
    this.#times.set(id, time);
    this.#begun.add(id);
  }

  /** The server's clock has jumped forward, or the task has stood still. */
  noteLeap(leap: TimeSpan): void {
    if (leap.until - leap.from > MINUTE) this.#leap = leap;
  }

  /** Undoes all that was taken from the task's clock while that was ahead. `now` is the server's. */
  rewind(clock: Nanos, now: Nanos): void {
    const leap = this.#leap;
    // Where this undoes a leap, a point from the future was read in it, and would hide its series until its time.
    // A host whose clock is only a little ahead is heard again soon, and must not be read twice.
    if (leap && now >= leap.from && now < leap.until)
      for (const [id, last] of this.#times) if (last > now + MINUTE) this.#times.set(id, now);
    this.floor = earlier(this.floor, clock);
    for (const [cluster, time] of this.unreadSince) this.unreadSince.set(cluster, earlier(time, clock));
    for (const id of this.#begun)
      this.#times.set(id, earlier(this.#times.get(id)!, this.startOfUnseenSeries('', clock)));
  }

  /** A new series' points are taken if they are after this time. `clock` is the time up to which the task has read. */
  startOfUnseenSeries(cluster: string, clock: Nanos): Nanos {
    return later(this.floor, (this.unreadSince.get(cluster) ?? clock) - LATE_WINDOW - LONGEST_LOOK_INTERVAL) - 1n;
  }

  /** Gives up what the known series have before this time. */
  skipTo(time: Nanos): void {
    for (const [id, last] of this.#times) this.#times.set(id, later(last, time - 1n));
    this.unreadSince.clear();
  }

  /** A series that has had no point since this time counts as new when it returns. */
  forgetBefore(time: Nanos): void {
    for (const [id, last] of this.#times) if (last < time && this.#times.delete(id)) this.#begun.delete(id);
  }
}
