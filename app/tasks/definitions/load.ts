import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { getOrInsert } from '../../../src/base/collections.js';
import { badRequest } from '../../../src/base/failure.js';
import { didYouMean } from '../../../src/base/nearest-name.js';
import type { Health } from '../runner/health.js';
import type { TaskCatalog, TaskDraft } from './catalog.js';
import type { TaskDefinition } from './definitions.js';
import {
  checkVarNames,
  DISABLED_LINE,
  type Folder,
  FOLDERS,
  idOfFile,
  isScript,
  listFolder,
  placedInHandler,
  placedInTask,
  readHandler,
  readTemplatedTask,
  readText,
} from './load-directory.js';
import { describeFault } from '../files/describe-fault.js';

/** Defines what one file holds. `claim` refuses an id that an earlier file or the API has taken. */
type Loader = (catalog: TaskCatalog, path: string, text: string, file: string, claim: (id: string) => void) => void;

/** The task of a file that is gone, if a new file holds just the same. */
function renamedFrom(
  { tasks }: TaskCatalog,
  path: string,
  { id, script, vars, dbrps }: TaskDraft,
): TaskDefinition | undefined {
  if (tasks.has(id)) return undefined;
  const alike = [...tasks.values()].filter(
    (old) =>
      old.file !== undefined &&
      old.script === script &&
      JSON.stringify(old.vars) === JSON.stringify(vars) &&
      (dbrps.length === 0 || JSON.stringify(old.dbrps) === JSON.stringify(dbrps)),
  );
  const ids = alike.length > 0 ? (listFolder(join(path, '../..'), 'tasks') ?? []).map(idOfFile) : [];
  return alike.find((old) => !ids.includes(old.id));
}

/** A task that was disabled or enabled on the page stays so. */
function saveTask(catalog: TaskCatalog, path: string, draft: TaskDraft): void {
  const renamed = renamedFrom(catalog, path, draft);
  const { status } = catalog.tasks.get(draft.id) ?? renamed ?? draft;
  catalog.saveTask({ ...draft, status }, { restarts: true, replaces: renamed?.id });
}

const LOADERS: Record<Folder, Loader> = {
  templates(catalog, path, text, file, claim) {
    claim(idOfFile(path));
    catalog.saveTemplate({ id: idOfFile(path), file, script: text });
  },
  tasks(catalog, path, text, file, claim) {
    const id = idOfFile(path);
    claim(id);
    if (isScript(path)) {
      const status = text.startsWith(DISABLED_LINE) ? 'disabled' : 'enabled';
      saveTask(catalog, path, {
        id,
        file,
        status,
        script: text,
        templateId: undefined,
        vars: {},
        dbrps: [],
        isTrusted: true,
      });
      return;
    }
    const document = readTemplatedTask(path, text);
    placedInTask(document, () => {
      const { templateId } = document.content;
      const template = catalog.templates.get(templateId);
      if (!template)
        throw badRequest(`there is no template ${templateId}${didYouMean(templateId, catalog.templates.keys())}`);
      checkVarNames(document.content.vars, template.script);
      const isTrusted = template.file !== undefined;
      saveTask(catalog, path, { id, file, ...document.content, script: template.script, isTrusted });
    });
  },
  handlers(catalog, path, text, file, claim) {
    const document = readHandler(path, text);
    claim(`${document.content.topic}/${document.content.id}`);
    placedInHandler(document, () => catalog.saveHandler({ ...document.content, file }));
  },
};

/** The text of each file when it was last loaded. */
const loadedTexts = new WeakMap<TaskCatalog, Map<string, string>>();

/** A script that is cut short is often still valid. An editor ends the last line, and a broken save does not. */
function checkWhole(text: string, before: string | undefined): void {
  if (before?.endsWith('\n') && !text.endsWith('\n') && before.startsWith(text) && before.trim() !== text.trim())
    throw badRequest('it is only the start of what it was, as if half saved. If it is whole, end its last line');
}

const withoutExtension = (file: string): string => file.replace(/\.[a-z]+(?:\.txt)?$/i, '');

function remove(catalog: TaskCatalog, folder: Folder, key: string): void {
  if (folder === 'tasks') catalog.deleteTask(key);
  else if (folder === 'templates') catalog.deleteTemplate(key);
  else catalog.deleteHandler(...(key.split('/') as [string, string]));
}

/**
 * Makes the catalog agree with the load directory. A bad file is reported, and its last good version stays. What has
 * lost its file is deleted, unless the whole folder is missing.
 */
export function loadDirectory(dir: string | undefined, catalog: TaskCatalog, health: Health): void {
  const texts = getOrInsert(loadedTexts, catalog, () => new Map<string, string>());
  const faults = new Set<string>();
  const report = (subject: string, tasks: string[], message: string): void => {
    faults.add(subject);
    health.report('file', subject, tasks, message);
  };
  const isMissing = dir !== undefined && !existsSync(dir);
  if (isMissing) report('', [], `The load directory ${dir} is missing; what was loaded from it stays as it is`);
  for (const folder of isMissing ? [] : FOLDERS) {
    const loaded = () => [...catalog[folder]].filter(([, { file }]) => file !== undefined);
    const names = dir === undefined ? [] : listFolder(dir, folder);
    if (!names && loaded().length > 0)
      report(folder, [], `${join(dir!, folder)} cannot be listed; what was loaded from it stays as it is`);
    if (!names) continue;
    const claimed = new Map<string, string>();
    for (const name of names) {
      const file = `${folder}/${name}`;
      try {
        const text = readText(join(dir!, file));
        const stored = folder !== 'handlers' && isScript(name) ? catalog[folder].get(idOfFile(name)) : undefined;
        checkWhole(text, texts.get(file) ?? stored?.script);
        LOADERS[folder](catalog, join(dir!, file), text, file, (id) => {
          if (claimed.has(id)) throw badRequest(`${claimed.get(id)!} already defines ${id}`);
          const defined = catalog[folder].get(id);
          if (defined && defined.file === undefined)
            throw badRequest(
              `${id} conflicts with one of that name that was defined through the API, which stays; delete or rename either`,
            );
          claimed.set(id, file);
        });
        texts.set(file, text);
      } catch (error) {
        const isKept = loaded().some(([, definition]) => definition.file === file);
        report(
          file,
          folder === 'tasks' ? [idOfFile(name)] : [],
          `${describeFault(join(dir!, file), error)}${isKept ? '. Its last good version stays' : ''}`,
        );
      }
    }
    // A file whose extension was mistyped is still there.
    const faulty = new Set([...faults].map(withoutExtension));
    for (const [key, { file }] of loaded())
      if (!claimed.has(key) && !faulty.has(withoutExtension(file!))) remove(catalog, folder, key);
  }
  for (const subject of health.subjects('file')) if (!faults.has(subject)) health.clear('file', subject);
}
