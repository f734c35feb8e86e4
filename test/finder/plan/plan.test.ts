import { describe, expect, test } from 'vitest';
import { planRead } from '../../../finder/plan/plan-read.js';
import { resolveSeries } from '../../../finder/plan/resolve-series.js';
import { SectionRules } from '../../../finder/plan/section-rules.js';
import { partsOf } from '../../../finder/plan/series-plan.js';
import { columnReadsOf } from '../../../finder/reads/execute-plans.js';
import { tableStatement } from '../../../finder/influx/float-tables.js';
import { tableReadOf } from '../../../finder/reads/raw-points.js';
import { statementsFor } from '../../../finder/reads/statements.js';
import { BOOLEAN, NUMBER } from '../../../finder/schema/fields.js';
import { rollupsAt } from '../../../finder/schema/rollup.js';
import { completeNeed } from '../../../src/graphite/evaluation/need-routing.js';
import { rateTransform } from '../../../src/graphite/series/counter.js';
import { HITS } from '../../../src/graphite/series/transform.js';
import { settingsOf } from '../../support/settings.js';

// The read path from a selected leaf to InfluxQL, with no server and no clock.

const [HOUR, DAY] = [3600, 86_400];
const NOW = 100 * DAY;
const EVERY_10_S = { interval: 10 };

const siblings = { count: 9, tagKeys: () => ['host'], countWith: () => 1 };
const seriesOf = (host) => ({
  measurement: 'cpu',
  tags: new Map([['host', host]]),
  identity: `cpu\nhost\n${host}`,
  siblings,
});
const [A, B] = ['a', 'b'].map(seriesOf);
const leafOf = (types, ...series) => ({
  name: 'cpu.idle',
  path: 'cpu.idle',
  tags: {},
  fields: series.map((one) => ({ section: 0, series: one, field: { name: 'idle', types } })),
});
const SELECTION = { section: 0, measurement: 'cpu', series: [A], field: 'idle', type: 'float', isMixed: false };

function plan({
  keys = {},
  policies = [],
  places = [],
  leaf = leafOf(NUMBER, A),
  from,
  until = NOW - 1,
  need,
  description = {},
}) {
  const [settings] = settingsOf({ influxdb: keys }).sections;
  const section = { name: 'db', rules: new SectionRules(settings), policies, rollups: rollupsAt(settings, places) };
  const context = { sections: [section], clock: NOW, now: NOW, settledUntil: NOW - 300 };
  const request = { selector: { kind: 'path', pattern: leaf.name }, from, until, view: { from, until }, need };
  const series = resolveSeries({ leaf, request, description }, context);
  return { series, plans: partsOf(series).map((part) => planRead(part, context)) };
}

/** The statements that would be sent if each column's source at this position were asked for everything. */
function influxQl(plans, position = 0) {
  const reads = plans.flatMap(({ columns, ...buckets }) =>
    columns.flatMap(({ sources }) => columnReadsOf({ source: sources[position], ...buckets })),
  );
  return statementsFor(reads.map((read) => ({ read, start: read.start, end: read.end }))).map(({ text }) => text);
}

describe('a bare path', () => {
  test('is one aggregation of raw data', () => {
    const { plans } = plan({ from: NOW - HOUR - 1 });
    const column = { ...SELECTION, policy: undefined, aggregation: 'mean', step: 60 };
    const source = { kind: 'raw', from: -Infinity, policies: [[column]], formula: 'value' };
    expect(plans).toEqual([{ start: NOW - HOUR, end: NOW, step: 60, columns: [{ sources: [source] }], merge: 'only' }]);
    expect(influxQl(plans)).toEqual([
      `SELECT mean("idle"::float) AS "c0" FROM "cpu" WHERE time >= 8636400s AND time < 8640000s AND "host"::tag = 'a' GROUP BY time(60s), * fill(none)`,
    ]);
  });

  test('that several series share is pooled by InfluxDB', () => {
    expect(influxQl(plan({ from: NOW - HOUR - 1, leaf: leafOf(NUMBER, A, B) }).plans)).toEqual([
      `SELECT mean("idle"::float) AS "c0" FROM "cpu" WHERE time >= 8636400s AND time < 8640000s AND ("host"::tag = 'a' OR "host"::tag = 'b') GROUP BY time(60s) fill(none)`,
    ]);
  });

  test('whose field has been both number and boolean is merged from sums and counts', () => {
    const { plans } = plan({ from: NOW - HOUR - 1, leaf: leafOf(NUMBER | BOOLEAN, A) });
    const where = `FROM "cpu" WHERE time >= 8636400s AND time < 8640000s AND "host"::tag = 'a'`;
    expect(plans[0].merge).toBe('pooled-mean');
    expect(influxQl(plans)).toEqual([
      `SELECT count("idle"::float) AS "c0", sum("idle"::float) AS "c1" ${where} GROUP BY time(60s), * fill(none)`,
      `SELECT count("idle"::boolean) AS "c0" ${where} AND "idle"::boolean = true GROUP BY time(60s), * fill(none)`,
      `SELECT count("idle"::boolean) AS "c0" ${where} GROUP BY time(60s), * fill(none)`,
    ]);
  });

  test('asks a rollup first, and takes its step once raw data has expired', () => {
    const keys = { rollups: [{ every: '1h', policy: 'hourly', field: '{aggregation}_{field}' }] };
    const policies = [
      { name: 'raw', duration: DAY, isDefault: true },
      { name: 'hourly', duration: 0, isDefault: false },
    ];
    const places = [{ position: 0, format: 'declared', db: 'graphite', policy: 'hourly', duration: 0 }];
    const { plans } = plan({ keys, policies, places, from: NOW - 2 * DAY - 1 });
    const when = `time >= 8467200s AND time < 8640000s AND "host"::tag = 'a' GROUP BY time(3600s), * fill(none)`;
    expect([influxQl(plans, 0), influxQl(plans, 1)]).toEqual([
      [`SELECT count("mean_idle"::float) AS "c0", mean("mean_idle"::float) AS "c1" FROM "hourly"."cpu" WHERE ${when}`],
      [`SELECT mean("idle"::float) AS "c0" FROM "cpu" WHERE ${when}`],
    ]);
  });
});

describe('a need', () => {
  test('for daily totals reads shorter buckets, and cuts those at the ends of the range', () => {
    const need = completeNeed({ aggregation: 'sum', layout: { kind: 'fixed', step: DAY, anchor: 0 } }, 'summarize');
    const { series, plans } = plan({ from: NOW - DAY - 75, until: NOW - 95, need, description: EVERY_10_S });
    expect(series.grid).toEqual({ start: NOW - 2 * DAY, end: NOW, step: DAY, length: 2 });
    const sum = (start, end, by) =>
      `SELECT sum("idle"::float) AS "c0" FROM "cpu" WHERE time >= ${start}s AND time < ${end}s AND "host"::tag = 'a' GROUP BY time(${by}), * fill(none)`;
    expect(influxQl(plans)).toEqual([sum(NOW - DAY - 70, NOW - DAY, '10s'), sum(NOW - DAY, NOW - 90, '600s')]);
  });

  test('for a rate reads the stored points', () => {
    const rate = { name: 'perSecond', maxValue: 255 };
    const { plans } = plan({
      from: NOW - HOUR - 30,
      need: completeNeed({ transforms: [rateTransform(rate)] }, 'perSecond'),
      description: EVERY_10_S,
    });
    const source = {
      kind: 'points',
      from: -Infinity,
      selections: [{ ...SELECTION, policies: [undefined] }],
      statistic: expect.objectContaining({
        transforms: [expect.objectContaining({ rate })],
        fold: { kind: 'aggregation', aggregation: 'mean' },
      }),
      clock: NOW,
      isCached: false,
      isEmpty: false,
      interval: 10,
    };
    expect(plans).toEqual([{ start: NOW - HOUR, end: NOW, step: 60, columns: [{ sources: [source] }], merge: 'only' }]);
    expect(tableStatement(tableReadOf({ selection: SELECTION, policy: undefined, start: 0, end: 60 }))).toBe(
      `SELECT "idle"::float AS "c0" FROM "cpu" WHERE time >= 0s AND time < 60s AND "host"::tag = 'a' GROUP BY *`,
    );
  });

  test('for every point gets the interval as its step, at any range', () => {
    const need = completeNeed({ kind: 'points' }, 'tukeyAbove');
    const { series } = plan({ from: NOW - 90 * DAY, need, description: EVERY_10_S });
    expect([series.grid.step, series.warnings]).toEqual([10, []]);
  });

  test('reads points only for the hour that lacks one, and for the newest, which have no count yet', () => {
    const need = completeNeed({ aggregation: 'sum', transforms: [HITS] }, 'hitcount');
    const count = new Float64Array(7 * 24 - 2).fill(360).with(5, 359);
    const { series } = plan({ from: NOW - 7 * DAY - 1, need, description: { interval: 10, periods: { count } } });
    const hourOf = (time) => (time - NOW + 7 * DAY) / HOUR;
    expect(partsOf(series).map(({ statistic, start, end }) => [statistic.kind, hourOf(start), hourOf(end)])).toEqual([
      ['aggregate', 0, 166],
      ['transformed', 5, 6],
      ['transformed', 166, 168],
    ]);
  });
});
