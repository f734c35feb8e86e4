import { decode } from '@msgpack/msgpack';

const STATEMENT = /(?:"(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*'|[^;])+/gs;

const LINE = /^((?:[^ ,\\]|\\.)+)((?:[^ \\]|\\.)*) ((?:"(?:[^"\\]|\\.)*"|[^ \\]|\\.)+)( -?\d+)?$/s;
const FIELD = /((?:[^=,\\]|\\.)+)=("(?:[^"\\]|\\.)*"|[^,]*)/gs;
const TYPES = [
  [/^"/, 'string'],
  [/^-?\d+i$/, 'integer'],
  [/^(t|f|true|false)$/i, 'boolean'],
  [/^-?[\d.]+(e[+-]?\d+)?$/i, 'float'],
];

/** The lines of a write. One that cannot be parsed has a `fault`. */
export function linesOf(body) {
  return (body.match(/(?:"(?:[^"\\]|\\.)*"(?=[, ])|[^\n])+/gs) ?? []).map((text) => {
    const [, table, tags, pairs = '', time] = LINE.exec(text) ?? [];
    const typeOf = (value) => TYPES.find(([pattern]) => pattern.test(value))?.[1];
    const fields = Array.from(pairs.matchAll(FIELD), ([, field, value]) => ({ field, type: typeOf(value) }));
    if (fields.length === 0) return { text, fault: 'missing fields' };
    return fields.every(({ type }) => type) ? { text, table, tags, fields, time } : { text, fault: 'invalid value' };
  });
}

export const statementsOf = (q) => (q.match(STATEMENT) ?? []).map((statement) => statement.trim());

/** The real InfluxDB 1 in which a stand-in for a later version keeps its data. Nothing here throws on a refusal. */
export function backendOf(influx) {
  async function post(path, parameters, body, headers) {
    const response = await fetch(`${influx.url}${path}?${new URLSearchParams(parameters)}`, {
      method: 'POST',
      body,
      headers,
    });
    const bytes = Buffer.from(await response.arrayBuffer());
    return { status: response.status, bytes, text: bytes.toString() };
  }

  /** One statement's result. */
  async function ask(q, parameters = {}) {
    const send = (headers) => post('/query', parameters, new URLSearchParams({ q }), headers);
    const { text } = await send();
    const overflows = /^json: .*unsupported value/.test(text);
    const { results, error } = overflows
      ? decode((await send({ accept: 'application/x-msgpack' })).bytes)
      : JSON.parse(text);
    return results?.[0] ?? { error };
  }

  /** A database's policies, with durations in seconds. None if it does not exist. */
  async function policies(db) {
    const [{ columns, values = [] } = {}] = (await ask(`SHOW RETENTION POLICIES ON "${db}"`)).series ?? [];
    return values.map((row) => {
      const [hours, minutes, seconds] = /^(?:(\d+)h)?(?:(\d+)m)?(\d+)s$/.exec(row[1]).slice(1);
      const duration = 3600 * Number(hours ?? 0) + 60 * Number(minutes ?? 0) + Number(seconds);
      return { name: row[0], text: row[1], duration, isDefault: row[columns.indexOf('default')] };
    });
  }

  /** The policy behind a bucket's or database's name, which is `db` or `db/policy`. */
  async function find(name) {
    const [db, rp] = name.split('/');
    const policy = (await policies(db)).find((each) => (rp ? each.name === rp : each.isDefault));
    return policy && { ...policy, db };
  }

  async function create(name, duration = 0) {
    const [db, rp] = name.split('/');
    const lasting = `DURATION ${duration ? `${duration}s` : 'INF'} REPLICATION 1`;
    if (!rp) return ask(`CREATE DATABASE "${db}" WITH ${lasting}`);
    await ask(`CREATE DATABASE "${db}"`);
    return ask(`CREATE RETENTION POLICY "${rp}" ON "${db}" ${lasting}`);
  }

  async function setDuration(name, duration) {
    const { db, name: rp } = await find(name);
    const lasting = duration ? `${duration}s SHARD DURATION 1h` : 'INF';
    return ask(`ALTER RETENTION POLICY "${rp}" ON "${db}" DURATION ${lasting}`);
  }

  function drop(name) {
    const [db, rp] = name.split('/');
    return ask(rp ? `DROP RETENTION POLICY "${rp}" ON "${db}"` : `DROP DATABASE "${db}"`);
  }

  return { post, ask, policies, find, create, setDuration, drop };
}
