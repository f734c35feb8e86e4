import { getOrInsert } from '../../base/collections.js';
import { Batch, Point } from '../data/messages.js';
import { sortedKeys } from '../data/records.js';
import { perSeries, type SeriesIdentity } from '../data/series.js';
import { compareTimes, type Nanos } from '../data/time.js';
import { type Checker, defineNode } from '../engine/definition.js';
import { overflow } from '../engine/running-node.js';
import { p } from '../parameters/properties.js';
import { STAR } from '../parameters/script-values.js';
import { t } from '../parameters/types.js';

type Dimensions = readonly (string | typeof STAR)[];

export function checkDimensions(dimensions: Dimensions, checker: Checker): void {
  if (dimensions.includes('')) checker.error('cannot group by an empty tag', 'groupBy');
  if (dimensions.includes(STAR) && dimensions.length > 1)
    checker.error('cannot group by both * and named tags', 'groupBy');
}

/** With `byName` undefined, a series stays grouped by its measurement if it was. */
export function regrouping(dimensions: Dimensions, excluded: readonly string[], byName: boolean | undefined) {
  const named = dimensions.includes(STAR) ? undefined : (dimensions as readonly string[]).toSorted();
  return perSeries(['group', named, excluded, byName], (series) =>
    series.withGrouping({
      byName: byName ?? series.grouping.byName,
      dimensions: named ?? sortedKeys(series.tags).filter((key) => !excluded.includes(key)),
    }),
  );
}

export const groupBy = defineNode({
  name: 'groupBy',
  label: 'groupby',
  doc: 'Regroups by these tags. Batches are regrouped once a batch with another time arrives.',
  example: "stream|from().measurement('cpu')|groupBy(*).exclude('cpu')",
  args: { tags: t.many(t.tag) },
  properties: {
    exclude: p.calls({ tags: t.many(t.string) }, 'With `*`: tags to leave out.'),
    byMeasurement: p.flag('Groups by measurement too.'),
  },
  check({ tags, exclude }, checker) {
    checkDimensions(tags, checker);
    if (exclude.length > 0 && !tags.includes(STAR)) checker.error('.exclude() needs groupBy(*)', 'exclude');
  },
  chooses: ({ tags, exclude, byMeasurement }) => [tags, exclude, byMeasurement],
  create({ tags, exclude, byMeasurement }, node) {
    const regroup = regrouping(
      tags,
      exclude.flatMap((call) => call.tags),
      byMeasurement || undefined,
    );
    const pending = node.state({ time: 0n, groups: new Map<string, { series: SeriesIdentity; points: Point[] }>() });
    const flushUnless = (time: Nanos): void => {
      if (time === pending.time) return;
      for (const { series, points } of pending.groups.values()) {
        node.hold(-points.length);
        node.emit(new Batch(series, points.sort(compareTimes), pending.time));
      }
      pending.groups.clear();
      pending.time = time;
    };
    return {
      onMessage(message) {
        if (message instanceof Point) {
          node.emit(message.withSeries(regroup(message.series)));
          return;
        }
        flushUnless(message.time);
        const adopt = perSeries(['adopt', message.series.name, message.series.grouping.byName], (series) =>
          series.withName(message.series.name).withGrouping(message.series.grouping),
        );
        for (const point of message.points) {
          const series = regroup(adopt(point.series)).groupSeries;
          if (node.hold(1))
            getOrInsert(pending.groups, series.group, () => ({ series, points: [] })).points.push(point);
          else {
            node.hold(-1);
            node.fail(overflow(node, 'new ones are dropped'));
          }
        }
      },
      trace: regroup,
      onBarrier: ({ time }) => flushUnless(time),
    };
  },
});
