import { getOrInsert } from '../../../src/base/collections.js';
import { judgedFields } from '../../../src/tick/nodes/alert-trends.js';
import { type Message, pointsOf } from '../../../src/tick/data/messages.js';
import type { Tags } from '../../../src/tick/data/records.js';
import { toSeconds } from '../../../src/tick/data/time.js';
import type { Pipeline } from '../../../src/tick/engine/definition.js';

const BUCKETS = 500;
const MAX_COLLECTED = 2000;
const MAX_SHOWN = 50;

type ChartPoint = readonly [seconds: number, value: number];

export interface ChartSeries {
  readonly node: string;
  readonly group: string;
  readonly field: string;
  readonly tags: Tags;
  /** In time order. Dense data is thinned to each bucket's lowest and highest point. */
  readonly points: readonly ChartPoint[];
}

/** Collects the numbers that a task's alerts judge or, where it has no alert, those that reach its last nodes. */
export class ChartData {
  /** The fields wanted of each node; all of them if the list is empty. */
  readonly #watched: ReadonlyMap<string, readonly string[]>;
  readonly #series = new Map<
    string,
    Omit<ChartSeries, 'points'> & { buckets: Map<number, [low: ChartPoint, high: ChartPoint]> }
  >();
  readonly #width: number;
  #isCut = false;

  constructor({ nodes }: Pipeline, from: number, until: number) {
    const alerts = nodes.filter(({ definition }) => definition.name === 'alert');
    const last = nodes.filter((node) => !nodes.some(({ parents }) => parents.includes(node)));
    this.#watched = new Map((alerts.length > 0 ? alerts : last).map((node) => [node.name, judgedFields(node)]));
    this.#width = (until - from) / BUCKETS;
  }

  readonly observe = (node: string, message: Message): void => {
    const wanted = this.#watched.get(node);
    if (!wanted) return;
    const { group, tags } = message.series.groupSeries;
    for (const { fields, time } of pointsOf(message)) {
      for (const field of wanted.length > 0 ? wanted : Object.keys(fields)) {
        const value = fields[field];
        if (value === undefined || value === null || typeof value === 'string' || !Number.isFinite(Number(value)))
          continue;
        const key = JSON.stringify([node, group, field]);
        this.#isCut ||= this.#series.size >= MAX_COLLECTED;
        if (this.#isCut && !this.#series.has(key)) continue;
        const { buckets } = getOrInsert(this.#series, key, () => ({
          node,
          group,
          field,
          tags,
          buckets: new Map<number, [ChartPoint, ChartPoint]>(),
        }));
        const sample: ChartPoint = [toSeconds(time), Number(value)];
        const extremes = getOrInsert(buckets, Math.floor(sample[0] / this.#width), (): [ChartPoint, ChartPoint] => [
          sample,
          sample,
        ]);
        if (sample[1] < extremes[0][1]) extremes[0] = sample;
        if (sample[1] > extremes[1][1]) extremes[1] = sample;
      }
    }
  };

  /** Groups that fired come first. */
  result(fired: readonly { node: string; group: string }[]): { series: ChartSeries[]; hasMoreSeries: boolean } {
    const firing = new Set(fired.map(({ node, group }) => `${node} ${group}`));
    const rank = ({ node, group }: { node: string; group: string }): number => Number(!firing.has(`${node} ${group}`));
    const shown = [...this.#series.values()].sort((a, b) => rank(a) - rank(b)).slice(0, MAX_SHOWN);
    const series = shown.map(({ buckets, ...rest }) => ({
      ...rest,
      points: [...new Set([...buckets.values()].flat())].sort((a, b) => a[0] - b[0]),
    }));
    return { series, hasMoreSeries: this.#series.size > MAX_SHOWN };
  }
}
