// Makes rollups with the statements of release 0.1.0, whose format later releases must read.

const WEEK = 7 * 86_400;
const FIRST_MONDAY = 4 * 86_400;

/** By the name of its continuous query, each statement for a condition on time. */
function writers(policy, every, booleans) {
  const into = (columns, ...conditions) => {
    const where = conditions.filter(Boolean).join(' AND ');
    return `SELECT ${columns} INTO "${policy}".:MEASUREMENT FROM "autogen"./.*/ ${where && `WHERE ${where} `}GROUP BY time(${every}s), * fill(none)`;
  };
  const name = `${policy}_from_autogen`;
  const ofBooleans = booleans.flatMap((field) => {
    const typed = `"${field}"::boolean`;
    const parts = ['count', 'min', 'max', 'last'].map((part) => `${part}(${typed}) AS "${part}_${field}"`);
    return [
      [`${name}_true_${field}`, (when) => into(`count(${typed}) AS "true_${field}"`, when, `${typed} = true`)],
      [`${name}_boolean_${field}`, (when) => into(parts.join(', '), when)],
    ];
  });
  return [[name, (when) => into('sum(*), count(*), min(*), max(*), last(*)', when)], ...ofBooleans];
}

/** Creates a rollup's policy and continuous queries, and backfills it from `from` to the last finished interval. */
export async function makeFormat1(influx, db, { every, label, keep = 0, from }) {
  const policy = `plumbago_v1_${label}`;
  await influx.query(
    `CREATE RETENTION POLICY "${policy}" ON "${db}" DURATION ${keep ? `${keep}s` : 'INF'} REPLICATION 1`,
  );
  const keys = (await influx.query('SHOW FIELD KEYS', db)).results[0].series.flatMap(({ values }) => values);
  const all = writers(policy, every, [...new Set(keys.filter(([, type]) => type === 'boolean').map(([key]) => key))]);
  const resample = `RESAMPLE EVERY ${every}s FOR ${every + Math.ceil(600 / every) * every}s`;
  for (const [name, statement] of all) {
    await influx.query(`CREATE CONTINUOUS QUERY "${name}" ON "${db}" ${resample} BEGIN ${statement()} END`, db);
  }
  // No slice crosses a Monday, where a shard begins and a field may change its type.
  for (let end = Math.floor(Date.now() / 1000 / every) * every, start; end > from; end = start) {
    start = Math.floor((end - 1 - FIRST_MONDAY) / WEEK) * WEEK + FIRST_MONDAY;
    for (const [, statement] of all) await influx.query(statement(`time >= ${start}s AND time < ${end}s`), db);
  }
}

/** The rollups of the manual's example. */
export async function makeUsualFormat1(influx, db, from) {
  await makeFormat1(influx, db, { every: 300, label: '5m', keep: 90 * 86_400, from });
  await makeFormat1(influx, db, { every: 3600, label: '1h', keep: 5 * 365 * 86_400, from });
}

export async function continuousQueries(influx, db) {
  const { series } = (await influx.query('SHOW CONTINUOUS QUERIES')).results[0];
  return series.find(({ name }) => name === db).values?.map(([name]) => name) ?? [];
}
