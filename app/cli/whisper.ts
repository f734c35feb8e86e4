import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { counted } from '../../finder/diagnosis/finding.js';
import { lineBatches } from '../../src/base/collections.js';
import { messageOf } from '../../src/base/failure.js';
import { wallClock } from '../../finder/clock.js';
import { decodeText } from '../config/yaml-source.js';
import { whisperHistory } from '../migration/whisper/whisper-file.js';
import { metricName, namesByHash, whisperFiles } from '../migration/whisper/whisper-tree.js';
import { defineCommand, type CommandGroup } from './command.js';
import { text } from './options.js';
import { printable } from './terminal.js';

const CHUNK_LENGTH = 65_536;

export const command: CommandGroup = {
  summary: 'Take the history out of a tree of whisper files',
  actions: {
    export: defineCommand({
      summary: 'Print the history in a tree of whisper files as carbon’s plaintext lines',
      operands: { name: 'DIR', help: 'The root of the tree', count: 'one' },
      options: {
        tagged: text('FILE', 'The names of the tagged series, one a line, for files that are named by a hash'),
      },
      run: ({ tagged }, [folder]) => exportTree(folder!, tagged),
    }),
  },
};

async function exportTree(folder: string, taggedFile: string | undefined): Promise<number> {
  const tagged = namesByHash(taggedFile ? decodeText(readFileSync(taggedFile)).split(/\s*[\r\n]\s*/) : []);
  const total = { series: 0, points: 0, notFinite: 0, failed: 0 };

  function* linesOf(name: string, history: ReadonlyMap<number, number>): Iterable<string> {
    for (const time of Uint32Array.from(history.keys()).sort()) {
      const value = history.get(time)!;
      total[Number.isFinite(value) ? 'points' : 'notFinite']++;
      if (Number.isFinite(value)) yield `${name} ${value} ${time}`;
    }
    total.series++;
  }

  function* everything(root: string): Iterable<string> {
    for (const nodes of whisperFiles(root)) {
      const file = join(root, ...nodes);
      let lines: Iterable<string> = [];
      try {
        lines = linesOf(metricName(nodes, tagged), whisperHistory(readFileSync(file), wallClock()));
      } catch (error) {
        console.error(printable(`plumbago: ${file} is left out: ${messageOf(error)}`));
        total.failed++;
      }
      yield* lineBatches(lines, CHUNK_LENGTH);
    }
  }

  await pipeline(everything(folder), process.stdout, { end: false });
  if (total.series + total.failed === 0) throw new Error(`There is no .wsp file under ${folder}`);
  console.error(`Exported ${counted(total.points, 'point')} of ${counted(total.series, 'series', 'series')}.`);
  if (total.notFinite > 0) console.error(`Left out ${total.notFinite} NaN or infinite, which InfluxDB cannot store.`);
  if (total.failed > 0) console.error(`Left out ${counted(total.failed, 'file')}.`);
  return total.failed > 0 ? 1 : 0;
}
