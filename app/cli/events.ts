import { readFile } from 'node:fs/promises';
import { buffer } from 'node:stream/consumers';
import { counted } from '../../finder/diagnosis/finding.js';
import { type Event, graphiteForm, oldestFirst } from '../../finder/events/event.js';
import { ALL_TIME } from '../../finder/events/format.js';
import { importEvents, readImport } from '../../finder/events/import.js';
import { parseJson } from '../../finder/events/input.js';
import type { EventStore } from '../../finder/events/store.js';
import { SILENT } from '../../finder/observer.js';
import { chunks } from '../../src/base/collections.js';
import { openEvents } from '../config/events.js';
import { readArguments, UsageError } from './command.js';
import { loadAndWarn } from './terminal.js';

export async function run(args: string[]): Promise<number> {
  const options = { config: { type: 'string' } } as const;
  const { values, positionals } = readArguments({ args, options, allowPositionals: true });
  const [action, file] = positionals;
  if (positionals.length !== (action === 'import' ? 2 : action === 'export' ? 1 : NaN)) {
    throw new UsageError('Say "events import FILE" or "events export"');
  }
  const config = loadAndWarn(values.config);
  const events = openEvents(config, SILENT);
  try {
    await (file === undefined ? exportAll(events.store) : importFile(events.store, file, config.timeZone));
    return 0;
  } finally {
    events.close();
  }
}

async function importFile(store: EventStore, file: string, zone: string): Promise<void> {
  const bytes = await (file === '-' ? buffer(process.stdin) : readFile(file));
  const incoming = readImport(parseJson(bytes, file === '-' ? 'The input' : file), zone);
  const { added, present, renumbered } = await importEvents(store, incoming);
  console.log(`${counted(added, 'event')} added, ${present.toLocaleString('en-US')} already there.`);
  if (renumbered > 0)
    console.log(`${counted(renumbered, 'event')} got a new id, because another event has the old one.`);
}

/** Nothing is printed until all is read, so that a failure cannot leave what looks like a short export. */
async function exportAll(store: EventStore): Promise<void> {
  const events: Event[] = [];
  await store.scan(ALL_TIME, {}, (event) => events.push(event));
  const last = events.sort(oldestFirst).at(-1);
  const rows = events.map((event) => `${JSON.stringify(graphiteForm(event))}${event === last ? '' : ','}`);
  // A closed pipe is reported through the callback below.
  process.stdout.once('error', () => undefined);
  for (const part of chunks(['[', ...rows, ']'], 500)) {
    await new Promise<void>((resolve, reject) => {
      process.stdout.write(`${part.join('\n')}\n`, (error) => (error ? reject(error) : resolve()));
    });
  }
}
