import type { Pipeline } from '../../../src/tick/engine/definition.js';
import type { RunningTask } from '../../../src/tick/engine/running-task.js';
import type { Position } from '../../../src/tick/syntax/diagnostic.js';

export interface NodeReport {
  readonly name: string;
  /** As a script names it. */
  readonly kind: string;
  readonly parents: readonly string[];
  readonly at: Position;
  readonly handlers: readonly string[];
  /** Unset unless the task runs. */
  readonly counts?: {
    readonly collected: number;
    readonly emitted: number;
    readonly errors: number;
    /** Of those collected, the points and batches that it could make nothing of. */
    readonly dropped: number;
    readonly groups: number;
    readonly buffered: number;
    readonly statistics: Readonly<Record<string, number>>;
    readonly lastError?: { readonly reason: string; readonly at: number } | undefined;
    readonly waiting?: string | undefined;
  };
}

export function reportNodes(pipeline: Pipeline, task?: RunningTask): NodeReport[] {
  return (task?.pipeline ?? pipeline).nodes.map(({ name, definition, parents, at, handlers }, i) => {
    const planned = {
      name,
      kind: definition.name,
      parents: parents.map((parent) => parent.name),
      at,
      handlers: handlers.map(({ kind }) => kind),
    };
    const node = task?.nodes[i];
    if (!node) return planned;
    const {
      collected,
      emitted,
      errors,
      dropped,
      groupCount: groups,
      held: buffered,
      statistics,
      lastFault: lastError,
      waiting,
    } = node;
    return {
      ...planned,
      counts: { collected, emitted, errors, dropped, groups, buffered, statistics, lastError, waiting },
    };
  });
}
