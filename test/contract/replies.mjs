// The requests on which InfluxDB 2 differs from 1. The stand-in must answer them as a real server has.
// To record a real server's replies: node test/contract/replies.mjs URL TOKEN
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { connect } from './admin.mjs';

export const RECORDING = join(import.meta.dirname, 'influxdb2-replies.json');

const DB = 'plumbago_replies';
/** The keys of the bucket API that Plumbago reads. Ids differ from server to server. */
const KEPT = /^(\d*|code|message|buckets|content|name|retentionRules|everySeconds|database|retention_policy|default)$/;

/** Each request's status and reply, without the times and ids that differ from run to run. */
export async function repliesOf({ url, token }) {
  const admin = await connect({ url, token }, DB);
  await admin.create(`${DB}/short`);
  await admin.setRetention(`${DB}/short`, 7200);
  const now = Math.floor(Date.now() / 1000);
  const replies = {};
  async function ask(name, path, options, keeps = () => true) {
    const response = await fetch(url + path, { headers: { authorization: `Token ${token}` }, ...options });
    const text = await response.text();
    const lines = text.startsWith('{"results"') ? text.trim().split('\n') : [text].filter(Boolean);
    const steady = (key, value) => (key === 'message' ? value.replace(/(?<=outside retention policy).*/, '') : value);
    const body = lines.map((line) => JSON.parse(line, (key, value) => (keeps(key) ? steady(key, value) : undefined)));
    replies[name] = { status: response.status, body };
    return lines;
  }
  const write = (name, place, body) => ask(name, `/write?precision=s&${place}`, { method: 'POST', body });
  const query = (q, place = `db=${DB}`) =>
    ask(`${q} (${place})`, '/query', {
      method: 'POST',
      body: new URLSearchParams(`${place}&epoch=s&chunked=true&q=${q}`),
    });
  const api = (name, path, options) => ask(name, `/api/v2/${path}`, options, (key) => KEPT.test(key));

  try {
    await write('a write', `db=${DB}`, 'm,host=a v=1 60\nhuge v=1e308 60\nhuge v=1e308 61');
    await write('an empty write', `db=${DB}`, '');
    await write('a write to no database', 'db=plumbago_none', 'm v=1 60');
    await write('a write to no policy', `db=${DB}&rp=none`, 'm v=1 60');
    await write('a write of another type', `db=${DB}`, 'm,host=a v="x" 61\nm,host=a v=2 62');
    await write('a write that cannot be parsed', `db=${DB}`, 'm,host=a v=3 63\nbad');
    await write('a write that has expired', `db=${DB}&rp=short`, `other,host=b w=1 ${now}\nother,host=b w=1 60`);
    await query('SELECT v FROM m');
    await query('SELECT sum(v) FROM huge');
    await query('SELEC');
    for (const place of ['db=plumbago_none', `db=${DB}&rp=none`]) await query('SELECT v FROM m', place);
    for (const place of [`db=${DB}`, `db=${DB}&rp=short`]) {
      for (const q of ['SERIES', 'FIELD KEYS', 'TAG KEYS FROM other', 'TAG VALUES FROM other WITH KEY IN (host)'])
        await query(`SHOW ${q}`, place);
    }
    for (const db of [DB, 'plumbago_none']) await query(`SHOW RETENTION POLICIES ON "${db}"`);
    for (const q of ['CREATE DATABASE x', 'SHOW USERS', 'SHOW SERIES CARDINALITY', 'SHOW CONTINUOUS QUERIES'])
      await query(q);
    await ask('a wrong token', '/query?q=SHOW+DATABASES', { headers: { authorization: 'Token wrong' } });
    const [listed] = await api('a bucket by name', `buckets?name=${DB}/short`);
    const [{ id, orgID }] = JSON.parse(listed).buckets;
    await api('a bucket by id', `buckets/${id}`);
    await api('no bucket', 'buckets?name=plumbago_none');
    await api('the mappings', `dbrps?orgID=${orgID}&db=${DB}`);
    await api('a bucket that exists', 'buckets', { method: 'POST', body: JSON.stringify({ orgID, name: DB }) });
    await api('no route', 'none');
  } finally {
    for (const name of [`${DB}/short`, DB]) await admin.drop(name);
  }
  return replies;
}

if (process.argv[1] === fileURLToPath(import.meta.url)) {
  const [url, token] = process.argv.slice(2);
  const lines = Object.entries(await repliesOf({ url, token })).map((pair) => pair.map((each) => JSON.stringify(each)));
  writeFileSync(RECORDING, `{\n${lines.map((pair) => `  ${pair.join(': ')}`).join(',\n')}\n}\n`);
}
