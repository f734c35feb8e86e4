import { type Message, sizeOf } from '../data/messages.js';
import type { Nanos } from '../data/time.js';
import type { NodeContext } from '../engine/definition.js';
import { overflow } from '../engine/running-node.js';
import type { FieldNames, JoinMerge } from './join-merge.js';

/** What the parents gave for one time. A parent that gives two for a time starts a second set. */
interface JoinSet {
  readonly time: Nanos;
  readonly messages: (Message | undefined)[];
}

/** One group's open sets, in time order, and the time that each parent has reached. */
export interface JoinGroup {
  readonly sets: JoinSet[];
  readonly reached: (Nanos | undefined)[];
  /** The time of the last set that was emitted. */
  emittedAt?: Nanos;
}

export class JoinSets {
  /** When the node is full this group gives way, so that one whose parent has gone cannot starve the others. */
  #fullest: JoinGroup | undefined;

  constructor(
    private readonly node: NodeContext,
    private readonly merge: JoinMerge,
  ) {}

  newGroup(): JoinGroup {
    return { sets: [], reached: this.node.parents.map(() => undefined) };
  }

  /** Follow it with `reach`. */
  put(group: JoinGroup, parent: number, message: Message, time: Nanos): void {
    const { sets } = group;
    // Each parent fills the sets of one time in order, so the place is found by bisection.
    let [low, high] = [0, sets.length];
    while (low < high) {
      const middle = (low + high) >> 1;
      const set = sets[middle]!;
      if (set.time < time || (set.time === time && set.messages[parent])) low = middle + 1;
      else high = middle;
    }
    if (sets[low]?.time !== time) sets.splice(low, 0, { time, messages: this.node.parents.map(() => undefined) });
    sets[low]!.messages[parent] = message;
    this.node.hold(sizeOf(message));
    group.reached[parent] = time;
    this.weigh(group);
  }

  weigh(group: JoinGroup): void {
    if (group.sets.length >= (this.#fullest?.sets.length ?? 0)) this.#fullest = group;
  }

  /** Emits the sets that are complete, or that every parent has passed. */
  reach(group: JoinGroup, parent: number, time: Nanos): void {
    group.reached[parent] = time;
    this.#emitReady(group);
    while (!this.node.hold(0) && group.sets.length > 0) {
      const fullest = this.#fullest?.sets.length ? this.#fullest : group;
      this.node.fail(overflow(this.node, `it no longer waits for ${this.awaited(fullest) ?? 'a parent'}`));
      this.#emitOldest(fullest);
      this.#emitReady(fullest);
    }
  }

  /** The parent that the group's oldest set waits for. */
  awaited({ sets: [oldest], reached }: JoinGroup): string | undefined {
    if (!oldest || !oldest.messages.includes(undefined)) return undefined;
    const isBehind = (parent: number): boolean => (reached[parent] ?? oldest.time) <= oldest.time;
    const { parents } = this.node;
    return parents.find((_, i) => isBehind(i) && !oldest.messages[i]) ?? parents.find((_, i) => isBehind(i));
  }

  /** Emits the sets that wait only for parents which have just run, and have given nothing for the group. */
  giveUpOn(group: JoinGroup, isEmpty: (parent: number) => boolean, fieldNames: FieldNames): void {
    for (let set; (set = group.sets[0]);) {
      const { messages, time } = set;
      if (!messages.every((message, i) => message ?? (isEmpty(i) || (group.reached[i] ?? time) > time))) return;
      this.#emitOldest(group, fieldNames);
    }
  }

  flush(group: JoinGroup): void {
    while (group.sets.length > 0) this.#emitOldest(group);
  }

  drop({ sets }: JoinGroup): void {
    for (const set of sets.splice(0)) this.#release(set);
  }

  #emitReady(group: JoinGroup): void {
    while (group.sets.length > 0 && this.awaited(group) === undefined) this.#emitOldest(group);
  }

  #emitOldest(group: JoinGroup, fieldNames?: FieldNames): void {
    const set = group.sets.shift()!;
    group.emittedAt = set.time;
    this.#release(set);
    const merged = this.merge(set.messages, set.time, fieldNames);
    if (merged) this.node.emit(merged);
    else this.node.count('unmatched');
  }

  #release({ messages }: JoinSet): void {
    for (const message of messages) if (message) this.node.hold(-sizeOf(message));
  }
}
