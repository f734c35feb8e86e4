import { readdirSync, realpathSync, statSync } from 'node:fs';
import { join, posix } from 'node:path';
import { badRequest, messageOf } from '../../../src/base/failure.js';
import type { SideloadFolder, Sideloads } from '../../../src/tick/engine/ports.js';
import { readText } from '../../config/read-text.js';
import { describeFault } from './describe-fault.js';
import { parseYamlFile } from './yaml-file.js';

const MOST_ENTRIES = 100_000;

type Values = ReadonlyMap<string, unknown>;

/** Paths within the folder. Links are followed, since Kubernetes mounts files that way. */
function listFiles(root: string): string[] {
  const [folders, files] = [[{ path: '', above: new Array<string>() }], new Array<string>()];
  let entries = 0;
  for (const { path, above } of folders) {
    const real = realpathSync(join(root, path));
    // A link to a folder above it would go round for ever.
    if (above.includes(real)) continue;
    for (const name of readdirSync(real).filter((each) => !each.startsWith('.'))) {
      if (++entries > MOST_ENTRIES) throw new Error(`it holds more than ${MOST_ENTRIES} files`);
      const found = statSync(join(real, name), { throwIfNoEntry: false });
      if (found?.isDirectory()) folders.push({ path: posix.join(path, name), above: [...above, real] });
      else if (found?.isFile() && /\.(?:ya?ml|json)$/.test(name)) files.push(posix.join(path, name));
    }
  }
  return files;
}

function readValues(path: string): Values {
  const content = parseYamlFile(readText(path)).content ?? {};
  if (typeof content !== 'object' || Array.isArray(content)) throw badRequest('it must hold lines of key: value');
  return new Map(Object.entries(content));
}

class Folder implements SideloadFolder {
  files: ReadonlyMap<string, Values> = new Map();
  faults: string[] = [];

  constructor(private readonly path: string) {}

  /** A bad file keeps its last good values. Throws, and changes nothing, if the folder cannot be listed. */
  read(): void {
    const [files, faults] = [new Map<string, Values>(), new Array<string>()];
    for (const name of listFiles(this.path)) {
      try {
        files.set(name, readValues(join(this.path, name)));
      } catch (error) {
        const old = this.files.get(name);
        if (old) files.set(name, old);
        faults.push(`${describeFault(join(this.path, name), error)}${old ? '. Its last good values stay' : ''}`);
      }
    }
    [this.files, this.faults] = [files, faults];
  }
}

/** The folders that `sideload()` nodes read. */
export class SideloadFiles implements Sideloads {
  readonly #folders = new Map<string, Folder>();

  constructor(private readonly loadDir: () => string | undefined) {}

  isOpenToAll(folder: string): boolean {
    const root = this.loadDir();
    return root !== undefined && `${folder}/`.startsWith(`${posix.resolve(root)}/`);
  }

  open(path: string): SideloadFolder {
    const known = this.#folders.get(path);
    if (known) return known;
    const folder = new Folder(path);
    try {
      folder.read();
    } catch (error) {
      throw badRequest(`cannot read ${path}: ${messageOf(error)}`);
    }
    this.#folders.set(path, folder);
    return folder;
  }

  /** A folder that no task reads would otherwise be out of date when one does. */
  keepOnly(inUse: ReadonlySet<string>): void {
    for (const path of this.#folders.keys()) if (!inUse.has(path)) this.#folders.delete(path);
  }

  reload(): void {
    for (const [path, folder] of this.#folders) {
      try {
        folder.read();
      } catch (error) {
        folder.faults = [`Cannot read ${path}, so its last values stay: ${messageOf(error)}`];
      }
    }
  }

  faultsOf(path: string): readonly string[] {
    return this.#folders.get(path)?.faults ?? [];
  }
}
