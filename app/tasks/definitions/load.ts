import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { getOrInsert } from '../../../src/base/collections.js';
import { badRequest } from '../../../src/base/failure.js';
import { didYouMean } from '../../../src/base/nearest-name.js';
import type { Health } from '../runner/health.js';
import type { Catalog } from './catalog.js';
import {
  checkVarNames,
  describeFault,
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

/** Defines what one file holds. `claim` refuses an id that an earlier file or the API has taken. */
type Loader = (catalog: Catalog, path: string, file: string, claim: (id: string) => void) => void;

const LOADERS: Record<Folder, Loader> = {
  templates(catalog, path, file, claim) {
    claim(idOfFile(path));
    catalog.saveTemplate({ id: idOfFile(path), file, script: readText(path) });
  },
  tasks(catalog, path, file, claim) {
    const id = idOfFile(path);
    claim(id);
    // A task that was disabled on the page stays so.
    const common = { id, file, status: catalog.tasks.get(id)?.status ?? 'enabled' };
    if (isScript(path)) {
      catalog.saveTask(
        { ...common, script: readText(path), templateId: undefined, vars: {}, dbrps: [], isTrusted: true },
        { restarts: true },
      );
      return;
    }
    const document = readTemplatedTask(path);
    placedInTask(document, () => {
      const { templateId } = document.content;
      const template = catalog.templates.get(templateId);
      if (!template)
        throw badRequest(`there is no template ${templateId}${didYouMean(templateId, catalog.templates.keys())}`);
      checkVarNames(document.content.vars, template.script);
      catalog.saveTask(
        { ...common, ...document.content, script: template.script, isTrusted: template.file !== undefined },
        { restarts: true },
      );
    });
  },
  handlers(catalog, path, file, claim) {
    const document = readHandler(path);
    claim(`${document.content.topic}/${document.content.id}`);
    placedInHandler(document, () => catalog.saveHandler({ ...document.content, file }));
  },
};

/** The text of each file when it was last loaded. */
const loadedTexts = new WeakMap<Catalog, Map<string, string>>();

/** A script that is cut short is often still valid. An editor ends the last line, and a broken save does not. */
function checkWhole(text: string, before: string | undefined): void {
  if (before?.endsWith('\n') && !text.endsWith('\n') && before.startsWith(text) && before.trim() !== text.trim())
    throw badRequest('it is only the start of what it was, as if half saved. If it is whole, end its last line');
}

const withoutExtension = (file: string): string => file.replace(/\.[a-z]+(?:\.txt)?$/i, '');

function remove(catalog: Catalog, folder: Folder, key: string): void {
  if (folder === 'tasks') catalog.deleteTask(key);
  else if (folder === 'templates') catalog.deleteTemplate(key);
  else catalog.deleteHandler(...(key.split('/') as [string, string]));
}

/**
 * Makes the catalog agree with the load directory. A bad file is reported, and its last good version stays. What has
 * lost its file is deleted, unless the whole folder is missing.
 */
export function loadDirectory(dir: string | undefined, catalog: Catalog, health: Health): void {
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
        LOADERS[folder](catalog, join(dir!, file), file, (id) => {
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
