import { setMaxListeners } from 'node:events';
import { mapWithPauses } from '../../src/base/collections.js';
import type { InfluxClient } from '../influx/client.js';
import { InfluxError } from '../influx/influx-error.js';
import { Flight } from './query-batch.js';
import { bucketCount, type Read, type ReadContext, readKey } from '../plan/read-plan.js';
import { SliceFetcher } from './query-runner.js';

/** Older fetches are not joined: their newest buckets are stale, and they may be stuck. */
const JOINABLE_SECONDS = 10;
/** Nor are fetches over this many times one's own, which would make a light request wait for a heavy one. */
const JOINABLE_SIZE = 4;
/** Fetches up to this size cost InfluxDB more as a query than as data, so those that wait are sent as one. */
const SMALL_FETCH = 2000;
const LONGEST_BOARDING_MS = 10;

interface Seat {
  readonly flight: Flight;
  readonly output: Float64Array;
}

/** Reads buckets from one InfluxDB. Identical reads in flight are made once. The arrays are shared: never write to them. */
export class BucketReader {
  readonly #fetcher: SliceFetcher;
  readonly #seats = new Map<string, Seat>();
  /** Collects small fetches while another is under way. */
  #boarding: { readonly flight: Flight; readonly timer: NodeJS.Timeout } | undefined;
  #smallUnderWay = 0;

  constructor(client: InfluxClient) {
    this.#fetcher = new SliceFetcher(client);
  }

  async read(reads: readonly Read[], context: ReadContext): Promise<Float64Array[]> {
    const { noCache, trace, signal, budget } = context.scope;
    if (noCache || trace.enabled) return this.#readAlone(reads, context);
    setMaxListeners(0, signal);

    const buckets = reads.reduce((sum, read) => sum + bucketCount(read), 0);
    const isSmall = buckets <= SMALL_FETCH;
    const keys = await mapWithPauses(reads, budget, readKey);
    const own = isSmall ? this.#boardingFlight() : new Flight(this.#fetcher);
    const ownSeats = new Map<string, Seat>();
    const waits = new Map<Flight, Promise<void>>();
    const seat = (read: Read, i: number): Float64Array => {
      const key = keys[i]!;
      let found = ownSeats.get(key) ?? this.#joinable(key, buckets);
      if (!found) ownSeats.set(key, (found = { flight: own, output: own.add(read) }));
      const { flight, output } = found;
      // Waiting at once keeps the flight from being abandoned while this request pauses.
      if (!waits.has(flight)) waits.set(flight, handled(flight.wait(signal)));
      context.began = Math.min(context.began, flight.launchedAt ?? Infinity);
      return output;
    };
    // A boarding flight may leave at any pause.
    const outputs = isSmall ? reads.map(seat) : await mapWithPauses(reads, budget, seat);
    this.#offer(own, ownSeats);
    if (!isSmall) own.launch();
    else if (own.buckets > SMALL_FETCH) this.#depart();

    try {
      await Promise.all(waits.values());
      return outputs;
    } catch (error) {
      // What InfluxDB refused may have been another request's statement.
      const wasShared = [...waits.keys()].some(({ passengers }) => passengers > 1);
      if (wasShared && error instanceof InfluxError && error.fault === 'refused')
        return this.#readAlone(reads, context);
      throw error;
    }
  }

  async #readAlone(reads: readonly Read[], { scope }: ReadContext): Promise<Float64Array[]> {
    const flight = new Flight(this.#fetcher);
    const outputs = await mapWithPauses(reads, scope.budget, (read) => flight.add(read));
    flight.launch(scope.trace);
    await flight.wait(scope.signal);
    return outputs;
  }

  #joinable(key: string, buckets: number): Seat | undefined {
    const seat = this.#seats.get(key);
    if (!seat || seat.flight.isAbandoned) return undefined;
    if (seat.flight.buckets > JOINABLE_SIZE * Math.max(buckets, SMALL_FETCH)) return undefined;
    return Date.now() / 1000 - (seat.flight.launchedAt ?? Infinity) < JOINABLE_SECONDS ? seat : undefined;
  }

  #offer(flight: Flight, seats: ReadonlyMap<string, Seat>): void {
    for (const [key, seat] of seats) this.#seats.set(key, seat);
    const withdraw = (): void => {
      for (const [key, seat] of seats) if (this.#seats.get(key) === seat) this.#seats.delete(key);
    };
    flight.landed.then(withdraw, withdraw);
  }

  #boardingFlight(): Flight {
    if (this.#boarding?.flight.isAbandoned) this.#depart();
    if (!this.#boarding) {
      const timer = setTimeout(() => this.#depart(), LONGEST_BOARDING_MS);
      this.#boarding = { flight: new Flight(this.#fetcher), timer };
      if (this.#smallUnderWay === 0) setImmediate(() => this.#depart());
    }
    return this.#boarding.flight;
  }

  #depart(): void {
    if (!this.#boarding) return;
    const { flight, timer } = this.#boarding;
    this.#boarding = undefined;
    clearTimeout(timer);
    this.#smallUnderWay++;
    const next = (): void => {
      if (--this.#smallUnderWay === 0) this.#depart();
    };
    flight.landed.then(next, next);
    flight.launch();
  }
}

/** The caller awaits the promise later, perhaps after it has rejected. */
function handled(promise: Promise<void>): Promise<void> {
  promise.catch(() => undefined);
  return promise;
}
