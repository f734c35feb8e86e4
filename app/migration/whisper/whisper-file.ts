import { alignDown } from '../../../src/graphite/series/grid.js';
import type { Seconds } from '../../../src/base/time.js';

// All numbers are big-endian. The header ends with the count of archives; each then has an offset, a step and a length.
const HEADER_BYTES = 16;
const ARCHIVE_BYTES = 12;
const POINT_BYTES = 12;

interface Archive {
  readonly offset: number;
  readonly step: Seconds;
  readonly length: number;
}

/** Finest first. */
function archivesOf(file: Buffer): Archive[] {
  const damaged = new Error('it is cut short, or not a whisper file');
  const count = file.length < HEADER_BYTES ? 0 : file.readUInt32BE(HEADER_BYTES - 4);
  const headerEnd = HEADER_BYTES + count * ARCHIVE_BYTES;
  if (count === 0 || headerEnd > file.length) throw damaged;
  const archives = Array.from({ length: count }, (_, i): Archive => {
    const field = (n: number): number => file.readUInt32BE(HEADER_BYTES + i * ARCHIVE_BYTES + n * 4);
    return { offset: field(0), step: field(1), length: field(2) };
  });
  for (const { offset, step, length } of archives) {
    if (step === 0 || offset < headerEnd || offset + length * POINT_BYTES > file.length) throw damaged;
  }
  return archives.sort((a, b) => a.step - b.step);
}

/** An archive is a ring, so slots can hold points that have expired. */
function livePoints(file: Buffer, { offset, step, length }: Archive, now: Seconds): Map<Seconds, number> {
  const points = new Map<Seconds, number>();
  for (let at = offset; at < offset + length * POINT_BYTES; at += POINT_BYTES) {
    const time = file.readUInt32BE(at);
    if (time > Math.max(0, now - step * length)) points.set(time, file.readDoubleBE(at + 4));
  }
  return points;
}

/** A file's history by time, each stretch from the finest archive that holds all of it, so that nothing counts twice. */
export function whisperHistory(file: Buffer, now: Seconds): Map<Seconds, number> {
  const history = new Map<Seconds, number>();
  let finerAfter = Infinity;
  for (const archive of archivesOf(file)) {
    const coarse = livePoints(file, archive, now);
    for (const time of history.keys()) {
      const bucket = alignDown(time, archive.step);
      if (bucket > finerAfter) coarse.delete(bucket);
      else if (coarse.has(bucket)) history.delete(time);
    }
    for (const [time, value] of coarse) history.set(time, value);
    finerAfter = now - archive.step * archive.length;
  }
  return history;
}
