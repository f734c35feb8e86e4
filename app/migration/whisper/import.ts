import { readFileSync } from 'node:fs';
import { wallClock } from '../../../finder/clock.js';
import type { SectionSettings } from '../../../finder/settings.js';
import { messageOf } from '../../../src/base/failure.js';
import { Semaphore } from '../../../src/base/semaphore.js';
import type { Seconds } from '../../../src/base/time.js';
import { alignDown } from '../../../src/graphite/series/grid.js';
import { MetricDestinations } from './destination.js';
import { formatLines, HistoryStore, isRefusalOfPoints, type SeriesHistory } from './history-store.js';
import { ReadBackSample } from './read-back.js';
import { describeRuleMismatch } from './rule-mismatch.js';
import { filterHistory, type WhisperHistory, readHeader, readHistory, sliceHistory } from './whisper-file.js';
import type { WhisperTree } from './whisper-tree.js';

/** History spans many shards, and a write costs a flush in each, so batches are larger than for live points. */
const POINTS_PER_BATCH = 50_000;
const SERIES_PER_BATCH = 200;
const BATCHES_AT_ONCE = 3;

export interface ImportOptions {
  /** Only points before this time. */
  readonly until?: Seconds | undefined;
  readonly dryRun?: boolean;
  /** Bytes of whisper files that are done. */
  readonly onProgress: (bytes: number) => void;
  readonly onSkip: (file: string, reason: string) => void;
  /** A file was made under another rule than the config gives its path. */
  readonly onMismatch: (description: string) => void;
}

export interface ImportTotals {
  series: number;
  skippedFiles: number;
  /** In a dry run: those that would be offered. */
  written: number;
  /** Points in whose step InfluxDB had a point already. */
  present: number;
  notFinite: number;
  beyondRetention: number;
  /** Only in a dry run. */
  lineBytes: number;
  oldest: Seconds;
}

/** A file's history, or a part of a long one. */
interface HistoryPiece extends SeriesHistory {
  readonly file: string;
  readonly name: string;
  /** Its share of the file's size. */
  readonly bytes: number;
}

/**
 * Copies whisper files into InfluxDB. A point is written only if InfluxDB has none within its step. That lets a run
 * resume with no state of its own, and keeps it from counting again what was sent live or imported at a finer step.
 */
export class WhisperImport {
  readonly totals: ImportTotals = {
    series: 0,
    skippedFiles: 0,
    written: 0,
    present: 0,
    notFinite: 0,
    beyondRetention: 0,
    lineBytes: 0,
    oldest: Infinity,
  };
  readonly stores: ReadonlyMap<SectionSettings, HistoryStore>;
  readonly sample = new ReadBackSample();
  readonly #destinations: MetricDestinations;
  #lastRefused: string | undefined;
  #bytesDone = 0;

  constructor(
    private readonly tree: WhisperTree,
    sections: readonly SectionSettings[],
    private readonly options: ImportOptions,
  ) {
    this.#destinations = new MetricDestinations(sections);
    this.stores = new Map(sections.map((section) => [section, new HistoryStore(section)]));
  }

  async run(): Promise<void> {
    if (this.options.dryRun) {
      for (const piece of this.#pieces()) this.#measure(piece);
      return;
    }
    for (const [section, store] of this.stores) {
      await store.open();
      if (section.whisper) this.#destinations.noteMeasurements(section, await store.measurementsWithSlashes());
    }
    const slots = new Semaphore(BATCHES_AT_ONCE);
    const failures: unknown[] = [];
    for (const batch of batches(this.#pieces())) {
      const permit = await slots.acquire();
      const work = failures.length === 0 ? this.#importBatch(batch) : Promise.resolve();
      void work.catch((error: unknown) => failures.push(error)).finally(() => permit.release());
      if (failures.length > 0) break;
    }
    await slots.acquire({ weight: BATCHES_AT_ONCE });
    if (failures.length > 0) throw failures[0];
  }

  close(): void {
    for (const store of this.stores.values()) store.client.close();
  }

  *#pieces(): Iterable<HistoryPiece> {
    for (const entry of this.tree.entries()) {
      if ('fault' in entry) {
        this.#skip(entry.file, entry.fault);
        continue;
      }
      let pieces: HistoryPiece[] = [];
      try {
        pieces = this.#read(entry.file, entry.name);
        this.totals.series++;
      } catch (error) {
        this.#skip(entry.file, messageOf(error));
      }
      if (pieces.length === 0) this.#advance(entry.bytes);
      yield* pieces;
    }
  }

  #read(file: string, name: string): HistoryPiece[] {
    const content = readFileSync(file);
    const header = readHeader(content);
    const destination = this.#destinations.of(name);
    const all = readHistory(content, wallClock());
    const mismatch = describeRuleMismatch(name, header, destination.section);
    if (mismatch) this.options.onMismatch(mismatch);

    const { oldestWritable } = this.stores.get(destination.section)!;
    const { until = Infinity } = this.options;
    const history = filterHistory(all, (i) => {
      if (all.times[i]! >= until) return false;
      if (!Number.isFinite(all.values[i])) this.totals.notFinite++;
      else if (all.times[i]! < oldestWritable) this.totals.beyondRetention++;
      else return true;
      return false;
    });
    this.totals.oldest = Math.min(this.totals.oldest, history.times[0] ?? Infinity);
    const parts = split(history, header.archives.at(-1)!.step);
    return parts.map((part) => ({ ...part, destination, file, name, bytes: content.length / parts.length }));
  }

  #measure(piece: HistoryPiece): void {
    this.totals.written += piece.times.length;
    this.totals.lineBytes += formatLines([piece]).length;
    this.#advance(piece.bytes);
  }

  async #importBatch(batch: readonly HistoryPiece[]): Promise<void> {
    const store = this.stores.get(batch[0]!.destination.section)!;
    const stored = await store.read(batch);
    const missing = batch.map((piece, i) => ({
      ...piece,
      ...filterHistory(piece, (at) => Number.isNaN(stored[i]![at])),
    }));
    const refused = await this.#write(store, missing);
    batch.forEach((piece, i) => {
      this.#advance(piece.bytes);
      if (refused.has(missing[i]!)) return;
      this.totals.written += missing[i]!.times.length;
      this.totals.present += piece.times.length - missing[i]!.times.length;
      this.sample.offer(piece, stored[i]!);
    });
  }

  /** Returns the pieces that InfluxDB refuses. It does not say which, so a refused batch is sent again piece by piece. */
  async #write(store: HistoryStore, pieces: readonly HistoryPiece[]): Promise<Set<HistoryPiece>> {
    const refused = new Set<HistoryPiece>();
    try {
      await store.write(pieces);
    } catch (error) {
      if (!isRefusalOfPoints(error)) throw error;
      if (pieces.length > 1) {
        for (const piece of pieces) if ((await this.#write(store, [piece])).size > 0) refused.add(piece);
        return refused;
      }
      const piece = pieces[0]!;
      if (piece.file !== this.#lastRefused) this.#skip(piece.file, error.message);
      this.#lastRefused = piece.file;
      refused.add(piece);
    }
    return refused;
  }

  #skip(file: string, reason: string): void {
    this.totals.skippedFiles++;
    this.options.onSkip(file, reason);
  }

  #advance(bytes: number): void {
    this.#bytesDone += bytes;
    this.options.onProgress(this.#bytesDone);
  }
}

/** Cuts only between the coarsest archive's steps: a later run takes a step that has any point for complete. */
function split(history: WhisperHistory, coarsestStep: Seconds): WhisperHistory[] {
  const { times } = history;
  const parts: WhisperHistory[] = [];
  for (let from = 0, to; from < times.length; from = to) {
    to = Math.min(from + POINTS_PER_BATCH, times.length);
    const stepEnd = alignDown(times[to - 1]!, coarsestStep) + coarsestStep;
    while (times[to]! < stepEnd) to++;
    parts.push(sliceHistory(history, from, to));
  }
  return parts;
}

function* batches(pieces: Iterable<HistoryPiece>): Iterable<HistoryPiece[]> {
  let batch: HistoryPiece[] = [];
  let points = 0;
  for (const piece of pieces) {
    const isFull = points + piece.times.length > POINTS_PER_BATCH || batch.length === SERIES_PER_BATCH;
    if (batch[0] && (isFull || batch[0].destination.section !== piece.destination.section)) {
      yield batch;
      batch = [];
      points = 0;
    }
    batch.push(piece);
    points += piece.times.length;
  }
  if (batch.length > 0) yield batch;
}
