// What an operator does by hand on each version of InfluxDB. None of it goes through Plumbago.

/** `name` is `db` or `db/policy`, and a duration is in seconds. `connect` gives the one that the server takes. */
const VERSIONS = [
  ({ query }) => {
    const split = (name) => [`"${name.split('/')[0]}"`, `"${name.split('/')[1] ?? 'autogen'}"`];
    return {
      create(name) {
        const [db, policy] = split(name);
        const policyText = `CREATE RETENTION POLICY ${policy} ON ${db} DURATION INF REPLICATION 1`;
        return query(name.includes('/') ? policyText : `CREATE DATABASE ${db}`);
      },
      setRetention(name, duration) {
        const [db, policy] = split(name);
        return query(`ALTER RETENTION POLICY ${policy} ON ${db} DURATION ${duration}s SHARD DURATION 1h`);
      },
      drop: (name) => name.includes('/') || query(`DROP DATABASE "${name}"`),
      rollupName: (db, every) => `${db}/plumbago_v2_${every}`,
      creation: /CREATE DATABASE/,
    };
  },
  ({ call, query }) => {
    const bucket = async (name) => (await call('GET', `/api/v2/buckets?${new URLSearchParams({ name })}`)).buckets[0];
    return {
      async create(name) {
        // An operator's token sees the buckets of every organisation, but can query only those of its own.
        const own = (await query('SHOW DATABASES')).flatMap(({ values }) => values.flat());
        const { orgID } = await bucket(own.find((each) => !each.startsWith('_')));
        await call('POST', '/api/v2/buckets', { orgID, name, retentionRules: [] });
      },
      async setRetention(name, everySeconds) {
        const retentionRules = [{ type: 'expire', everySeconds, shardGroupDurationSeconds: 3600 }];
        await call('PATCH', `/api/v2/buckets/${(await bucket(name)).id}`, { retentionRules });
      },
      drop: async (name) => call('DELETE', `/api/v2/buckets/${(await bucket(name)).id}`),
      rollupName: (db, every) => `${db}_plumbago_${every}`,
      creation: /influx bucket create/,
    };
  },
  ({ call }) => {
    const path = '/api/v3/configure/database';
    return {
      create: (db) => call('POST', path, { db }),
      setRetention: (db, duration) => call('PUT', path, { db, retention_period: `${duration / 3600}h` }),
      drop: (db) => call('DELETE', `${path}?${new URLSearchParams({ db })}`),
      rollupName: (db, every) => `${db}_plumbago_${every}`,
      creation: /influxdb3 create database/,
    };
  },
];

/** Creates `db` in whichever way the server takes, and gives the calls of that version. */
export async function connect({ url, token, user, password = '' }, db) {
  const basic = user && `Basic ${Buffer.from(`${user}:${password}`).toString('base64')}`;
  const authorization = token ? `Token ${token}` : basic;

  async function send(method, path, body, type) {
    const headers = { ...(authorization && { authorization }), ...(type && { 'content-type': type }) };
    const response = await fetch(url + path, { method, headers, body });
    const reply = await response.text();
    if (!response.ok || reply.includes('"error":'))
      throw new Error(`${method} ${path} answered ${response.status}: ${reply}`);
    return reply.startsWith('{') ? JSON.parse(reply) : {};
  }
  const call = (method, path, body) => send(method, path, body && JSON.stringify(body), body && 'application/json');
  const placeOf = (name) => ({ db: name.split('/')[0], ...(name.includes('/') && { rp: name.split('/')[1] }) });
  /** The series of one statement, with times in seconds. */
  async function query(q, name = db) {
    const { results } = await send('POST', '/query', new URLSearchParams({ q, epoch: 's', ...placeOf(name) }));
    return results[0].series ?? [];
  }
  const write = (lines, name = db) =>
    send('POST', `/write?${new URLSearchParams({ precision: 's', ...placeOf(name) })}`, lines.join('\n'));

  const failures = [];
  for (const version of VERSIONS) {
    const admin = version({ call, query });
    try {
      await admin.create(db);
      return { ...admin, query, write };
    } catch (error) {
      failures.push(error.cause?.message ?? error.message);
    }
  }
  throw new Error(`No database could be created. The user or token must be an admin's.\n${failures.join('\n')}`);
}
