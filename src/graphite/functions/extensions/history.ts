import { badRequest } from '../../../base/failure.js';
import { derivedSeries, mapValues } from '../../series/derive.js';
import { average, count, reduceAll } from '../../series/reducers.js';
import type { Series } from '../../series/series.js';
import { tagValue } from '../../tags/tagged-name.js';
import type { SeriesList } from '../api/context.js';
import { defineFunction, p, type FunctionDefinition } from '../api/define-function.js';
import { aggregateColumns } from '../common/columns.js';
import { groupSeries } from '../common/lists.js';
import { shifted, shiftNumbers, shiftParam } from '../transform/shifts.js';

function baseline(name: 'baseline' | 'baselineAberration', doc: string): FunctionDefinition {
  return defineFunction({
    name,
    group: 'Calculate',
    byStep: true,
    extension: true,
    mayDropSeries: true,
    doc,
    examples: [`${name}(servers.web01.cpu.user, "1d", 1, 4)`],
    params: {
      seriesList: p.lazySeriesList(),
      timeShiftUnit: shiftParam,
      timeShiftStart: p.integer(),
      timeShiftEnd: p.integer(),
      maxAbsentPercent: p.optional(p.float()),
      minAvg: p.optional(p.float()),
    },
    check: ({ timeShiftStart, timeShiftEnd }) => shiftNumbers(timeShiftStart, timeShiftEnd),
    async run(
      { seriesList, timeShiftUnit, timeShiftStart, timeShiftEnd, maxAbsentPercent = 100, minAvg = -Infinity },
      context,
    ) {
      const movedBack = async (n: number): Promise<Series[]> => {
        const by = n * timeShiftUnit.seconds;
        const list = await seriesList.over(shifted(context.range, by));
        return list.map((series) => series.with({ start: series.start - by, end: series.end - by }));
      };
      const [current, ...past] = await Promise.all([
        name === 'baseline' ? [] : seriesList.current(),
        ...shiftNumbers(timeShiftStart, timeShiftEnd).filter(Boolean).map(movedBack),
      ]);
      const currentByName = new Map(current.map((series) => [series.name, series.values]));
      const results: Series[] = [];
      for (const [key, group] of await groupSeries(past.flat(), (series) => series.name, context)) {
        const present = currentByName.get(key);
        if (name !== 'baseline' && !present) continue;
        const columns = group.filter(({ step }) => step === group[0]!.step).map(({ values }) => values);
        const medians = await aggregateColumns(columns, 'median', 0, context);
        const absent = medians.length - reduceAll(count, medians);
        if ((100 * absent) / medians.length > maxAbsentPercent || reduceAll(average, medians) < minAvg) continue;
        const ratio = (median: number, i: number): number => (median === 0 ? present![i]! * 0 : present![i]! / median);
        results.push(
          derivedSeries(group[0]!, `${name}(${key})`, undefined, {
            values: present ? mapValues(medians, ratio) : medians,
          }),
        );
      }
      return results;
    },
  });
}

interface Release {
  readonly mark: string;
  readonly major: number;
  readonly minor: number;
  /** Of the mark's last value. */
  readonly time: number;
}

const nodesOf = (series: Series): string[] => tagValue(series.tags, 'name').split('.');

/** The highest release of each major version, highest first. */
function latestReleases(marks: SeriesList): Release[] {
  const releases = marks.flatMap((series): Release[] => {
    const mark = nodesOf(series).at(-1)!;
    const version = /(?<!\d)(\d+)_(\d+)/.exec(mark);
    const index = series.values.findLastIndex((value) => !Number.isNaN(value));
    if (!version || index < 0) return [];
    return [{ mark, major: Number(version[1]), minor: Number(version[2]), time: series.start + index * series.step }];
  });
  releases.sort((a, b) => b.major - a.major || b.minor - a.minor);
  return releases.filter(({ major }, i) => major !== releases[i - 1]?.major);
}

export const history = [
  baseline(
    'baseline',
    'The median of each series over earlier periods, chosen as in ``timeStack`` but never the present one. A series is left out if more than ``maxAbsentPercent`` of its baseline is gaps, or if its mean is below ``minAvg``.',
  ),
  baseline(
    'baselineAberration',
    'Each value divided by its ``baseline``, so that 1.1 is ten percent more than usual. Where the baseline is 0, it is 0.',
  ),

  defineFunction({
    name: 'timeShiftByMetric',
    group: 'Transform',
    extension: true,
    mayDropSeries: true,
    doc: 'Lines up the series of several releases. Each series of ``markSource`` ends in a node such as ``3_1`` and has its last value at that release; the highest of each major version counts. A series whose node ``versionRankIndex`` is a version, or the start of one, is moved so that its release falls on the newest. Others are left out.',
    examples: [
      'timeShiftByMetric(group(time("app.1_0.load"), time("app.2_0.load")), group(time("release.1_0"), time("release.2_0")), 1)',
    ],
    params: { seriesList: p.seriesList(), markSource: p.seriesList(), versionRankIndex: p.integer() },
    async run({ seriesList, markSource, versionRankIndex }, context) {
      const releases = latestReleases(markSource);
      if (releases.length < 2)
        throw badRequest(`markSource must mark 2 major versions or more, not ${releases.length}`);
      const results = await context.map(seriesList, (series) => {
        const version = nodesOf(series).at(versionRankIndex);
        const release =
          version &&
          (releases.find(({ mark }) => mark === version) ?? releases.findLast(({ mark }) => mark.startsWith(version)));
        if (!release) return [];
        const by = releases[0]!.time - release.time;
        return derivedSeries(series, `timeShiftByMetric(${series.name})`, undefined, {
          start: series.start + by,
          end: series.end + by,
        });
      });
      return results.flat();
    },
  }),
];
