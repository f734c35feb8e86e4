import type { Clock } from '../../../src/base/clock.js';
import type { AlertEvent } from '../../../src/tick/alerts/event.js';
import { fromMilliseconds, type Nanos } from '../../../src/tick/data/time.js';
import type { RunningTask } from '../../../src/tick/engine/running-task.js';
import { BACKUP_MARK, type Store } from '../storage/store.js';

/** A task that cannot catch up, since its points are written to it, gets this long to see its groups again. */
const LEAST_MS = 60_000;

/** After a start from a backup, tasks go over a time for which receivers have had their alerts already. */
export class Restore {
  /** When the backup was first opened. Unset once every task has passed that time. */
  #time: Nanos | undefined;
  readonly #began: number;
  /** Whether this is the first start from it. */
  readonly isNew: boolean;

  constructor(
    private readonly store: Store,
    private readonly clock: Clock,
    private readonly tasks: () => Pick<RunningTask, 'id' | 'clock'>[],
  ) {
    const mark = store.get(BACKUP_MARK);
    this.#began = clock.elapsed();
    this.isNew = mark !== undefined && !/^\d+$/.test(mark);
    if (mark !== undefined) this.#time = this.isNew ? fromMilliseconds(clock.now()) : BigInt(mark);
    if (this.isNew) store.stage(BACKUP_MARK, String(this.#time));
  }

  get isUnderWay(): boolean {
    return this.#time !== undefined;
  }

  mayBeOver({ task, time }: AlertEvent): boolean {
    if (this.#time === undefined || time >= this.#time) return false;
    return this.#isEarly || this.tasks().some(({ id, clock }) => id === task && clock < this.#time!);
  }

  update(): void {
    if (this.#time === undefined || this.#isEarly || this.tasks().some(({ clock }) => clock < this.#time!)) return;
    this.#time = undefined;
    this.store.stage(BACKUP_MARK, undefined);
  }

  get #isEarly(): boolean {
    return this.clock.elapsed() - this.#began < LEAST_MS;
  }
}
