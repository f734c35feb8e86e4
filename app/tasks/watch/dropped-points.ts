import type { Clock } from '../../../src/base/clock.js';
import { getOrInsert } from '../../../src/base/collections.js';
import type { RunningNode } from '../../../src/tick/engine/running-node.js';
import type { RunningTask } from '../../../src/tick/engine/running-task.js';
import type { Health } from '../runner/health.js';

/** A node that has never used a point is wrong. One that has may only have met a run of points that lack its field. */
const PATIENCE_MS = { neverUsed: 3000, used: 600_000 };

interface Counts {
  used: number;
  errors: number;
  /** Since when it has dropped points and used none, by `Clock.elapsed`. */
  failingSince: number | undefined;
}

/** Reports the nodes that drop every point. */
export class DroppedPoints {
  readonly #counts = new WeakMap<RunningNode, Counts>();

  constructor(
    private readonly clock: Clock,
    private readonly health: Health,
  ) {}

  check({ id, nodes }: RunningTask): void {
    const failing = nodes.filter((node) => this.#isFailing(node))[0];
    if (!failing) this.health.clear('input', `drops ${id}`);
    else {
      const message = `${failing.name} of the task ${id} drops every point: ${failing.lastFault!.reason}`;
      this.health.report('input', `drops ${id}`, [id], message);
    }
  }

  #isFailing(node: RunningNode): boolean {
    const { collected, dropped, errors } = node;
    if (errors === 0) return false;
    const used = collected - dropped;
    const counts = getOrInsert(this.#counts, node, (): Counts => ({ used, errors: 0, failingSince: undefined }));
    const now = this.clock.elapsed();
    if (used > counts.used) counts.failingSince = undefined;
    else if (errors > counts.errors && dropped > 0 && (used === 0 || counts.errors > 0)) counts.failingSince ??= now;
    Object.assign(counts, { used, errors });
    return now - (counts.failingSince ?? now) >= (used === 0 ? PATIENCE_MS.neverUsed : PATIENCE_MS.used);
  }
}
