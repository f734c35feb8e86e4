import { allocateWords } from './allocate.js';

/** An open hash table of consecutive ids. The owner keeps the keys, and compares them. */
export class IdTable {
  /** Pairs of an id plus one (0: free) and its hash, side by side so that a probe touches memory once. */
  #slots = new Uint32Array(1024);
  #count = 0;

  /** The id that has this hash and passes `isSame`; else the next unused id, now taken. */
  findOrAdd(hash: number, isSame: (id: number) => boolean): number {
    const slots = this.#slots;
    const mask = slots.length - 2;
    let slot = hash & mask;
    for (; slots[slot] !== 0; slot = (slot + 2) & mask) {
      if (slots[slot + 1] === hash && isSame(slots[slot]! - 1)) return slots[slot]! - 1;
    }
    slots[slot] = ++this.#count;
    slots[slot + 1] = hash;
    if (this.#count * 3 > slots.length) this.#grow();
    return this.#count - 1;
  }

  #grow(): void {
    const old = this.#slots;
    const slots = allocateWords(old.length * 2);
    this.#slots = slots;
    const mask = slots.length - 2;
    for (let from = 0; from < old.length; from += 2) {
      if (old[from] === 0) continue;
      let slot = old[from + 1]! & mask;
      while (slots[slot] !== 0) slot = (slot + 2) & mask;
      slots[slot] = old[from]!;
      slots[slot + 1] = old[from + 1]!;
    }
  }
}

/** Spreads the bits of a 32-bit number, and leaves a small integer that V8 stores without a heap allocation. */
export function mixHash(value: number): number {
  const mixed = Math.imul(value ^ (value >>> 16), 0x85ebca6b);
  return Math.imul(mixed ^ (mixed >>> 13), 0xc2b2ae35) >>> 2;
}
