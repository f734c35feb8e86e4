import { backendOf, linesOf, statementsOf } from './influx-backend.js';
import { startInfluxProxy } from './influx-proxy.js';

const FILE_LIMIT = 432;
const COLUMN_LIMIT = 500;
const MISSING = /^(DELETE|DROP|CREATE|ALTER)|\bINTO\b|SLIMIT/;
const NAME = String.raw`"((?:[^"\\]|\\.)*)"`;
const DATABASE_BEFORE_NAME = new RegExp(String.raw`(?<=FROM |, )${NAME}\.(?:${NAME})?\.(?=["/])`, 'g');
const POLICY_BEFORE_NAME = new RegExp(String.raw`(?<=FROM |, )${NAME}\.(?=["/])`, 'g');
const EMPTY_TAG = new RegExp(`${NAME}::tag = ''`, 'g');
const UNITS = { h: 3600, d: 86_400, w: 604_800, y: 31_557_600 };

const nameOf = (db, rp) => (rp && rp !== 'autogen' && rp !== 'default' ? `${db}/${rp}` : db);

/**
 * A stand-in for InfluxDB 3 Core in front of a real 1.x, with the traits that its source gives at 3.10.1:
 *
 * - No SHOW SERIES, DELETE, CREATE or INTO, and errors come with status 200.
 * - A statement may touch 432 files of a table, one for each ten minutes that hold data.
 * - A table has at most 500 columns, with its tags and its time.
 * - Database `db/rp` is a policy. SELECT ignores a policy that is named without its database. SHOW refuses either.
 * - SHOW RETENTION POLICIES gives one row, which is named after the database.
 * - A test for an empty tag is false if the table has no such column.
 * - SHOW TAG VALUES looks back one day unless it is given a time.
 * - A write is all or nothing, creates its database, and is refused in JSON that has no Content-Type.
 * - Overwriting a point is not promised to win: here it never does.
 * - Chunks have no line ends, and a statement without rows has none.
 *
 * `ping` is `named`, `unnamed` (Cloud) or `forbidden` (Enterprise). Set `retryAfter` on the result to have it throttle.
 */
export async function startInflux3(influx, { ping = 'named', version = '3.10.1' } = {}) {
  const proxy = await startInfluxProxy(influx.url);
  const backend = backendOf(influx);
  const written = new Set();
  const columnTypes = new Map();
  const tableColumns = new Map();

  async function filesOf(place, statement) {
    const [, from, where = ''] = /FROM (.*?)(?: WHERE (.*?))?(?: GROUP BY| ORDER BY| LIMIT|$)/s.exec(statement);
    const when = where.match(/\btime [<>]=? -?\d+s?/g)?.join(' AND ') ?? 'time >= 0s';
    const { series = [] } = await backend.ask(`SELECT * FROM ${from} WHERE ${when}`, { ...place, epoch: 's' });
    return Math.max(0, ...series.map(({ values }) => new Set(values.map(([time]) => Math.floor(time / 600))).size));
  }

  /** Makes each test for an empty tag false if the table has no such column. */
  async function withoutUnknownTags(place, statement) {
    if (!statement.includes("::tag = ''")) return statement;
    const [, from] = /FROM (.*?) WHERE/s.exec(statement);
    const { series = [] } = await backend.ask(`SELECT * FROM ${from} GROUP BY * LIMIT 1`, place);
    const isKnown = (key) => series.some(({ tags }) => tags?.[key]);
    return statement.replace(EMPTY_TAG, (test, key) => (isKnown(key) ? test : `"${key}"::tag = 'no such column'`));
  }

  async function answer(statement, requested, epoch) {
    if (statement.startsWith('SHOW DATABASES')) return backend.ask(statement);
    if (/^SHOW (SERIES|CONTINUOUS|DIAGNOSTICS|SHARDS|USERS|SUBSCRIPTIONS)/.test(statement))
      return { error: 'invalid SHOW statement' };
    if (MISSING.test(statement)) return { error: 'This feature is not implemented' };
    const [[, db, rp] = []] = statement.matchAll(DATABASE_BEFORE_NAME);
    const name = /^SHOW RETENTION POLICIES ON "(.*)"/.exec(statement)?.[1] ?? (db ? nameOf(db, rp) : requested);
    const own = await backend.find(name);
    if (!own) return { error: `database not found: ${name}` };
    if (statement.startsWith('SHOW RETENTION')) {
      const columns = ['name', 'duration', 'default'];
      return { series: [{ name: 'retention_policies', columns, values: [[name, own.text, true]] }] };
    }
    const place = { db: own.db, rp: own.name };
    const plain = statement.replace(DATABASE_BEFORE_NAME, '').replace(POLICY_BEFORE_NAME, '');
    if (statement.startsWith('SHOW')) {
      if (plain !== statement) return { error: 'This feature is not implemented: retention policy in from clause' };
      const isUnbounded = statement.startsWith('SHOW TAG VALUES') && !statement.includes('time');
      return backend.ask(isUnbounded ? `${plain} WHERE time > now() - 1d` : plain, place);
    }
    if ((await filesOf(place, plain)) > FILE_LIMIT) {
      return { error: `Query would scan ${FILE_LIMIT} Parquet files, exceeding the file limit` };
    }
    return backend.ask(await withoutUnknownTags(place, plain), { ...place, epoch });
  }

  /** Why a line is refused, if it is. `types` gains its columns. */
  function refusalOf(name, { table, tags, fields, fault }, types) {
    if (fault) return 'Could not parse entire line';
    for (const { field, type } of fields) {
      const column = `${name} ${table} ${field}`;
      const known = columnTypes.get(column) ?? types.get(column) ?? type;
      if (known !== type) {
        const kind = 'iox::column_type::field::';
        return `invalid column type for column '${field}', expected ${kind}${known}, got ${kind}${type}`;
      }
      types.set(column, type);
      const own = tableColumns.get(`${name} ${table}`) ?? new Set();
      tableColumns.set(`${name} ${table}`, own);
      if (!own.has(field) && own.size + tags.split(',').length >= COLUMN_LIMIT)
        return `Update to schema would exceed number of columns per table limit of ${COLUMN_LIMIT} columns`;
      own.add(field);
    }
  }

  async function write(parameters, body) {
    const name = nameOf(parameters.get('db'), parameters.get('rp'));
    if (!(await backend.find(name))) await backend.create(name);
    const lines = linesOf(body);
    if (lines.length === 0) return [400, 'incoming write was empty'];
    const types = new Map();
    for (const [i, line] of lines.entries()) {
      const reason = refusalOf(name, line, types);
      if (!reason) continue;
      const data = { original_line: line.text, line_number: i + 1, error_message: reason };
      return [400, JSON.stringify({ error: 'line protocol parsing error', data })];
    }
    for (const [column, type] of types) columnTypes.set(column, type);
    const isNew = ({ table, tags, fields, time }) => {
      const cells = fields.map(({ field }) => `${name} ${table}${tags} ${field}${time}`);
      const isFirst = !cells.some((cell) => written.has(cell));
      if (isFirst) for (const cell of cells) written.add(cell);
      return isFirst;
    };
    const { db, name: rp } = await backend.find(name);
    const precision = parameters.get('precision') ?? 'ns';
    const { status, text } = await backend.post(
      '/write',
      { db, rp, precision },
      lines
        .filter(isNew)
        .map((line) => line.text)
        .join('\n'),
    );
    // It takes points that have expired, and only never gives them back.
    return status === 204 || text.includes('beyond retention') ? [204] : [500, text];
  }

  async function configure(method, parameters, body) {
    if (method === 'DELETE') return (await backend.drop(parameters.get('db')), [200]);
    const { db, retention_period: period = '0h' } = JSON.parse(body);
    const duration = parseInt(period) * UNITS[period.at(-1)];
    const exists = await backend.find(db);
    if (method === 'POST' && exists) return [409, 'attempted to create a resource that already exists'];
    const { error } = await (method === 'POST' ? backend.create(db, duration) : backend.setDuration(db, duration));
    return error ? [500, error] : [200];
  }

  proxy.intercept = async ({ q, body, chunked, request, response }) => {
    const { pathname, searchParams } = new URL(request.url, proxy.url);
    const send = ([status, text]) => response.writeHead(status).end(text);
    if (pathname === '/ping') {
      const headers = ping === 'named' ? { 'x-influxdb-version': version } : {};
      return response.writeHead(ping === 'forbidden' ? 403 : 200, headers).end();
    }
    if (proxy.retryAfter) return response.writeHead(429, { 'retry-after': proxy.retryAfter }).end('over quota');
    if (pathname === '/write') return send(await write(searchParams, body));
    if (pathname === '/api/v3/configure/database') return send(await configure(request.method, searchParams, body));
    if (pathname !== '/query') return send([404, 'not found']);
    const form = new URLSearchParams(`${searchParams}&${body}`);
    const results = [];
    for (const statement of statementsOf(q || form.get('q'))) {
      const result = await answer(statement, nameOf(form.get('db') ?? '', form.get('rp')), form.get('epoch') ?? 's');
      results.push({ ...result, statement_id: results.length });
    }
    const sent = results.filter(({ series, error }) => series || error).map((result) => ({ results: [result] }));
    return response.end((chunked ? sent : [{ results }]).map((chunk) => JSON.stringify(chunk)).join(''));
  };
  return proxy;
}
