import { mapWithPauses } from '../../src/base/collections.js';
import type { QueryScope } from '../../src/base/scope.js';
import type { Seconds } from '../../src/base/time.js';
import type { Block } from '../cache/block.js';
import { type BlockStore, overlap, type Slot } from '../cache/block-store.js';
import { Renewal } from '../cache/renewal.js';
import { bucketAt } from '../cache/settling.js';
import { planRead } from '../plan/plan-read.js';
import { rollupsFitting } from '../plan/plan-rollup.js';
import { bucketCount, type BucketRequest, gaps } from '../plan/read-plan.js';
import type { PlanContext } from '../plan/section-layout.js';
import type { SeriesPart } from '../plan/series-plan.js';
import { executePlans } from '../reads/execute-plans.js';
import type { CacheSettings } from '../settings.js';
import { type BucketLoader, cacheRequestOf, replicaOf } from './load-buckets.js';
import type { Section } from './section.js';

/** The longest that another server's claim to a renewal holds. */
const LONGEST_CLAIM: Seconds = 30;

/** The renewal cannot be done now: another server is at it, or only a replica answers. */
export class Postponed extends Error {}

interface Pending {
  readonly part: SeriesPart;
  readonly renewal: Renewal;
}

/** Stands in for `CachedBuckets` when a fetch is repeated in the background: it renews the blocks that would be used. */
export class RenewingLoader implements BucketLoader {
  readonly renewed: [key: string, block: Block][] = [];
  /** When the first of the blocks expires now. */
  expires = Infinity;

  constructor(
    private readonly sections: readonly Section[],
    private readonly store: BlockStore,
    private readonly settings: CacheSettings,
    /** Read everything again, for the changes that leave a count and a sum as they were. */
    private readonly distrustsDigests: boolean,
  ) {}

  /** What has not settled is not read, and is empty. */
  async load(parts: readonly SeriesPart[], context: PlanContext, scope: QueryScope): Promise<Float64Array[]> {
    const { ttl, settle } = this.settings;
    const settledUntil = context.clock - settle;
    const requests = parts.map((part) => cacheRequestOf(part, this.sections));
    if (requests.some(({ outage }) => outage !== undefined)) throw new Postponed();
    // An expired block still has its digests.
    const slots = requests.map((one) => this.store.slotsOf(one, bucketAt(one, Math.min(one.end, settledUntil)), 0));
    const isDue = ({ block }: Slot): boolean => !block || block.expires < context.clock + ttl / 2;
    await this.store.takeShared(
      slots.flat().filter(isDue),
      scope.budget,
      (found, { block }) => found.expires > (block?.expires ?? 0),
    );

    const pending: Pending[] = [];
    let firstDue: Slot | undefined;
    for (const [i, own] of slots.entries()) {
      // A block that is missing at the end has nothing settled, or will be read with the tail.
      if (!own.some((slot, n) => isDue(slot) && (slot.block !== undefined || n === 0))) continue;
      const due = own.slice(own.findIndex(isDue), own.findLastIndex(isDue) + 1);
      pending.push({ part: parts[i]!, renewal: new Renewal(requests[i]!, due, settledUntil) });
      firstDue ??= due[0];
    }
    const isClaimed = await firstDue?.shared?.claim(firstDue.key, Math.min(LONGEST_CLAIM, ttl / 6));
    if (isClaimed === false) throw new Postponed();
    if (pending.length > 0) await this.#renew(pending, context, scope);

    for (const { block } of slots.flat()) {
      if (block && block.expires > context.clock) this.expires = Math.min(this.expires, block.expires);
    }
    return mapWithPauses(parts, scope.budget, (part, i) => cachedValues(part, slots[i]!));
  }

  async #renew(pending: readonly Pending[], context: PlanContext, scope: QueryScope): Promise<void> {
    let readAt = context.clock;
    const read = async (requests: readonly BucketRequest[], within: PlanContext) => {
      const plans = await mapWithPauses(requests, scope.budget, (request) => planRead(request, within));
      const { values, sharedSince } = await executePlans(plans, this.sections, scope);
      readAt = Math.min(readAt, sharedSince);
      return values.values();
    };

    // Buckets from a rollup change when it is mended, which a digest of raw data misses. They are cheap to read again.
    const verified = new Set(
      pending.filter(({ part, renewal }) => bucketCount(renewal.chunks) > 0 && !mayUseRollup(part, context)),
    );
    const digestRequests = [...verified].flatMap(({ part, renewal }) =>
      (['count', 'sum'] as const).map((aggregation): BucketRequest => {
        return { ...part, ...renewal.chunks, statistic: { kind: 'aggregate', aggregation } };
      }),
    );
    const rawOnly = { ...context, sections: context.sections.map((section) => ({ ...section, rollups: [] })) };
    const digests = await read(digestRequests, rawOnly);

    const holes = pending.flatMap((one) => {
      const own = verified.has(one) ? { counts: digests.next().value!, sums: digests.next().value! } : undefined;
      const spans = one.renewal.verify(own, {
        looksBack: one.part.statistic.kind !== 'aggregate',
        keepsNothing: this.distrustsDigests,
      });
      return spans.map((span) => ({ ...one, span }));
    });
    const fresh = await read(
      holes.map(({ part, span }) => ({ ...part, ...span })),
      context,
    );
    for (const { renewal, span } of holes) renewal.accept(span, fresh.next().value!);

    if (pending.some(({ part }) => replicaOf(part.leaf, this.sections, readAt) !== undefined)) throw new Postponed();
    for (const { renewal } of pending) {
      for (const [slot, block] of renewal.blocks(readAt + this.settings.ttl)) {
        this.store.set(slot, block);
        this.renewed.push([slot.key, block]);
      }
    }
  }
}

function mayUseRollup(part: SeriesPart, { sections }: PlanContext): boolean {
  return part.leaf.fields.some(({ section }) => rollupsFitting(sections[section]!, part).length > 0);
}

function cachedValues(part: SeriesPart, slots: readonly Slot[]): Float64Array {
  const values = gaps(bucketCount(part));
  for (const slot of slots) {
    const { block } = slot;
    const [from, to] = block ? overlap(slot, block) : [0, 0];
    if (from < to) values.set(block!.values.subarray(from - block!.first, to - block!.first), from - slots[0]!.from);
  }
  return values;
}
