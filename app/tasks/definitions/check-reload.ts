import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import { messageOf } from '../../../src/base/failure.js';
import type { HandlerSpec } from '../../../src/tick/alerts/event.js';
import { checkAllowed, checkHandler } from '../../../src/tick/handlers/check.js';
import { type Compiled, compileTask, refuseBlocked } from '../../../src/tick/pipeline/compile.js';
import type { Config } from '../../config/config.js';
import { hasStore } from '../storage/lmdb-file.js';
import { environmentOf } from '../task-services.js';
import { compileFile } from './check-file.js';
import type { StoredHandler, TaskDefinition } from './definitions.js';
import { readHandler } from './load-directory.js';

interface Defined {
  readonly tasks: ReadonlyMap<string, TaskDefinition>;
  readonly handlers: ReadonlyMap<string, StoredHandler>;
}

/** A definition, with checks that throw if it cannot work under a config. */
interface Checkable {
  readonly name: string;
  readonly file: string | undefined;
  readonly checkStored: (config: Config) => void;
  readonly checkFile: (path: string, config: Config) => void;
}

function checkReceiver(handler: HandlerSpec, { tasks }: Config): void {
  const lack = checkHandler(handler, tasks!.receivers);
  if (lack) throw new Error(lack);
}

function checkCompiled(compiled: Compiled, config: Config): void {
  refuseBlocked(compiled);
  for (const handler of compiled.pipeline.nodes.flatMap((node) => node.handlers)) checkReceiver(handler, config);
}

function checkableTask(task: TaskDefinition): Checkable {
  return {
    name: `task ${task.id}`,
    file: task.file,
    checkStored(config) {
      const allowed = task.isTrusted ? 'all' : config.tasks!.allow;
      checkCompiled(compileTask(task, environmentOf(config, config.tasks!), allowed), config);
    },
    checkFile(path, config) {
      const context = { environment: environmentOf(config, config.tasks!), loadDir: config.tasks!.loadDir, dbrps: [] };
      checkCompiled(compileFile(path, context), config);
    },
  };
}

function checkableHandler(handler: StoredHandler): Checkable {
  return {
    name: `handler ${handler.topic}/${handler.id}`,
    file: handler.file,
    checkStored(config) {
      checkAllowed(handler, handler.file === undefined ? config.tasks!.allow : 'all');
      checkReceiver(handler, config);
    },
    checkFile: (path, config) => checkReceiver(readHandler(path).content, config),
  };
}

function faultOf(check: () => void): string | undefined {
  try {
    check();
    return undefined;
  } catch (error) {
    return messageOf(error);
  }
}

/** Whether the same reload deletes the definition's file, or changes it to fit the config. */
function isMendedByFile({ file, checkFile }: Checkable, config: Config): boolean {
  const { loadDir } = config.tasks!;
  if (file === undefined || loadDir === undefined || !existsSync(loadDir)) return false;
  const path = join(loadDir, file);
  return !existsSync(path) || faultOf(() => checkFile(path, config)) === undefined;
}

/** Why the next config would stop a task or a handler that works now, or keep its alerts from going out. */
export function objectionToReload(defined: Defined, current: Config, next: Config): string | undefined {
  if (isDeepStrictEqual(current.tasks, next.tasks)) return undefined;
  const { dataDir } = next.tasks!;
  const fromApi = [...defined.tasks.values(), ...defined.handlers.values()].find(({ file }) => file === undefined);
  if (fromApi && dataDir !== current.tasks!.dataDir && !hasStore(dataDir))
    return `${fromApi.id} was defined through the API, and ${dataDir} holds no tasks. To begin anew there, restart`;
  const enabled = [...defined.tasks.values()].filter(({ status }) => status === 'enabled');
  for (const each of [...enabled.map(checkableTask), ...Array.from(defined.handlers.values(), checkableHandler)]) {
    const fault = faultOf(() => each.checkStored(next));
    if (fault === undefined || faultOf(() => each.checkStored(current)) || isMendedByFile(each, next)) continue;
    return `The ${each.name} would no longer work: ${fault}. Change or remove it first`;
  }
  return undefined;
}
