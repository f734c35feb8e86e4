import { getHeapStatistics } from 'node:v8';
import type { RunningTask } from '../../../src/tick/engine/running-task.js';
import type { Config } from '../../config/config.js';
import { MIB } from '../../config/memory.js';
import { collectGarbage } from '../../core/memory/garbage.js';
import { tasksShare } from '../../core/memory/memory-plan.js';

/** A read holds much for a moment, so one look proves nothing. */
const LOOKS_BEFORE_ACTING = 3;
/** A task that holds fewer points and groups cannot be the cause. */
const LEAST_SIZE = 1000;
const MOST_OF_HEAP_LIMIT = 0.7;

/** Suspends the task that holds most when the tasks outgrow their memory, so that the others go on. */
export class MemoryGuard {
  #looksOver = 0;

  check(tasks: readonly RunningTask[], config: Config): void {
    const allowed = Math.min(tasksShare(config), MOST_OF_HEAP_LIMIT * getHeapStatistics().heap_size_limit);
    const isOver = (): boolean => getHeapStatistics().used_heap_size > allowed;
    if (isOver()) collectGarbage();
    this.#looksOver = isOver() ? this.#looksOver + 1 : 0;
    if (this.#looksOver < LOOKS_BEFORE_ACTING) return;
    this.#looksOver = 0;
    const [heaviest] = tasks.toSorted((a, b) => b.size - a.size);
    if (!heaviest || heaviest.size < LEAST_SIZE) return;
    heaviest.suspendFor(
      `the tasks need more than their ${Math.round(allowed / MIB)} MiB (limits.memory_mb), and it held the most`,
    );
    for (const node of heaviest.nodes) node.dropState();
  }
}
