import { startInfluxProxy } from './influx-proxy.js';

const FILE_LIMIT = 432;
const MISSING = /^(DELETE|DROP|CREATE|ALTER)|\bINTO\b|SLIMIT/;
const POLICY_BEFORE_NAME = /(FROM |, )"(?:[^"\\]|\\.)*"\.(?=["/])/g;

/**
 * A stand-in for InfluxDB 3 Core in front of a real 1.x, with the traits that its source and docs give:
 *
 * - No SHOW SERIES, DELETE, CREATE or INTO, and errors come with status 200.
 * - A statement may touch 432 files of a table, one for each ten minutes that hold data.
 * - Database `db/rp` is a policy. A policy before a measurement is ignored by SELECT, and refused by SHOW.
 * - SHOW TAG VALUES looks back one day unless it is given a time.
 * - Any write creates its database, and overwriting a point is not promised to win: here it never does.
 * - Chunks have no line ends, and a statement without rows has none.
 *
 * `ping` is `named`, `unnamed` (Cloud) or `forbidden` (Enterprise). Set `retryAfter` on the result to have it throttle.
 */
export async function startInflux3(influx, { ping = 'named' } = {}) {
  const proxy = await startInfluxProxy(influx.url);
  const written = new Set();
  const post = async (path, parameters, body) => {
    const response = await fetch(`${influx.url}${path}?${new URLSearchParams(parameters)}`, { method: 'POST', body });
    return { status: response.status, text: await response.text() };
  };
  const ask = async (place, q, epoch = 's') =>
    JSON.parse((await post('/query', { ...place, epoch }, new URLSearchParams({ q }))).text).results?.[0] ?? {
      error: 'syntax',
    };

  async function filesOf(place, statement) {
    const [, from, where = ''] = /FROM (.*?)(?: WHERE (.*?))?(?: GROUP BY| ORDER BY| LIMIT|$)/s.exec(statement);
    const when = where.match(/\btime [<>]=? -?\d+s?/g)?.join(' AND ') ?? 'time >= 0s';
    const { series = [] } = await ask(place, `SELECT * FROM ${from} WHERE ${when}`);
    return Math.max(0, ...series.map(({ values }) => new Set(values.map(([time]) => Math.floor(time / 600))).size));
  }

  async function answer(statement, name, epoch) {
    const [, asked = name] = /^SHOW RETENTION POLICIES ON "(.*)"/.exec(statement) ?? [];
    const [db, rp] = asked.split('/');
    const place = rp ? { db, rp } : { db };
    const policies = await ask({}, `SHOW RETENTION POLICIES ON "${db}"`);
    const own = policies.series?.[0].values.find((row) => (rp ? row[0] === rp : row.at(-1)));
    if (statement.startsWith('SHOW DATABASES')) return ask({}, statement);
    if (/^SHOW (SERIES|CONTINUOUS|DIAGNOSTICS|SHARDS)/.test(statement)) return { error: 'invalid SHOW statement' };
    if (MISSING.test(statement)) return { error: 'This feature is not implemented' };
    if (!own) return { error: `database not found: ${asked}` };
    if (statement.startsWith('SHOW RETENTION')) {
      return { series: [{ columns: ['name', 'duration'], values: [['autogen', own[1]]] }] };
    }
    const plain = statement.replace(POLICY_BEFORE_NAME, '$1');
    if (statement.startsWith('SHOW TAG VALUES') && !statement.includes('time')) {
      return ask(place, `${plain} WHERE time > now() - 1d`);
    }
    if (statement.startsWith('SHOW')) {
      return plain === statement ? ask(place, statement) : { error: 'a retention policy is not supported here' };
    }
    if ((await filesOf(place, plain)) > FILE_LIMIT) {
      return { error: `Query would scan ${FILE_LIMIT} Parquet files, exceeding the file limit` };
    }
    return ask(place, plain, epoch);
  }

  async function write(parameters, body) {
    const [db, rp] = parameters.get('db').split('/');
    await ask({}, `CREATE DATABASE "${db}"`);
    const isNew = (line) => {
      const point = `${db}/${rp} ${/^(?:[^ \\]|\\.)*/.exec(line)[0]} ${line.slice(line.lastIndexOf(' '))}`;
      return !written.has(point) && written.add(point);
    };
    const lines = body.split('\n').filter(Boolean).filter(isNew);
    return post('/write', { db, ...(rp && { rp }), precision: parameters.get('precision') ?? 'ns' }, lines.join('\n'));
  }

  proxy.intercept = async ({ q, body, chunked, request, response }) => {
    const { pathname, searchParams } = new URL(request.url, proxy.url);
    if (pathname === '/ping') {
      return response
        .writeHead(ping === 'forbidden' ? 403 : 200, ping === 'named' ? { 'x-influxdb-version': '3.10.1' } : {})
        .end();
    }
    if (proxy.retryAfter) return response.writeHead(429, { 'retry-after': proxy.retryAfter }).end('over quota');
    if (pathname === '/write') {
      const { status, text } = await write(searchParams, body);
      return response.writeHead(status).end(text);
    }
    if (pathname !== '/query') return response.writeHead(404).end();
    const form = new URLSearchParams(body);
    const results = [];
    for (const statement of q.match(/(?:"(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*'|[^;])+/gs) ?? []) {
      const result = await answer(statement.trim(), form.get('db') ?? '', form.get('epoch') ?? 's');
      results.push({ ...result, statement_id: results.length });
    }
    const sent = results.filter(({ series, error }) => series || error).map((result) => ({ results: [result] }));
    return response.end((chunked ? sent : [{ results }]).map((chunk) => JSON.stringify(chunk)).join(''));
  };
  return proxy;
}
