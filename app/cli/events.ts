import { readFile } from 'node:fs/promises';
import { buffer } from 'node:stream/consumers';
import { counted } from '../../finder/diagnosis/index.js';
import {
  ALL_TIME,
  type Event,
  type EventStore,
  graphiteForm,
  importEvents,
  oldestFirst,
  parseJson,
  readImport,
} from '../../finder/events/index.js';
import { SILENT } from '../../finder/observer.js';
import { chunks } from '../../src/base/collections.js';
import { openEvents } from '../core/services.js';
import { defineCommand, type CommandGroup } from './command.js';
import { configOption } from './options.js';
import { loadAndWarn } from './terminal.js';

export const command: CommandGroup = {
  summary: 'Move events in or out, as the JSON of /events/get_data',
  actions: {
    import: defineCommand({
      summary: 'Add the events of a file, but for those that are already there',
      operands: {
        name: 'FILE',
        help: 'The JSON of /events/get_data, or of an export; - is standard input',
        count: 'one',
      },
      options: { config: configOption },
      run: ({ config }, [file]) => withStore(config, (store, zone) => importFile(store, file!, zone)),
    }),
    export: defineCommand({
      summary: 'Print every stored event as JSON',
      options: { config: configOption },
      run: ({ config }) => withStore(config, exportAll),
    }),
  },
};

async function withStore(configFile: string | undefined, use: (store: EventStore, zone: string) => Promise<void>) {
  const config = loadAndWarn(configFile);
  const events = openEvents(config, SILENT);
  await use(events.store, config.timeZone).finally(() => events.close());
  return 0;
}

async function importFile(store: EventStore, file: string, zone: string): Promise<void> {
  const bytes = await (file === '-' ? buffer(process.stdin) : readFile(file));
  const incoming = readImport(parseJson(bytes, file === '-' ? 'The input' : file), zone);
  const { added, updated, present, renumbered, replaced } = await importEvents(store, incoming);
  console.log(`${counted(added, 'event')} added, ${present.toLocaleString('en-US')} already there.`);
  if (updated > 0)
    console.log(`${counted(updated, 'event')} had been edited at the source, and got those changes. Before:`);
  for (const event of replaced) console.log(JSON.stringify(graphiteForm(event)));
  if (renumbered > 0)
    console.log(`${counted(renumbered, 'event')} got a new id, because another event has the old one.`);
}

/** Nothing is printed until all is read, so that a failure cannot leave what looks like a short export. */
async function exportAll(store: EventStore): Promise<void> {
  const { database } = store;
  if (!(await database.policy({}))) {
    throw new Error(`Database ${database.db} does not exist, so there is nothing to export. Check events.db`);
  }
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
