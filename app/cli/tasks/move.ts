import { existsSync, mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { systemClock } from '../../../finder/clock.js';
import { counted } from '../../../finder/diagnosis/index.js';
import { sleep } from '../../../src/base/clock.js';
import { messageOf } from '../../../src/base/failure.js';
import { replaceFile } from '../../core/replace-file.js';
import { Remote } from '../../migration/compare/remote.js';
import type { Standing } from '../../tasks/api/standing.js';
import {
  type Folder,
  FOLDERS,
  idOfFile,
  listFolder,
  readHandler,
  readText,
} from '../../tasks/definitions/load-directory.js';
import { describeFault } from '../../tasks/files/describe-fault.js';
import { findDifferences, type KapacitorStanding } from '../../migration/kapacitor/differences.js';
import { handlerFile, type ImportedFile, taskFiles, templateFile } from '../../migration/kapacitor/imported-files.js';
import { KapacitorApi } from '../../migration/kapacitor/kapacitor-api.js';
import { type ImportedLevels, LEVELS_FILE } from '../../tasks/move/levels-file.js';
import { askHolder } from '../../tasks/storage/folder-lock.js';
import { defineCommand } from '../command.js';
import { configOption, required, serverUrl, text } from '../options.js';
import { loadAndWarn, printable } from '../terminal.js';

/** Scripts and handlers can hold secrets. */
const FILE_MODE = 0o640;
/** For the time that either server takes to see a point, besides `tasks.lag`. */
const SLACK_MS = 10_000;
const LOOK_EVERY_MS = 2000;

const kapacitorOption = () =>
  required(
    serverUrl('A running Kapacitor. Credentials go in the URL, or in $KAPACITOR_AUTH as user:password or a token'),
  );

/** The file that defines each id, or each `topic/id`. */
function definedIn(dir: string, folder: Folder): Map<string, string> {
  const keyOf = (path: string): string => {
    try {
      const handler = folder === 'handlers' ? readHandler(path).content : undefined;
      return handler ? `${handler.topic}/${handler.id}` : idOfFile(path);
    } catch {
      // `tasks check` says what is wrong with it.
      return path;
    }
  };
  const paths = (listFolder(dir, folder) ?? []).map((name) => join(dir, folder, name));
  return new Map(paths.map((path) => [keyOf(path), path]));
}

/** A file that is there is never replaced, since it may have been mended by hand. Gives the number that cannot run. */
function writeFiles(dir: string, files: readonly ImportedFile[]): number {
  const defined = new Map(FOLDERS.map((folder) => [folder, definedIn(dir, folder)]));
  for (const folder of FOLDERS) mkdirSync(join(dir, folder), { recursive: true });
  let faults = 0;
  for (const file of files) {
    const path = join(dir, file.folder, file.name);
    const there = defined.get(file.folder)!.get(file.key) ?? (existsSync(path) ? path : undefined);
    if (there !== undefined && readText(there).trim() !== file.text.trim()) {
      console.log(printable(`Kept ${there}, which differs from Kapacitor's. Delete it to import it anew.`));
      continue;
    }
    if (there === undefined) replaceFile(path, file.text, FILE_MODE);
    try {
      file.check();
    } catch (error) {
      console.log(printable(`Plumbago cannot run ${describeFault(path, error)}`));
      faults++;
    }
  }
  return faults;
}

export const importCommand = defineCommand({
  summary: 'Copy a Kapacitor’s tasks, templates, handlers and present levels. Exits 1 if Plumbago cannot run some',
  options: {
    from: kapacitorOption(),
    to: required(text('LOAD_DIR', 'The load directory. It is made if it is missing')),
  },
  async run({ from, to }) {
    const kapacitor = new KapacitorApi(from, process.env.KAPACITOR_AUTH);
    const [tasks, templates, topics] = await Promise.all([
      kapacitor.tasks(),
      kapacitor.templates(),
      kapacitor.topics(),
    ]);
    const handlers = await kapacitor.handlers(topics);
    const scripts = new Map(templates.map(({ id, script }) => [id, script]));
    const files = [
      ...templates.map(({ id, script }) => templateFile(id, script)),
      ...tasks.flatMap((task) => taskFiles(task, scripts)),
      ...handlers.map(handlerFile),
    ];
    const faults = writeFiles(to, files);
    const levels: ImportedLevels = {
      takenAt: new Date(systemClock.now()).toISOString(),
      tasks: tasks.filter(({ status }) => status === 'enabled').map(({ id }) => id),
      events: (await kapacitor.events(topics)).filter(({ level }) => level !== 'OK'),
    };
    replaceFile(join(to, LEVELS_FILE), `${JSON.stringify(levels, null, 2)}\n`, FILE_MODE);
    const counts = [
      `${counted(tasks.length, 'task')} (${tasks.length - levels.tasks.length} disabled)`,
      counted(templates.length, 'template'),
      counted(handlers.length, 'handler'),
      counted(new Set(levels.events.map(({ id }) => id)).size, 'open alert'),
    ];
    console.log(`${to} has ${new Intl.ListFormat('en-GB').format(counts)}.`);
    return faults > 0 ? 1 : 0;
  },
});

function standingReader(url: URL | undefined, file: string | undefined): () => Promise<Standing> {
  if (url) {
    const remote = new Remote(url, process.env.PLUMBAGO_AUTH);
    return () => remote.json('/tasks/api/standing') as Promise<Standing>;
  }
  const settings = loadAndWarn(file).tasks;
  if (!settings) throw new Error('Tasks are off: the config has no tasks section');
  return async () => {
    const answer = existsSync(settings.dataDir) ? await askHolder(settings.dataDir, 'standing') : undefined;
    if (!answer) throw new Error(`No server is running the tasks of ${settings.dataDir}`);
    return JSON.parse(answer) as Standing;
  };
}

async function readKapacitor(kapacitor: KapacitorApi): Promise<KapacitorStanding> {
  const [tasks, topics] = await Promise.all([kapacitor.tasks(), kapacitor.topics()]);
  return {
    enabled: tasks.filter(({ status }) => status === 'enabled').map(({ id }) => id),
    disabled: tasks.filter(({ status }) => status !== 'enabled').map(({ id }) => id),
    handlers: (await kapacitor.handlers(topics)).map(({ topic, id }) => `${topic}/${id}`),
    events: await kapacitor.events(topics),
  };
}

async function compare(kapacitor: KapacitorApi, readOurs: () => Promise<Standing>): Promise<number> {
  const look = async () => {
    const [theirs, ours] = await Promise.all([readKapacitor(kapacitor), readOurs()]);
    return { theirs, ours, ...findDifferences(theirs, ours) };
  };
  const first = await look();
  if (first.theirs.enabled.length === 0)
    throw new Error('Kapacitor has no enabled task, so there is nothing to compare');
  // Plumbago runs behind Kapacitor, so a level that has just changed counts only if it goes on differing.
  const [began, patienceMs] = [systemClock.now(), first.ours.lag * 1000 + SLACK_MS];
  let { differences, ours } = first;
  const isYoung = ({ changedAt = 0 }) => systemClock.now() < Math.min(changedAt, began) + patienceMs;
  if (differences.some(isYoung)) console.error('Some levels have just changed. Waiting for both servers to see that…');
  while (differences.some(isYoung)) {
    await sleep(systemClock, LOOK_EVERY_MS);
    const next = await look();
    const texts = new Set(next.differences.map((each) => each.text));
    [differences, ours] = [differences.filter((each) => texts.has(each.text)), next.ours];
  }
  const idle = ours.tasks.filter(
    ({ id, runs, received }) => runs && received === 0 && first.theirs.enabled.includes(id),
  );
  const lines = [
    ...differences.map((each) => each.text),
    ...idle.map(({ id }) => `Not shown yet: the task ${id} has had no points here since it started.`),
    ...ours.unjudged.map((id) => `Not shown yet: ${id} has its level from the import, and has had no point here.`),
    `Compared ${counted(first.theirs.enabled.length, 'task')} and ${counted(first.compared, 'alert')}: ${counted(differences.length, 'difference')}.`,
  ];
  console.log(lines.map(printable).join('\n'));
  return differences.length > 0 ? 1 : 0;
}

export const compareCommand = defineCommand({
  summary:
    'Compare the tasks and levels of a Kapacitor with the running server’s. Exits 0 if all agree, 1 if any differ, else 2',
  options: {
    against: kapacitorOption(),
    url: serverUrl(
      'A running Plumbago. Credentials likewise, or in $PLUMBAGO_AUTH. Default: the one that runs the config',
    ),
    config: configOption,
  },
  async run({ against, url, config }) {
    try {
      return await compare(new KapacitorApi(against, process.env.KAPACITOR_AUTH), standingReader(url, config));
    } catch (error) {
      console.error(printable(`plumbago: ${messageOf(error)}`));
      return 2;
    }
  },
});
