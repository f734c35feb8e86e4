import { mapWithPauses } from '../../src/base/collections.js';
import type { QueryScope } from '../../src/base/scope.js';
import type { Seconds } from '../../src/base/time.js';
import { alignDown, type Span } from '../../src/graphite/series/grid.js';
import type { BlockStore, Slot } from '../cache/block-store.js';
import { blockLength, blockOf, coveredSpan, settledEnd, takePoints } from '../cache/point-blocks.js';
import type { PlanContext } from '../plan/section-layout.js';
import { noPoints, type Points, type PointsBySeries, type PointsQuery } from '../reads/raw-points.js';
import type { PointsSupplier } from '../reads/read-points.js';
import type { Section } from './section.js';

/** One fetch may fill this much of the cache with points, so that a month of them does not push out everything else. */
const LARGEST_SHARE = 0.5;

/** The part of a query that falls into one block. */
interface BlockSlot extends Slot {
  readonly span: Span;
}

/** A stretch of a query, in time order: what a block has, or what InfluxDB is asked for. */
type Portion = { readonly slot: BlockSlot; readonly span: Span } | { readonly hole: PointsQuery };

/** One section's points for one fetch. The settled points of queries that ask for it go through the cache. */
export class CachedPoints implements PointsSupplier {
  readonly largeQueries: PointsSupplier['largeQueries'];
  #keptBytes = 0;

  constructor(
    private readonly section: Section,
    private readonly store: BlockStore,
    private readonly ttl: Seconds,
    private readonly context: PlanContext,
  ) {
    this.largeQueries = section.points.largeQueries;
  }

  async read(queries: readonly PointsQuery[], scope: QueryScope, isCharged?: boolean): Promise<PointsBySeries[]> {
    const { section, store, context } = this;
    const isOn = !scope.noCache && this.ttl > 0 && (store.memory ?? section.shared) !== undefined;
    if (!isOn || !queries.some(({ cacheInterval }) => cacheInterval))
      return section.points.read(queries, scope, isCharged);

    const slots = await mapWithPauses(queries, scope.budget, (query) => this.#slotsOf(query));
    const missing = slots.flat().filter(({ block, shared }) => shared && !block);
    await store.takeShared(missing, scope.budget, ({ expires }) => expires > context.clock);
    const portions = queries.map((query, i) => portionsOf(query, slots[i]!));
    const holes = portions.flat().flatMap((portion) => ('hole' in portion ? portion.hole : []));
    const replies = await section.points.read(holes, scope, isCharged);
    const replyTo = new Map(holes.map((hole, i) => [hole, replies[i]!]));

    return mapWithPauses(queries, scope.budget, (query, i) => {
      const own = portions[i]!;
      if (slots[i]!.length === 0) return replyTo.get((own[0] as { hole: PointsQuery }).hole)!;
      const { identity } = query.selection.series[0]!;
      const points = noPoints();
      for (const portion of own) {
        if ('slot' in portion) takePoints(portion.slot.block!, portion.span, points);
        else append(points, replyTo.get(portion.hole)!.get(identity)!);
      }
      // What a replica answers may lack points that the first server has.
      if (section.replicas.answeredAt < context.clock) this.#keep(query, slots[i]!, points);
      return new Map([[identity, points]]);
    });
  }

  #slotsOf({ selection, policy = '', start, end, cacheInterval }: PointsQuery): BlockSlot[] {
    if (!cacheInterval) return [];
    const { section, store, context } = this;
    const length = blockLength(cacheInterval);
    const series = `${selection.type} ${policy}\n${section.cacheSpace} ${selection.field}\n${selection.series[0]!.identity}`;
    const slots: BlockSlot[] = [];
    for (let time = alignDown(start, length); time < Math.min(end, context.settledUntil); time += length) {
      const key = `points ${time} ${length} ${series}`;
      const found = store.memory?.get(key);
      const block = found && found.expires > context.clock ? found : undefined;
      const span = { start: Math.max(start, time), end: Math.min(end, time + length) };
      slots.push({ key, shared: section.shared, from: 0, to: 0, block, span });
    }
    return slots;
  }

  #keep({ end, cacheInterval }: PointsQuery, slots: readonly BlockSlot[], points: Points): void {
    const { store, context } = this;
    const settled = settledEnd(points.times, end, cacheInterval!, context.settledUntil);
    for (const slot of slots) {
      if (this.#keptBytes > LARGEST_SHARE * (store.memory?.maxSize ?? Infinity)) return;
      const span = { start: slot.span.start, end: Math.min(slot.span.end, settled) };
      const old = slot.block && coveredSpan(slot.block);
      if (span.start >= span.end || (old && old.start <= span.start && old.end >= span.end)) continue;
      const isJoined = old !== undefined && old.start <= span.end && old.end >= span.start;
      let block = blockOf(points, span, isJoined ? slot.block!.expires : context.clock + this.ttl);
      if (isJoined) {
        const joined = noPoints();
        takePoints(slot.block!, { start: old.start, end: span.start }, joined);
        takePoints(block, span, joined);
        takePoints(slot.block!, { start: span.end, end: old.end }, joined);
        const both = { start: Math.min(old.start, span.start), end: Math.max(old.end, span.end) };
        block = blockOf(joined, both, block.expires);
      }
      this.#keptBytes += block.values.byteLength;
      store.set(slot, block);
    }
  }
}

function portionsOf(query: PointsQuery, slots: readonly BlockSlot[]): Portion[] {
  const portions: Portion[] = [];
  let known = query.start;
  for (const slot of slots) {
    if (!slot.block) continue;
    const covered = coveredSpan(slot.block);
    const span = { start: Math.max(covered.start, slot.span.start), end: Math.min(covered.end, slot.span.end) };
    if (span.start >= span.end) continue;
    if (span.start > known) portions.push({ hole: { ...query, start: known, end: span.start } });
    portions.push({ slot, span });
    known = span.end;
  }
  if (known < query.end || portions.length === 0) portions.push({ hole: { ...query, start: known } });
  return portions;
}

function append(points: Points, { times, values }: Points): void {
  for (let i = 0; i < times.length; i++) {
    points.times.push(times[i]!);
    points.values.push(values[i]!);
  }
}
