import { allocateWords } from './allocate.js';
import { IdTable, mixHash } from './id-table.js';
import { IntList } from './int-list.js';

const SMALL_RUN = 16;

/** Gives each distinct string an id, and keeps it as UTF-8 outside the JavaScript heap. */
export class StringInterner {
  readonly #ids = new IdTable();
  readonly #offsets = new IntList();
  #bytes = Buffer.alloc(4096);
  /** The string being looked up lies here, after those that are stored. */
  #start = 0;
  #end = 0;

  constructor() {
    this.#offsets.push(0);
  }

  get count(): number {
    return this.#offsets.length - 1;
  }

  intern(text: string): number {
    const start = this.#start;
    if (start + text.length * 3 > this.#bytes.length) {
      this.#bytes = Buffer.concat([this.#bytes], (start + text.length * 3) * 2);
    }
    const bytes = this.#bytes;
    let hash = 0;
    let widest = 0;
    for (let i = 0; i < text.length; i++) {
      const unit = text.charCodeAt(i);
      hash = Math.imul(hash ^ unit, 0x01000193);
      widest |= unit;
      bytes[start + i] = unit;
    }
    this.#end = start + (widest < 0x80 ? text.length : bytes.write(text, start));
    const id = this.#ids.findOrAdd(mixHash(hash), this.#isPending);
    if (id === this.count) {
      this.#start = this.#end;
      this.#offsets.push(this.#end);
    }
    return id;
  }

  /** The strings in code point order, and the position there of each id. */
  finish(): { stringBytes: Uint8Array; stringOffsets: Uint32Array; ranks: Uint32Array } {
    const order = this.#sortedIds();
    const offsets = this.#offsets.view();
    const stringBytes = new Uint8Array(this.#start);
    const stringOffsets = allocateWords(order.length + 1);
    const ranks = allocateWords(order.length);
    let written = 0;
    order.forEach((id, rank) => {
      ranks[id] = rank;
      for (let at = offsets[id]!; at < offsets[id + 1]!; at++) stringBytes[written++] = this.#bytes[at]!;
      stringOffsets[rank + 1] = written;
    });
    return { stringBytes, stringOffsets, ranks };
  }

  readonly #isPending = (id: number): boolean => {
    const bytes = this.#bytes;
    const offset = this.#offsets.at(id);
    const length = this.#end - this.#start;
    if (this.#offsets.at(id + 1) - offset !== length) return false;
    for (let i = 0; i < length; i++) if (bytes[offset + i] !== bytes[this.#start + i]) return false;
    return true;
  };

  /** A radix sort from the first byte on: several times faster than comparing a million strings. */
  #sortedIds(): Uint32Array {
    const bytes = this.#bytes;
    const offsets = this.#offsets.view();
    // 0 once the string has ended, so that a prefix sorts first.
    const digit = (id: number, depth: number): number =>
      offsets[id]! + depth < offsets[id + 1]! ? bytes[offsets[id]! + depth]! + 1 : 0;
    const precedes = (a: number, b: number, depth: number): boolean => {
      while (digit(a, depth) === digit(b, depth)) depth++;
      return digit(a, depth) < digit(b, depth);
    };
    const ids = allocateWords(this.count);
    for (let id = 0; id < ids.length; id++) ids[id] = id;
    const spare = allocateWords(ids.length);
    const next = new Uint32Array(258);
    const runs: [from: number, to: number, depth: number][] = [[0, ids.length, 0]];
    while (runs.length > 0) {
      const [from, to, depth] = runs.pop()!;
      if (to - from <= SMALL_RUN) {
        for (let i = from + 1; i < to; i++) {
          const id = ids[i]!;
          let j = i;
          for (; j > from && precedes(id, ids[j - 1]!, depth); j--) ids[j] = ids[j - 1]!;
          ids[j] = id;
        }
        continue;
      }
      next.fill(0)[0] = from;
      for (let i = from; i < to; i++) next[digit(ids[i]!, depth) + 1]!++;
      for (let value = 1; value < next.length; value++) {
        const size = next[value]!;
        next[value] = next[value - 1]! + size;
        if (size > 1) runs.push([next[value - 1]!, next[value]!, depth + 1]);
      }
      for (let i = from; i < to; i++) spare[next[digit(ids[i]!, depth)]!++] = ids[i]!;
      ids.set(spare.subarray(from, to), from);
    }
    return ids;
  }
}
