import { IntList } from './int-list.js';

/** An open hash table of consecutive ids. The owner keeps the keys, and compares them. */
export class IdTable {
  readonly #hashes = new IntList();
  /** An id plus one, or 0 for a free slot. */
  #slots = new Uint32Array(1024);

  /** The id that has this hash and passes `isSame`; else the next unused id, now taken. */
  findOrAdd(hash: number, isSame: (id: number) => boolean): number {
    const slots = this.#slots;
    const mask = slots.length - 1;
    let slot = hash & mask;
    for (; slots[slot] !== 0; slot = (slot + 1) & mask) {
      const id = slots[slot]! - 1;
      if (this.#hashes.at(id) === hash && isSame(id)) return id;
    }
    const id = this.#hashes.push(hash);
    slots[slot] = id + 1;
    if (id * 2 > mask) this.#grow();
    return id;
  }

  #grow(): void {
    const slots = new Uint32Array(this.#slots.length * 2);
    const mask = slots.length - 1;
    for (let id = 0; id < this.#hashes.length; id++) {
      let slot = this.#hashes.at(id) & mask;
      while (slots[slot] !== 0) slot = (slot + 1) & mask;
      slots[slot] = id + 1;
    }
    this.#slots = slots;
  }
}

/** Spreads the bits of a 32-bit number, and leaves a small integer that the engine need not box. */
export function scramble(value: number): number {
  const mixed = Math.imul(value ^ (value >>> 16), 0x85ebca6b);
  return Math.imul(mixed ^ (mixed >>> 13), 0xc2b2ae35) >>> 2;
}
