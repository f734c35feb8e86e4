import { WHISPER_METHODS, type WhisperArchive, type WhisperMethod } from '../../../finder/settings.js';
import type { Seconds } from '../../../src/base/time.js';
import { alignDown } from '../../../src/graphite/series/grid.js';

// All numbers are big-endian. The header has the method, the longest retention, xFilesFactor and the count of archives.
// Each archive then has an offset, a step and a count of points. A point is a 32-bit time and a double.
const HEADER_BYTES = 16;
const ARCHIVE_BYTES = 12;
const POINT_BYTES = 12;

interface Archive extends WhisperArchive {
  readonly offset: number;
  readonly length: number;
}

export interface WhisperHeader {
  readonly method: WhisperMethod;
  readonly xFilesFactor: number;
  /** Finest first. */
  readonly archives: readonly Archive[];
}

/** Oldest first. Point `i` stands for the `steps[i]` seconds from `times[i]`, and no two points overlap. */
export interface WhisperHistory {
  readonly times: Uint32Array;
  readonly steps: Uint32Array;
  readonly values: Float64Array;
}

export function readHeader(file: Buffer): WhisperHeader {
  const damaged = (): Error => new Error('it is cut short, or not a whisper file');
  const count = file.length < HEADER_BYTES ? 0 : file.readUInt32BE(HEADER_BYTES - 4);
  const headerEnd = HEADER_BYTES + count * ARCHIVE_BYTES;
  if (count === 0 || headerEnd > file.length) throw damaged();
  let end = headerEnd;
  const archives = Array.from({ length: count }, (_, i): Archive => {
    const field = (n: number): number => file.readUInt32BE(HEADER_BYTES + i * ARCHIVE_BYTES + n * 4);
    const [offset, step, length] = [field(0), field(1), field(2)];
    if (step === 0 || length === 0 || offset < end || offset + length * POINT_BYTES > file.length) throw damaged();
    end = offset + length * POINT_BYTES;
    return { offset, step, length, retention: step * length };
  });
  // The oldest files have the time of their last update where the method is, and whisper averages them.
  const method = WHISPER_METHODS[file.readUInt32BE(0) - 1] ?? 'average';
  return { method, xFilesFactor: file.readFloatBE(8), archives: archives.sort((a, b) => a.step - b.step) };
}

/** Each stretch of time from the finest archive that holds all of it, so that nothing counts twice. */
export function readHistory(file: Buffer, now: Seconds): WhisperHistory {
  let history = emptyHistory(0);
  let finerAfter = Infinity;
  for (const archive of readHeader(file).archives) {
    history = addCoarser(history, readArchive(file, archive, now), archive.step, finerAfter);
    finerAfter = now - archive.retention;
  }
  return history;
}

/** The points for which `keep` is true. It is called once for each. */
export function filterHistory(history: WhisperHistory, keep: (position: number) => boolean): WhisperHistory {
  const { length } = history.times;
  let firstDropped = 0;
  while (firstDropped < length && keep(firstDropped)) firstDropped++;
  if (firstDropped === length) return history;
  const kept = new HistoryBuilder(length);
  for (let i = 0; i < length; i++) if (i < firstDropped || (i > firstDropped && keep(i))) kept.copy(history, i);
  return kept.finish();
}

/** An archive is a ring whose first slot fixes the time of every other. A slot with another time has expired. */
function readArchive(file: Buffer, { offset, step, length, retention }: Archive, now: Seconds): WhisperHistory {
  const view = new DataView(file.buffer, file.byteOffset + offset, length * POINT_BYTES);
  const base = view.getUint32(0);
  const history = new HistoryBuilder(length);
  if (base % step !== 0) throw new Error('its points are damaged');
  const first = Math.max(alignDown(now - retention, step), 0) + step;
  let slot = ((((first - base) / step) % length) + length) % length;
  for (let time = first; time <= now && base > 0; time += step) {
    const at = slot * POINT_BYTES;
    if (view.getUint32(at) === time) history.add(time, step, view.getFloat64(at + 4));
    slot = slot + 1 === length ? 0 : slot + 1;
  }
  return history.finish();
}

/**
 * Finer points win where they cover a coarse point's whole step, which they do after `finerAfter`.
 * At the seam some of them have expired, so there the coarse point replaces them.
 */
function addCoarser(finer: WhisperHistory, coarse: WhisperHistory, step: Seconds, finerAfter: Seconds): WhisperHistory {
  const merged = new HistoryBuilder(finer.times.length + coarse.times.length);
  const isBefore = (position: number, time: Seconds): boolean =>
    position < finer.times.length && finer.times[position]! < time;
  let next = 0;
  for (let i = 0; i < coarse.times.length; i++) {
    const time = coarse.times[i]!;
    while (isBefore(next, time)) merged.copy(finer, next++);
    if (time > finerAfter && isBefore(next, time + step)) continue;
    merged.copy(coarse, i);
    while (isBefore(next, time + step)) next++;
  }
  while (next < finer.times.length) merged.copy(finer, next++);
  return merged.finish();
}

function emptyHistory(length: number): WhisperHistory {
  return { times: new Uint32Array(length), steps: new Uint32Array(length), values: new Float64Array(length) };
}

class HistoryBuilder {
  readonly #history: WhisperHistory;
  #length = 0;

  constructor(capacity: number) {
    this.#history = emptyHistory(capacity);
  }

  add(time: Seconds, step: Seconds, value: number): void {
    this.#history.times[this.#length] = time;
    this.#history.steps[this.#length] = step;
    this.#history.values[this.#length++] = value;
  }

  copy({ times, steps, values }: WhisperHistory, position: number): void {
    this.add(times[position]!, steps[position]!, values[position]!);
  }

  finish(): WhisperHistory {
    return sliceHistory(this.#history, 0, this.#length);
  }
}

export function sliceHistory({ times, steps, values }: WhisperHistory, from: number, to: number): WhisperHistory {
  return { times: times.subarray(from, to), steps: steps.subarray(from, to), values: values.subarray(from, to) };
}
