import { groupBy } from '../../base/collections.js';
import { badRequest } from '../../base/failure.js';
import type { Point } from '../data/messages.js';
import { recordOf, type Tags } from '../data/records.js';
import type { Nanos } from '../data/time.js';
import { answerFromPoints, localQueryOf } from './local-query.js';
import { quoteName } from './select.js';
import type { ReadSeries, Sources, TaskQuery } from './sources.js';

const NEEDS_INFLUXDB = 'only InfluxDB can answer this query; try the task with --from';

function seriesOf(points: readonly Point[], from: Nanos, until: Nanos, tagsOf: (point: Point) => Tags): ReadSeries[] {
  const inRange = points.filter(({ time }) => time >= from && time < until);
  const groups = groupBy(inRange, (point) => JSON.stringify([point.series.name, Object.entries(tagsOf(point)).sort()]));
  return groups.map((group) => ({
    name: group[0]!.series.name,
    tags: tagsOf(group[0]!),
    // InfluxDB's answers reach a task as floats.
    points: group.map(({ time, fields }) => ({
      time,
      fields: recordOf(
        Object.entries(fields).map(([key, value]) => [key, typeof value === 'bigint' ? Number(value) : value]),
      ),
    })),
  }));
}

function answer(points: readonly Point[], query: TaskQuery): ReadSeries[] {
  const { select, grouping, from, until } = query;
  const [local, conditions] = [localQueryOf(query), select.tagConditions()];
  const columns = local?.calls.length === 0 ? select.columns() : [];
  if (!local || !conditions || !columns || select.sources.some(({ measurement }) => !measurement))
    throw badRequest(NEEDS_INFLUXDB);
  const selected = points.filter(
    ({ series: { name, tags } }) =>
      select.sources.some(({ measurement }) => measurement === name) &&
      conditions.every(({ tag, value, isEqual }) => ((tags[tag] ?? '') === value) === isEqual),
  );
  const renamed = selected.flatMap((point) => {
    const fields = columns.flatMap(({ field, column }) =>
      field in point.fields ? [[column, point.fields[field]!] as const] : [],
    );
    return columns.length === 0 ? point : fields.length > 0 ? point.withFields(recordOf(fields)) : [];
  });
  const isGrouping = ([key]: [string, string]) => grouping.tags.includes('*') || grouping.tags.includes(quoteName(key));
  const found = seriesOf(renamed, from, until, ({ series }) =>
    recordOf(Object.entries(series.tags).filter(isGrouping)),
  );
  const result = answerFromPoints(local, query, found);
  if (!result) throw badRequest(NEEDS_INFLUXDB);
  return result;
}

/**
 * Answers a batch task from points in time order. A `query()` is worked out from them. For `graphite()` they are the
 * target's result: each measurement is the name of a series, and has the field `value`.
 */
export function sourcesOfPoints(points: readonly Point[]): Sources {
  return {
    query: (query) => Promise.resolve(query).then(() => answer(points, query)),
    graphite(_, from, until) {
      const all = seriesOf(points, 0n, points.at(-1)!.time + 1n, ({ series }) => series.tags);
      const series = all.map(({ name, tags, points: own }) => ({
        name,
        tags: recordOf([['name', name], ...Object.entries(tags)]),
        points: own.filter(({ time }) => time >= from && time < until),
      }));
      return Promise.resolve({ series, warnings: [] });
    },
  };
}
