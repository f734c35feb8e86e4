import { formatSeriesKey } from '../../src/base/line-protocol.js';
import { backendOf, linesOf, statementsOf } from './influx-backend.js';
import { startInfluxProxy } from './influx-proxy.js';

export const TOKEN = 's3cret-token';
export const OWN_ORG = '0000000000000002';
const OTHER_ORG = '0000000000000001';
/** The token is an operator's, so it sees this too, and first. */
const OTHER_BUCKET = { id: 'other', orgID: OTHER_ORG, name: 'theirs', retentionRules: [] };
const MISSING =
  /^(CREATE \w+|ALTER \w+|DROP DATABASE|SHOW (CONTINUOUS QUERIES|USERS|SUBSCRIPTIONS|SERIES CARDINALITY))/;

const idOf = (name) => Buffer.from(name).toString('hex');
const bucketName = (db, { name, isDefault }) => (isDefault ? db : `${db}/${name}`);

/**
 * A stand-in for InfluxDB 2 in front of a real 1.x, whose policies are its buckets. A test compares its
 * replies with those that `test/contract/replies.mjs` has recorded from a real InfluxDB 2.
 *
 * `mayWrite` and `mayCreate` are the token's rights. Without `hasApi`, the user is one of InfluxDB 1's kind.
 * `created` on the result lists the buckets that were asked for.
 */
export async function startInflux2(
  influx,
  { version = 'v2.9.1', mayWrite = true, mayCreate = mayWrite, hasApi = true } = {},
) {
  const proxy = Object.assign(await startInfluxProxy(influx.url), { created: [] });
  const backend = backendOf(influx);
  const refusal = (status, code, message) => [status, { code, message }];

  async function buckets() {
    const all = [];
    for (const [db] of (await backend.ask('SHOW DATABASES')).series[0].values ?? []) {
      for (const policy of await backend.policies(db)) {
        const name = bucketName(db, policy);
        const retentionRules = [{ type: 'expire', everySeconds: policy.duration }];
        all.push({ id: idOf(name), orgID: OWN_ORG, name, retentionRules });
      }
    }
    return [OTHER_BUCKET, ...all];
  }

  async function api(method, path, parameters, body) {
    if (!hasApi) return refusal(401, 'unauthorized', 'Unauthorized');
    if (method !== 'GET' && !mayCreate)
      return refusal(401, 'unauthorized', `write:orgs/${OWN_ORG}/buckets is unauthorized`);
    const [route, id] = path.split('/');
    if (route === 'authorizations') {
      return [
        200,
        { authorizations: [{ orgID: OWN_ORG, permissions: [{ action: 'read', resource: { type: 'buckets' } }] }] },
      ];
    }
    if (route === 'dbrps') {
      const db = parameters.get('db');
      const policies = parameters.get('orgID') === OWN_ORG ? await backend.policies(db) : [];
      const mapping = (policy) => ({
        database: db,
        retention_policy: policy.name,
        default: policy.isDefault,
        bucketID: idOf(bucketName(db, policy)),
      });
      return [200, { content: policies.map(mapping) }];
    }
    if (route !== 'buckets') return refusal(404, 'not found', 'path not found');
    const all = await buckets();
    const wanted = body ? JSON.parse(body) : {};
    const duration = wanted.retentionRules?.[0]?.everySeconds;
    if (method === 'POST') {
      proxy.created.push(wanted);
      if (all.some(({ name }) => name === wanted.name))
        return refusal(422, 'conflict', `bucket with name ${wanted.name} already exists`);
      if (wanted.orgID === OWN_ORG) await backend.create(wanted.name, duration);
      return [201, { ...wanted, id: idOf(wanted.name) }];
    }
    if (!id) {
      const named = all.filter(({ name }) => name === (parameters.get('name') ?? name));
      return [200, { buckets: named.slice(0, Number(parameters.get('limit') ?? 20)) }];
    }
    const bucket = all.find((each) => each.id === id);
    if (!bucket) return refusal(404, 'not found', 'bucket not found');
    if (method === 'DELETE') return (await backend.drop(bucket.name), [204]);
    if (method === 'PATCH') await backend.setDuration(bucket.name, duration);
    return [200, { ...bucket, ...wanted }];
  }

  async function write(parameters, body) {
    const rp = parameters.get('rp');
    const policies = await backend.policies(parameters.get('db'));
    if (!policies.some(({ name, isDefault }) => (rp ? name === rp : isDefault)))
      return refusal(404, 'not found', 'no dbrp mapping found');
    if (!mayWrite) return refusal(403, 'forbidden', 'insufficient permissions for write');
    const unparsed = linesOf(body).find(({ fault }) => fault);
    if (unparsed) return refusal(400, 'invalid', `unable to parse '${unparsed.text}': ${unparsed.fault}`);
    const { status, text } = await backend.post('/write', parameters, body);
    if (status === 204) return [204];
    const { error } = JSON.parse(text);
    const reason = error.replace(
      /points beyond retention policy dropped=(\d+)/,
      'dropped $1 points outside retention policy',
    );
    return refusal(422, 'unprocessable entity', `failure writing points to database: ${reason}`);
  }

  /** The result of a statement that InfluxDB 2 answers in its own way. */
  async function ownResult(statement, place) {
    const [missing] = MISSING.exec(statement) ?? [];
    if (missing) return { error: `not implemented: ${missing}` };
    // Its index has only the series of the policy that is asked for.
    if (statement === 'SHOW SERIES') {
      const { series = [], error } = await backend.ask('SELECT * FROM /.*/ GROUP BY * LIMIT 1', place);
      const keyOf = ({ name, tags = {} }) =>
        formatSeriesKey({ measurement: name, tags: Object.entries(tags).filter(([, value]) => value) });
      return error ? { error } : { series: [{ columns: ['key'], values: series.map((each) => [keyOf(each)]) }] };
    }
    if (statement.startsWith('SHOW TAG')) {
      const [, measurement] = /FROM (\S+)/.exec(statement) ?? [];
      if (!(await backend.ask(`SELECT * FROM ${measurement} LIMIT 1`, { db: place.db })).series) return {};
    }
    const [, db] = /^SHOW RETENTION POLICIES ON "(.*)"/.exec(statement) ?? [];
    if (db === undefined) return undefined;
    const values = (await backend.policies(db)).map(({ name, isDefault }) => [name, '0s', '168h0m0s', 1, isDefault]);
    const columns = ['name', 'duration', 'shardGroupDuration', 'replicaN', 'default'];
    return { series: [{ columns, ...(values.length > 0 && { values }) }] };
  }

  proxy.intercept = async ({ body, request, response }) => {
    const { pathname, searchParams } = new URL(request.url, proxy.url);
    const send = ([status, value]) =>
      response.writeHead(status, { 'content-type': 'application/json' }).end(value && `${JSON.stringify(value)}\n`);
    if (pathname === '/ping') return response.writeHead(204, { 'x-influxdb-version': version }).end();
    if (request.headers.authorization !== `Token ${TOKEN}`) return send(refusal(401, 'unauthorized', 'Unauthorized'));
    if (pathname === '/write') return send(await write(searchParams, body));
    if (pathname !== '/query')
      return send(await api(request.method, pathname.replace('/api/v2/', ''), searchParams, body));
    const form = new URLSearchParams(`${searchParams}&${body}`);
    const own = await ownResult(statementsOf(form.get('q'))[0], { db: form.get('db') ?? '', rp: form.get('rp') ?? '' });
    if (own) return send([200, { results: [{ statement_id: 0, ...own }] }]);
    const { status, bytes } = await backend.post('/query', {}, form, { accept: request.headers.accept ?? '*/*' });
    const text = bytes.toString();
    if (status === 400)
      return send(refusal(400, 'invalid', JSON.parse(text).error.replace('error parsing', 'failed to parse')));
    const inResult = (error) => JSON.stringify({ results: [{ statement_id: 0, error }] });
    return response
      .writeHead(status)
      .end(
        text.includes('json: unsupported')
          ? text.replace(/^json: .*(json: unsupported.*)/m, (_, error) => inResult(error))
          : bytes,
      );
  };
  return proxy;
}
