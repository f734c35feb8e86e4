import { type Message, pointsOf } from '../data/messages.js';
import type { NodeContext, RunEnd } from '../engine/definition.js';
import { lineageOf } from '../engine/lineage.js';
import type { FieldNames } from './join-merge.js';

/**
 * What each parent of a batch task's join has given. A query that finds nothing gives no batch at all, so the join
 * learns only from the end of the run that there is nothing to wait for.
 */
export class RunWatch {
  readonly #state: { readonly fieldNames: (string[] | undefined)[] };
  readonly #groupsGiven: Set<string>[];
  readonly #isOn: boolean;

  constructor(node: NodeContext) {
    this.#state = node.state({ fieldNames: node.parents.map(() => undefined) });
    this.#groupsGiven = node.parents.map(() => new Set<string>());
    this.#isOn = lineageOf(node.planned).some(({ definition }) => definition.name === 'batch');
  }

  get fieldNames(): FieldNames {
    return this.#state.fieldNames;
  }

  saw(message: Message, parent: number, group: string): void {
    if (!this.#isOn) return;
    this.#groupsGiven[parent]!.add(group);
    const [first] = pointsOf(message);
    if (first) this.#state.fieldNames[parent] = Object.keys(first.fields);
  }

  /** Ends the run. The result tells whether a parent ran, and gave nothing for a group. */
  end({ hasRun }: RunEnd): (parent: number, group: string) => boolean {
    const given = this.#groupsGiven.splice(0, Infinity, ...hasRun.map(() => new Set<string>()));
    return (parent, group) => hasRun[parent]! && !given[parent]!.has(group);
  }
}
