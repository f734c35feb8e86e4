import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { now } from './measure.mjs';

function whisperFile(id, archives, history) {
  const until = now();
  let offset = 16 + 12 * archives.length;
  const file = Buffer.alloc(archives.reduce((size, { length }) => size + 12 * length, offset));
  const longest = archives.at(-1);
  [1, longest.step * longest.length, 0, archives.length].forEach((word, i) => file.writeUInt32BE(word, 4 * i));
  for (const [i, { step, length }] of archives.entries()) {
    [offset, step, length].forEach((word, k) => file.writeUInt32BE(word, 16 + 12 * i + 4 * k));
    const count = Math.min(length, history / step);
    for (let slot = 0; slot < count; slot++) {
      const time = until - (until % step) - (count - 1 - slot) * step;
      file.writeUInt32BE(time, offset + 12 * slot);
      file.writeDoubleBE(50 + 40 * Math.sin(id + time / 5000), offset + 12 * slot + 4);
    }
    offset += 12 * length;
  }
  return file;
}

/** Files `host0.wsp` and so on, with `history` seconds of points in each of their `{step, length}` archives. */
export function writeTree(folder, count, archives, history) {
  mkdirSync(folder);
  for (let id = 0; id < count; id++) writeFileSync(join(folder, `host${id}.wsp`), whisperFile(id, archives, history));
}
