// Makes rollups as release 0.2.0 did, with every field that applies, for series that keep to one interval.
import { ARITHMETIC } from './points.js';

function summary(name, values) {
  if (values.length === 0) return {};
  const [sum, min, max] = ['sum', 'min', 'max'].map((aggregation) => ARITHMETIC[aggregation](values));
  return { [`${name}Sum`]: sum, [`${name}Min`]: min, [`${name}Max`]: max };
}

function rowOf(own, interval) {
  const values = own.map(({ value }) => value);
  const [rises, falls] = [own.filter(({ change }) => change >= 0), own.filter(({ change }) => change < 0)];
  const changes = (some) => some.map(({ change }) => change);
  return {
    ...Object.fromEntries(['count', 'sum', 'min', 'max', 'last'].map((part) => [part, ARITHMETIC[part](values)])),
    rises: rises.length,
    ...(rises.length > 0 && { ...summary('rise', changes(rises)), riseTime: rises.length * interval }),
    ...(falls.length > 0 && {
      falls: falls.length,
      ...summary('fall', changes(falls)),
      fallTime: falls.length * interval,
    }),
    ...summary(
      'reset',
      falls.map(({ value }) => value),
    ),
  };
}

/** `series` has, for each `[measurement, field]`, its interval and its `[time, value]` pairs. */
export async function makeFormat2(influx, db, { every, label, series }) {
  const policy = `plumbago_v2_${label}`;
  await influx.query(`CREATE RETENTION POLICY "${policy}" ON "${db}" DURATION INF REPLICATION 1`);
  const now = Math.floor(Date.now() / 1000);
  const lines = series.flatMap(({ measurement, field, interval, points }) => {
    const rows = new Map();
    for (const [i, [time, value]] of points.entries()) {
      const change = time - points[i - 1]?.[0] === interval ? value - points[i - 1][1] : NaN;
      const start = time - (time % every);
      rows.set(start, [...(rows.get(start) ?? []), { value: Number(value), change }]);
    }
    return Array.from(rows, ([start, own]) => {
      const fields = Object.entries(rowOf(own, interval)).map(([part, value]) => `${part}_${field}=${value}`);
      return `${measurement} ${fields.join()} ${start}`;
    });
  });
  const progress = `rolledFrom=0,rolledUntil=${now - (now % every)},checkedBackTo=0,servedAt=0`;
  const state = `plumbago_upkeep format=2,every=${every},source="${db}",${progress},migratedUntil=0,migrated=0,changesFrom=0`;
  await influx.write(db, [...lines, `${state} ${now - 1}`], { rp: policy });
}
