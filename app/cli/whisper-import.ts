import { wallClock } from '../../finder/clock.js';
import { counted, EXAMPLES, fixFor } from '../../finder/diagnosis/index.js';
import { administrationOf } from '../../finder/influx/index.js';
import type { SectionSettings } from '../../finder/settings.js';
import { formatDuration } from '../../src/base/duration.js';
import { messageOf } from '../../src/base/failure.js';
import type { Seconds } from '../../src/base/time.js';
import { parseTime } from '../../src/graphite/time/parse-time.js';
import { type ImportTotals, WhisperImport } from '../migration/whisper/import.js';
import type { WhisperTree } from '../migration/whisper/whisper-tree.js';
import { UsageError } from './options.js';
import { Progress, roughDuration } from './progress.js';
import { byteSize, loadAndWarn, printable } from './terminal.js';

interface Choices {
  readonly configFile: string | undefined;
  readonly until: string | undefined;
  readonly dryRun: boolean;
}

/** Exits 1 if anything that InfluxDB could have stored is left out, or does not read back. */
export async function importTree(tree: WhisperTree, { configFile, until, dryRun }: Choices): Promise<number> {
  const { finder, timeZone } = loadAndWarn(configFile);
  const cutOff = until === undefined ? undefined : readCutOff(until, timeZone);
  const size = measure(tree);
  console.log(`Found ${counted(size.files, 'whisper file')}, ${byteSize(size.bytes)}.`);

  const progress = new Progress(dryRun ? 'Reading' : 'Importing', size.bytes);
  const mismatches = { count: 0, examples: [] as string[] };
  const job = new WhisperImport(tree, finder.sections, {
    until: cutOff,
    dryRun,
    onProgress: (bytes) => progress.update(bytes),
    onSkip(file, reason) {
      progress.clear();
      console.error(printable(`plumbago: ${file} is left out: ${reason}`));
    },
    onMismatch(description) {
      if (mismatches.count++ < EXAMPLES) mismatches.examples.push(description);
    },
  });
  try {
    await job.run().finally(() => progress.clear());
    printTotals(job.totals, dryRun, progress.seconds);
    const isWhole = dryRun || (await readBack(job));
    if (job.totals.beyondRetention > 0) await adviseOnRetention(job);
    if (mismatches.count > 0) {
      warn(
        `${counted(mismatches.count, 'file')} followed other rules than the config’s, which Plumbago will read them by:`,
      );
      for (const example of mismatches.examples) console.error(printable(`  ${example}`));
    }
    adviseOnConfig(finder.sections, !dryRun && job.totals.written > 0);
    return isWhole && job.totals.skippedFiles + job.totals.beyondRetention === 0 ? 0 : 1;
  } catch (error) {
    const fix = await fixFor(error, [...job.stores.values()][0]!.client);
    const resume = `${counted(job.totals.written, 'point')} written so far. The same command goes on from there.`;
    throw new Error([messageOf(error), fix, resume].filter(Boolean).join('\n'), { cause: error });
  } finally {
    job.close();
  }
}

function readCutOff(text: string, zone: string): Seconds {
  try {
    return parseTime(text, { now: wallClock(), zone });
  } catch (error) {
    throw new UsageError(`--until: ${messageOf(error)}`);
  }
}

function measure(tree: WhisperTree): { files: number; bytes: number } {
  const size = { files: 0, bytes: 0 };
  for (const entry of tree.entries()) {
    size.files++;
    if ('bytes' in entry) size.bytes += entry.bytes;
  }
  if (size.files === 0) throw new Error(`There is no .wsp file to import under ${tree.folder}`);
  return size;
}

function printTotals(totals: ImportTotals, dryRun: boolean, seconds: Seconds): void {
  const points = `${counted(totals.written, 'point')} of ${counted(totals.series, 'series', 'series')}`;
  if (dryRun) {
    const since =
      totals.written > 0 ? `, the oldest from ${new Date(totals.oldest * 1000).toISOString().slice(0, 10)}` : '';
    console.log(
      `Would send up to ${points}${since}: ${byteSize(totals.lineBytes)} of line protocol. Nothing was written.`,
    );
  } else console.log(`Wrote ${points} in ${roughDuration(seconds)}.`);
  if (totals.present > 0) console.log(`InfluxDB had ${counted(totals.present, 'point')} already.`);
  if (totals.notFinite > 0) console.log(`Left out ${totals.notFinite} NaN or infinite, which InfluxDB cannot store.`);
  if (totals.skippedFiles > 0) console.log(`Left out ${counted(totals.skippedFiles, 'file')}.`);
}

async function readBack(job: WhisperImport): Promise<boolean> {
  const { points, series, faults } = await job.sample.check(job.stores);
  const verdict = faults.length === 0 ? 'all agree' : 'some differ';
  if (points > 0)
    console.log(
      `Read back a sample of ${counted(points, 'point')} from ${counted(series, 'series', 'series')}: ${verdict}.`,
    );
  for (const fault of faults) console.error(printable(`plumbago: ${fault}`));
  return faults.length === 0;
}

async function adviseOnRetention({ totals, stores }: WhisperImport): Promise<void> {
  console.error(`plumbago: left out ${counted(totals.beyondRetention, 'point')} older than InfluxDB keeps.`);
  for (const { policy, client } of stores.values()) {
    if (!policy?.duration) continue;
    const { text } = (await administrationOf(client)).setDuration(client.settings.db, policy, 0);
    console.error(
      printable(`Its retention policy lasts ${formatDuration(policy.duration)}. Run this, then import again: ${text}`),
    );
  }
}

function adviseOnConfig(sections: readonly SectionSettings[], hasWritten: boolean): void {
  if (!sections.some(({ whisper }) => whisper)) {
    warn(
      'the config has no storage_schemas, so old points will not be read at whisper’s steps. See plumbago init --carbon-conf',
    );
  }
  if (sections.some(({ connection }) => connection.urls.length > 1))
    warn('replicas are not written to: import once for each');
  if (hasWritten && sections.some(({ rollups }) => rollups.length > 0))
    console.log('Next, run: plumbago rollups apply');
}

function warn(message: string): void {
  console.error(`plumbago: warning: ${message}`);
}
