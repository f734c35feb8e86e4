import { type Barrier, Batch, type Message, Point, sizeOf } from '../data/messages.js';
import { perSeries } from '../data/series.js';
import type { Nanos } from '../data/time.js';
import { defineNode } from '../engine/definition.js';
import { overflow } from '../engine/running-node.js';
import { p } from '../parameters/properties.js';
import { t } from '../parameters/types.js';
import { checkSameEdges } from './checks.js';

interface Input {
  /** Those before `next` have been emitted. */
  queue: (Message | Barrier)[];
  next: number;
  /** The time of the last one emitted. */
  reached: Nanos | undefined;
}

const isMessage = (item: Message | Barrier): item is Message => item instanceof Point || item instanceof Batch;
const weight = (item: Message | Barrier): number => (isMessage(item) ? sizeOf(item) : 1);

export const union = defineNode({
  name: 'union',
  doc: 'Merges its parents in time order, without changing their points. It waits until every parent has reached a time.',
  example:
    "var errors = stream|from().measurement('errors')\nstream|from().measurement('requests')|union(errors).rename('traffic')",
  args: { others: t.many(t.node) },
  properties: { rename: p.value(t.string, '', 'A new measurement name for all.') },
  check: (_, checker) => checkSameEdges(checker),
  create({ rename }, node) {
    const { inputs } = node.state({
      inputs: node.parents.map((): Input => ({ queue: [], next: 0, reached: undefined })),
    });
    const renamed = perSeries(['rename', rename], (series) => series.withName(rename || series.name));
    // Kapacitor takes the node that the union is chained to as its last parent, which decides ties.
    const inOrder = [...inputs.slice(1), inputs[0]!];
    const headOf = ({ queue, next }: Input) => queue[next];
    const earliest = (): Input | undefined =>
      inOrder.reduce<Input | undefined>(
        (best, input) => (headOf(input) && (!best || headOf(input)!.time < headOf(best)!.time) ? input : best),
        undefined,
      );
    const behind = (time: Nanos, isExcused?: (parent: number) => boolean): number =>
      inputs.findIndex(
        (input, i) => !headOf(input) && (input.reached === undefined || input.reached < time) && !isExcused?.(i),
      );
    /** The parents that have given something since a batch task's last run ended. */
    const heard = new Set<number>();
    const release = (isExcused?: (parent: number) => boolean): void => {
      for (let input; (input = earliest());) {
        const item = headOf(input)!;
        const awaited = behind(item.time, isExcused);
        if (awaited >= 0 && node.hold(0)) return;
        if (awaited >= 0) node.fail(overflow(node, `it no longer waits for ${node.parents[awaited]!}`));
        input.reached = item.time;
        if (++input.next * 2 >= input.queue.length) [input.queue, input.next] = [input.queue.slice(input.next), 0];
        node.hold(-weight(item));
        if (isMessage(item)) node.emit(item.withSeries(renamed(item.series)));
        else node.emitBarrier({ ...item, series: renamed(item.series) });
      }
    };
    const take = (item: Message | Barrier, _: unknown, parent: number): void => {
      inputs[parent]!.queue.push(item);
      node.hold(weight(item));
      heard.add(parent);
      release();
    };
    return {
      onMessage: take,
      onBarrier: take,
      holdsBarriers: true,
      onEnd: () => release(() => true),
      onRunEnd({ hasRun }) {
        release((parent) => hasRun[parent]! && !heard.has(parent));
        heard.clear();
      },
      waiting() {
        const input = earliest();
        return input && `waiting for ${node.parents[behind(headOf(input)!.time)] ?? 'a parent'}`;
      },
    };
  },
});
