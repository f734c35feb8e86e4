import { mkdirSync } from 'node:fs';
import { systemClock } from '../../finder/clock.js';
import { messageOf } from '../../src/base/failure.js';
import { ConfigError } from '../config/yaml-source.js';
import type { ProcessContext } from '../core/job.js';
import { REPORT_TASKS } from './calls.js';
import { NetworkSender } from './delivery/sender.js';
import { Runner } from './runner.js';
import { lockFolder, type Question } from './storage/folder-lock.js';
import { openDatabase } from './storage/lmdb-file.js';
import { Store } from './storage/store.js';
import { renderForTask, TaskServices } from './task-services.js';
import { serverProblems } from './watch/server-problems.js';
import { storedNames } from './watch/stored-names.js';

/** Starts a runner on the real clock, disk and network. `describe` answers the commands that ask the folder's holder. */
export async function openRunner(
  context: ProcessContext,
  describe: (runner: Runner, question: Question) => string,
): Promise<Runner> {
  const { log, metrics, observer, primary } = context;
  const { config } = context.services();
  const { dataDir } = config.tasks!;
  try {
    mkdirSync(dataDir, { recursive: true, mode: 0o700 });
  } catch (error) {
    const { code } = error as NodeJS.ErrnoException;
    const message = `Cannot make tasks.data_dir: ${messageOf(error)}`;
    throw code === 'ENOSPC' || code === 'EDQUOT' ? new Error(message) : new ConfigError(message);
  }
  let runner: Runner | undefined = undefined;
  if (!(await lockFolder(dataDir, (question) => (runner ? describe(runner, question) : ''))))
    log.warn(`Cannot lock ${dataDir}; make sure that no other server uses it`);
  const store = new Store(await openDatabase(dataDir));
  const services = new TaskServices(config, (...run) => renderForTask(context.services(), ...run), observer, {
    serverId: store.id,
    functions: () => context.services().functions,
  });
  const network = new NetworkSender(
    services,
    () => context.services().events.store,
    systemClock,
    (event) => runner!.charts.pictureOf(event),
  );
  runner = new Runner({
    clock: systemClock,
    log,
    metrics,
    store,
    services,
    network,
    names: storedNames((cluster) => services.client(cluster), context.services),
    serverProblems: () => serverProblems(services, primary),
    report: (status) => primary.notify(REPORT_TASKS, status),
  });
  runner.start().ended.catch((error: unknown) => {
    // A feed that has stopped must not look like a quiet one. The next runner goes on from what is saved.
    log.error(`A feed failed: ${messageOf(error)}`);
    process.kill(process.pid, 'SIGTERM');
  });
  return runner;
}
