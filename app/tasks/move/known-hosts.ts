import { findLatest, inputsOf, type RunRead } from '../../../finder/points/index.js';
import { type Clock, repeat, withTimeout } from '../../../src/base/clock.js';
import { fromSeconds } from '../../../src/tick/data/time.js';
import type { RunningTask } from '../../../src/tick/engine/running-task.js';
import type { TaskCatalog } from '../definitions/catalog.js';
import type { Engine } from '../runner/engine.js';
import type { Store } from '../storage/store.js';
import type { TaskServices } from '../task-services.js';
import type { TakeOver } from './take-over.js';

const READ_TIMEOUT_MS = 30_000;
const RETRY_MS = 10_000;
const NEW_FOR_MS = 86_400_000;

export interface KnownHostsDependencies {
  readonly store: Store;
  readonly clock: Clock;
  readonly engine: Engine;
  readonly catalog: TaskCatalog;
  readonly takeOver: TakeOver;
  readonly services: Pick<TaskServices, 'settings' | 'pointSources'>;
  readonly produced: (task: string) => void;
}

/**
 * Tells each deadman that moves here of the series of the last `forget_after`, once, so that it misses a host that died
 * before the move. Any other new deadman would page for every host that has been retired.
 */
export function learnKnownHosts(dependencies: KnownHostsDependencies, signal: AbortSignal): Promise<void> {
  const { store, clock, engine, catalog, takeOver, services, produced } = dependencies;
  const limit = { milliseconds: READ_TIMEOUT_MS, message: 'InfluxDB did not answer', signal };
  const run: RunRead = (_, read) => withTimeout(clock, limit, read);

  const learn = async (task: RunningTask): Promise<void> => {
    const { created = '' } = catalog.tasks.get(task.id) ?? {};
    const isNewShadow = services.settings.isShadow && clock.now() - Date.parse(created) < NEW_FOR_MS;
    if (!isNewShadow && !takeOver.imported.has(task.id)) return;
    const hasDeadman = task.nodes.some(({ planned }) => planned.definition.name === 'stats');
    if (!hasDeadman || store.get(['history read', task.id]) === created) return;
    const span = { from: task.clock - fromSeconds(services.settings.forgetAfter), until: task.clock };
    const inputs = inputsOf(services.pointSources, task.selections);
    const latest = await Promise.all(inputs.map((input) => findLatest(input, span, run)));
    if (signal.aborted || engine.task(task.id) !== task) return;
    for (const { stored } of latest.flat()) task.expect(stored.series);
    store.stage(['history read', task.id], created);
    produced(task.id);
  };

  return repeat(clock, signal, async () => {
    let pause = 1000;
    // The feed reports an InfluxDB that fails.
    for (const task of engine.router.tasks) await learn(task).catch(() => (pause = RETRY_MS));
    return pause;
  });
}
