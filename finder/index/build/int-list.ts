import { allocateWords } from './allocate.js';

/** A growing list of unsigned integers, outside the JavaScript heap. */
export class IntList {
  length = 0;
  #items = new Uint32Array(64);

  /** Returns the item's position. */
  push(item: number): number {
    if (this.length === this.#items.length) {
      // A large array's buffer has room to spare, which saves the next copies.
      const larger = new Uint32Array(allocateWords(this.length * 2).buffer);
      larger.set(this.#items);
      this.#items = larger;
    }
    this.#items[this.length] = item;
    return this.length++;
  }

  at(position: number): number {
    return this.#items[position]!;
  }

  view(): Uint32Array {
    return this.#items.subarray(0, this.length);
  }
}

export interface IntGroups {
  /** Positions in `keys`, ordered by their key. */
  readonly order: Uint32Array;
  /** Key `k` has `order[starts[k]]` up to `order[starts[k + 1]]`. */
  readonly starts: Uint32Array;
}

/** A counting sort. It is stable: equal keys keep the order `within`, or else their own. */
export function groupByKey(keys: Uint32Array, keyCount: number, within?: Uint32Array): IntGroups {
  const starts = allocateWords(keyCount + 2);
  for (let i = 0; i < keys.length; i++) starts[keys[i]! + 2]!++;
  for (let key = 2; key < starts.length; key++) starts[key]! += starts[key - 1]!;
  const order = allocateWords(keys.length);
  for (let i = 0; i < keys.length; i++) {
    const position = within ? within[i]! : i;
    order[starts[keys[position]! + 1]!++] = position;
  }
  return { order, starts: starts.subarray(0, keyCount + 1) };
}

/** `items[positions[i]]` for each `i`. */
export function gather(items: Uint32Array, positions: Uint32Array): Uint32Array {
  const gathered = allocateWords(positions.length);
  for (let i = 0; i < positions.length; i++) gathered[i] = items[positions[i]!]!;
  return gathered;
}
