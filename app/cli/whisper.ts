import { readFileSync } from 'node:fs';
import { pipeline } from 'node:stream/promises';
import { wallClock } from '../../finder/clock.js';
import { counted } from '../../finder/diagnosis/index.js';
import { lineBatches } from '../../src/base/collections.js';
import { messageOf } from '../../src/base/failure.js';
import { type WhisperHistory, readHistory } from '../migration/whisper/whisper-file.js';
import { type TreeEntry, WhisperTree } from '../migration/whisper/whisper-tree.js';
import { defineCommand, type CommandGroup, type Values } from './command.js';
import { configOption, flag, repeated, text, time } from './options.js';
import { printable } from './terminal.js';
import { importTree } from './whisper-import.js';
import { readText } from '../config/read-text.js';

const CHUNK_LENGTH = 65_536;

const operands = { name: 'DIR', help: 'Carbon’s tree of whisper files, or any folder in it', count: 'one' } as const;

const treeOptions = {
  only: repeated('GLOB', 'Only the metrics, or the branches, that match. It may be repeated'),
  tagged: text('FILE', 'The names of the tagged series, one a line, for files that are named by a hash'),
  root: text(
    'DIR',
    'Where paths start. Default: the nearest folder upwards that holds _tagged or carbon/agents, else the nearest named whisper, else DIR',
  ),
};

export const command: CommandGroup = {
  summary: 'Take the history out of a tree of whisper files',
  actions: {
    import: defineCommand({
      summary: 'Write the history in a tree of whisper files to InfluxDB',
      operands,
      options: {
        config: configOption,
        until: time('Only the points before this time'),
        ...treeOptions,
        'dry-run': flag('Count the points and their size, and write nothing'),
      },
      run: (values, [folder]) =>
        importTree(openTree(folder!, values), {
          configFile: values.config,
          until: values.until,
          dryRun: values['dry-run'],
        }),
    }),
    export: defineCommand({
      summary: 'Print the history in a tree of whisper files as carbon’s plaintext lines',
      operands,
      options: treeOptions,
      run: (values, [folder]) => exportTree(openTree(folder!, values)),
    }),
  },
};

function openTree(folder: string, { only, tagged, root }: Values<typeof treeOptions>): WhisperTree {
  const taggedNames = tagged
    ? readText(tagged)
        .trim()
        .split(/\s*[\r\n]\s*/)
    : [];
  const tree = new WhisperTree(folder, { root, only, taggedNames });
  if (tree.prefix.length > 0) {
    console.error(
      printable(`Paths start at ${tree.root}, so these start with ${tree.prefix.join('.')}. --root changes that.`),
    );
  }
  return tree;
}

async function exportTree(tree: WhisperTree): Promise<number> {
  const total = { series: 0, points: 0, notFinite: 0, failed: 0 };

  function* linesOf(name: string, { times, values }: WhisperHistory): Iterable<string> {
    for (const [i, value] of values.entries()) {
      total[Number.isFinite(value) ? 'points' : 'notFinite']++;
      if (Number.isFinite(value)) yield `${name} ${value} ${times[i]!}`;
    }
    total.series++;
  }

  function read(entry: TreeEntry): Iterable<string> {
    try {
      if ('fault' in entry) throw new Error(entry.fault);
      if (/\s/.test(entry.name)) throw new Error('a plaintext line cannot hold a name with a space');
      return linesOf(entry.name, readHistory(readFileSync(entry.file), wallClock()));
    } catch (error) {
      console.error(printable(`plumbago: ${entry.file} is left out: ${messageOf(error)}`));
      total.failed++;
      return [];
    }
  }

  function* everything(): Iterable<string> {
    for (const entry of tree.entries()) yield* lineBatches(read(entry), CHUNK_LENGTH);
  }

  await pipeline(everything(), process.stdout, { end: false });
  if (total.series + total.failed === 0) throw new Error(`There is no .wsp file to export under ${tree.folder}`);
  console.error(`Exported ${counted(total.points, 'point')} of ${counted(total.series, 'series', 'series')}.`);
  if (total.notFinite > 0) console.error(`Left out ${total.notFinite} NaN or infinite, which InfluxDB cannot store.`);
  if (total.failed > 0) console.error(`Left out ${counted(total.failed, 'file')}.`);
  return total.failed > 0 ? 1 : 0;
}
