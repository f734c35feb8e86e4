import { Batch, type Point } from '../data/messages.js';
import type { SeriesIdentity } from '../data/series.js';
import { type Nanos, round } from '../data/time.js';
import { type Behaviour, type NodeContext, perGroup } from '../engine/definition.js';
import { overflow } from '../engine/running-node.js';

/** A batch cut into runs of points whose rounded times are equal. */
export function runsOf({ series, points }: Batch, tolerance: Nanos): Batch[] {
  const runs: { time: Nanos; points: Point[] }[] = [];
  for (const point of points) {
    const time = round(point.time, tolerance);
    if (runs.at(-1)?.time !== time) runs.push({ time, points: [] });
    runs.at(-1)!.points.push(point);
  }
  return runs.map((run) => new Batch(series, run.points, run.time));
}

interface Gathered {
  series: SeriesIdentity;
  time: Nanos;
  points: Point[];
}

/** Gathers a stream's points of one time, and hands them over once a point with another time arrives. */
export function gatherSameTime(
  node: NodeContext,
  tolerance: Nanos,
  onRun: (run: Batch) => void,
  onBatch: (batch: Batch) => void,
): Behaviour {
  if (node.input === 'batch') return { onMessage: (batch) => onBatch(batch as Batch) };
  return perGroup((first): Gathered => ({ series: first.series.groupSeries, time: 0n, points: [] }), {
    onMessage(message, state) {
      const time = round(message.time, tolerance);
      const run = time === state.time ? undefined : new Batch(state.series, state.points, state.time);
      if (run) {
        node.hold(-state.points.length);
        Object.assign(state, { series: message.series.groupSeries, time, points: [] });
      }
      if (node.hold(1)) state.points.push(message as Point);
      else {
        node.hold(-1);
        node.fail(overflow(node, 'new ones are dropped'));
      }
      if (run && run.points.length > 0) onRun(run);
    },
    isBlank: ({ points }) => points.length === 0,
    onForget: ({ points }) => node.hold(-points.length),
  });
}
