// A user's whole journey on one InfluxDB, through Plumbago's commands and HTTP API. Expected values are arithmetic.
import assert from 'node:assert/strict';
import { execFile } from 'node:child_process';
import { mkdirSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { parse } from 'yaml';
import { PLUMBAGO_BIN, spawnPlumbago, temporaryConfig } from '../support/plumbago-process.mjs';
import { waitFor } from '../support/wait-for.mjs';
import { connect } from './admin.mjs';

const [HOUR, DAY] = [3600, 86_400];
const AWKWARD = `it's "x",a=b`;
/** How long the server is given to delete what has expired. By default it looks only every half an hour. */
const EXPIRY_WAIT_MS = 20_000;

const now = () => Math.floor(Date.now() / 1000);
const range = (length, make) => Array.from({ length }, (_, i) => make(i));

/** Four days of points every five minutes: more than Core's file limit, once they have been persisted. */
function recentLines(end) {
  const times = range(4 * 288, (i) => end - 4 * DAY + i * 300);
  return [
    ...times.map(
      (time, i) => `net,host=a ones=1,wave=${i % 12},octets=${(i * 600) % 65_536}i,up=${i % 2 === 0} ${time}`,
    ),
    `net,host=gone ones=1 ${times[0]}`,
    `net,host=${AWKWARD.replace(/[, =]/g, '\\$&')} ones=7 ${end - 300}`,
    ...['x', 'y'].map((core, i) => `cpu,core=${core},host=a used=${2 + 2 * i} ${end - 300}`),
    ...[0, 1].map((i) => `big,host=a huge=1e308,small=${1 + i} ${end - 300 + i}`),
  ];
}

/** A whisper file of one archive, with a point for each minute from `start`. */
function whisperFile(start, values) {
  const [slots, headerBytes] = [1440, 28];
  const file = Buffer.alloc(headerBytes + 12 * slots);
  for (const [i, word] of [1, 60 * slots, 0, 1, headerBytes, 60, slots].entries()) file.writeUInt32BE(word, 4 * i);
  for (const [i, value] of values.entries()) {
    file.writeUInt32BE(start + 60 * i, headerBytes + 12 * i);
    file.writeDoubleBE(value, headerBytes + 12 * i + 4);
  }
  return file;
}

/** The user: someone with an empty database, a folder for files, and the `plumbago` command. */
class User {
  /** Further databases that the journey has made. */
  databases = [];
  notes = [];
  end = Math.floor(now() / HOUR) * HOUR;
  #folder = temporaryConfig({});
  #server;

  constructor(connection, db, influx) {
    const { url, token, user, password = '' } = connection;
    Object.assign(this, { connection, db, influx });
    this.section = { url, db, ...(token ? { token } : user && { user, pass: password }) };
  }

  config(keys, others) {
    return {
      influxdb: { ...this.section, templates: ['host.measurement.field'], ...keys },
      events: { db: this.db },
      ...others,
    };
  }

  /** Writes a file in the user's folder, and gives the path of its first part. */
  file(name, content) {
    const path = join(this.#folder.dir, name);
    mkdirSync(dirname(path), { recursive: true });
    writeFileSync(path, content);
    return join(this.#folder.dir, name.split('/')[0]);
  }

  /** Runs a command that must exit with `code`, and gives all that it printed. */
  async run(args, config, code = 0) {
    if (config) this.#folder.rewrite(config);
    const { url, token, password } = this.connection;
    const env = { ...process.env, INFLUXDB_URL: url, INFLUX_TOKEN: token, INFLUX_PASSWORD: password };
    const all = [PLUMBAGO_BIN, ...args, ...(config ? ['--config', this.#folder.file] : [])];
    const result = await new Promise((resolve) =>
      execFile(process.execPath, all, { env }, (error, out, err) => resolve({ code: error?.code ?? 0, out, err })),
    );
    assert.equal(
      result.code,
      code,
      `plumbago ${args.join(' ')} exited with ${result.code}:\n${result.out}${result.err}`,
    );
    return result;
  }

  /** Stops the server that was running, and starts one. */
  async serve(config) {
    await this.stop();
    return (this.#server = await spawnPlumbago(config));
  }

  async stop() {
    await this.#server?.stop();
    this.#server = undefined;
  }

  async request(path, parameters = {}, method = 'GET', body = undefined) {
    const options = {
      method,
      ...(body && { body: JSON.stringify(body), headers: { 'content-type': 'application/json' } }),
    };
    const response = await fetch(`${this.#server.url}${path}?${new URLSearchParams(parameters)}`, options);
    const text = await response.text();
    assert.ok(response.ok, `${path} answered ${response.status}: ${text}`);
    return text && JSON.parse(text);
  }

  /** The distinct values of a target over the seconds before `end`, in order. */
  async values(target, length, end = this.end) {
    const series = await this.request('/render', {
      target,
      from: end - length - 1,
      until: end - 1,
      format: 'json',
      noCache: 1,
    });
    return [...new Set(series.flatMap(({ datapoints }) => datapoints.flatMap(([value]) => value ?? [])))];
  }

  async leave() {
    await this.stop();
    this.#folder.remove();
    // One that a failed step did not get to make cannot be dropped.
    for (const name of this.databases) await Promise.resolve(this.influx.drop(name)).catch(() => undefined);
    await this.influx.drop(this.db);
  }
}

const gives = (target, length, expected) => async (user) =>
  assert.deepEqual(await user.values(target, length), expected);

const SETUP = {
  async 'init prints a config that check accepts'(user) {
    const { user: name, token } = user.connection;
    const { out } = await user.run(['init', '--db', user.db, ...(name && !token ? ['--user', name] : [])]);
    assert.equal(parse(out).influxdb.db, user.db);
    assert.match((await user.run(['check'], `${out}\nevents: {db: ${user.db}}\n`)).out, /is readable and writable/);
  },
  async 'check says how to create a database whose name is mistyped'(user) {
    const { out } = await user.run(['check'], user.config({ db: `${user.db}_typo` }), 1);
    assert.match(out, user.influx.creation);
    assert.doesNotMatch(out, /is readable/);
  },
};

const RENDERS = {
  async 'every series is listed, also one that has been silent for four days'(user) {
    await user.serve(user.config({ aggregation_functions: { '\\.big\\.': 'sum' } }));
    await waitFor(async () => (await user.request('/metrics/find', { query: '*' })).length === 3);
  },
  'a mean by the step': gives('a.net.ones', HOUR, [1]),
  'a range of four days': gives('a.net.ones', 4 * DAY, [1]),
  'totals by the hour': gives("summarize(a.net.ones,'1h')", 4 * DAY, [12]),
  'buckets that are not aligned to the epoch': gives("summarize(a.net.wave,'1h','max',true)", DAY + 1500, [11]),
  'the rate of an integer counter that wraps': gives('perSecond(a.net.octets,65535)', 4 * DAY, [2]),
  'the share of a boolean that is true': gives("summarize(a.net.up,'1h','avg')", DAY, [0.5]),
  'series that share a path': gives('a.cpu.used', HOUR, [3]),
  'a tag value with quotes, commas and spaces': gives("seriesByTag('name=net.ones','host=~it')", HOUR, [7]),
  'a series with no points in the range': gives('gone.net.ones', HOUR, []),
  async 'a glob in which one sum overflows'(user) {
    assert.ok((await user.values('a.big.*', HOUR)).includes(3));
  },
  async 'an event is added, edited and deleted'(user) {
    const listed = async () =>
      (await user.request('/events/get_data', { from: user.end - DAY, until: user.end })).map(({ what }) => what);
    const { id } = await user.request('/events/', {}, 'POST', { what: 'first', when: user.end - HOUR });
    await user.request(`/events/${id}/`, {}, 'PUT', { what: 'second' });
    assert.deepEqual(await listed(), ['second']);
    await user.request(`/events/${id}/`, {}, 'DELETE');
    assert.deepEqual(await listed(), []);
  },
};

const POLICIES = {
  async 'a named policy is read together with the default one, and as a source of events'(user) {
    const { db, end, influx } = user;
    user.databases.push(`${db}/earlier`);
    await influx.create(`${db}/earlier`);
    const notes = ['x', 'y'].map((app) => `notes,app=${app} text="from ${app}" ${end - HOUR}`);
    await influx.write(
      [`cpu,core=x,host=a used=9 ${end - HOUR}`, `disk,host=b free=5 ${end - HOUR}`, ...notes],
      `${db}/earlier`,
    );
    const sources = [{ measurement: 'notes', policy: 'earlier', what: 'text', tags: ['app'] }];
    const config = user.config({ policies: ['autogen', 'earlier'] }, { events: { db, sources } });
    await user.run(['check'], config);
    await user.serve(config);
    assert.deepEqual([await user.values('a.cpu.used', DAY), await user.values('b.disk.free', DAY)], [[9, 3], [5]]);
    const events = await user.request('/events/get_data', { from: end - DAY, until: end, tags: 'y' });
    assert.deepEqual(
      events.map(({ what }) => what),
      ['from y'],
    );
  },
};

/** Writes a round of points each second, until the task has copied those of one round that `isWanted`. */
async function untilCopied({ influx, db }, linesOf, wanted) {
  for (let round = 0; round < 60; round++) {
    await influx.write(linesOf(now() + 1));
    await sleep(1000);
    const series = await influx.query('SELECT v FROM copy GROUP BY host', `${db}_out`).catch(() => []);
    const timesOf = (host) =>
      series
        .find(({ tags }) => tags.host === host)
        ?.values.filter(([time, v]) => v === time)
        .map(([time]) => time) ?? [];
    if (timesOf(wanted[0]).some((time) => wanted.every((host) => timesOf(host).includes(time)))) return;
  }
  assert.fail(`The task has not copied the points of ${wanted.join(' and ')}`);
}

const TASKS = {
  async 'a stream task follows the database, and creates the one that it writes to'(user) {
    const { db } = user;
    user.databases.push(`${db}_out`);
    const script = `dbrp "${db}"."autogen"
      stream|from().measurement('live').groupBy(*)
        |influxDBOut().create().database('${db}_out').retentionPolicy('autogen').measurement('copy')`;
    const tasks = {
      data_dir: 'state',
      load: { dir: user.file('load/tasks/copy.tick', script) },
      feed: 'follow',
      lag: 1,
    };
    await user.serve(user.config({}, { tasks }));
    await untilCopied(user, (time) => [`live,host=first v=${time} ${time}`], ['first']);
  },
  async 'a point that is refused stops neither the others of its write nor later ones'(user) {
    await user.influx.write([`copy,host=seed clash="text" ${now()}`], `${user.db}_out`);
    const lines = (time) =>
      ['a', 'b', 'c'].map((host) => `live,host=${host} v=${time}${host === 'b' ? ',clash=1' : ''} ${time}`);
    await untilCopied(user, lines, ['a', 'c']);
    await untilCopied(user, (time) => [`live,host=later v=${time} ${time}`], ['later']);
    const copied = await user.influx.query("SELECT v FROM copy WHERE host = 'b'", `${user.db}_out`);
    assert.deepEqual(copied, [], 'InfluxDB has refused nothing');
  },
};

const IMPORT = {
  async 'a whisper file is imported, and a second import writes nothing'(user) {
    const values = range(30, (i) => i / 4);
    const tree = user.file('whisper/a/imported/load.wsp', whisperFile(user.end - HOUR, values));
    await user.run(['whisper', 'import', tree], user.config());
    assert.match((await user.run(['whisper', 'import', tree], user.config())).out, /\b0 points/);
    await user.serve(user.config());
    assert.deepEqual(await user.values('a.imported.load', HOUR), values);
  },
};

const rollupConfig = (user, keep) =>
  user.config({
    rollups: [
      { every: '5m', keep },
      { every: '1h', keep: '400d' },
    ],
  });
/** Old enough that its shard holds nothing recent. Hour `h` has the values from 100h to 100h + 59. */
const oldStart = ({ end }) => end - 20 * DAY;

const ROLLUPS = {
  async 'rollups are applied, although some raw history is older than one of them keeps'(user) {
    const { db, influx } = user;
    await user.stop();
    user.databases.push(influx.rollupName(db, '5m'), influx.rollupName(db, '1h'));
    const old = range(6 * 60, (i) => `old,host=a v=${100 * Math.floor(i / 60) + (i % 60)} ${oldStart(user) + 60 * i}`);
    await influx.write([...old, `old,host=a v=1 ${user.end - 40 * DAY}`]);
    await user.run(['rollups', 'apply'], rollupConfig(user, '30d'));
    assert.match((await user.run(['check'], rollupConfig(user, '30d'))).out, /Rollup 5m .* agrees with the raw data/);
  },
  async 'the hourly rollup answers once the raw data and the finer rollup have expired'(user) {
    const { db, influx } = user;
    const places = [db, influx.rollupName(db, '5m')];
    for (const name of places) await influx.setRetention(name, 7 * DAY);
    const isGone = async (name) => (await influx.query('SELECT * FROM old LIMIT 1', name)).length === 0;
    const deadline = Date.now() + EXPIRY_WAIT_MS;
    for (const name of places) {
      while (!(await isGone(name)) && Date.now() < deadline) await sleep(250);
      if (!(await isGone(name))) user.notes.push(`InfluxDB has yet to delete the expired points of ${name}.`);
    }
    await user.serve(rollupConfig(user, '7d'));
    const end = oldStart(user) + 6 * HOUR;
    assert.deepEqual(
      await user.values('a.old.v', 6 * HOUR, end),
      range(6, (hour) => 100 * hour + 29.5),
    );
    assert.deepEqual(
      await user.values("summarize(a.old.v,'1h','max')", 6 * HOUR, end),
      range(6, (hour) => 100 * hour + 59),
    );
    assert.deepEqual(await user.values('a.net.ones', 4 * DAY), [1]);
  },
  async 'check finds that events can no longer be kept there'(user) {
    assert.match((await user.run(['check'], rollupConfig(user, '7d'), 1)).out, /keeps data for (7d|1w) only/);
  },
  async 'apply lengthens a rollup whose "keep" has been raised'(user) {
    await user.stop();
    const changes = /ALTER RETENTION POLICY|bucket update|update database/;
    assert.match((await user.run(['rollups', 'apply'], rollupConfig(user, '30d'))).out, changes);
    assert.doesNotMatch((await user.run(['rollups', 'plan'], rollupConfig(user, '30d'))).out, changes);
  },
};

export const STAGES = { SETUP, RENDERS, POLICIES, TASKS, IMPORT, ROLLUPS };

/** Works in databases of its own, and drops them. Yields each step's name, with its failure or notes if it has any. */
export async function* travel(connection, stages = Object.values(STAGES)) {
  const db = `plumbago_check_${Date.now()}`;
  const user = new User(connection, db, await connect(connection, db));
  try {
    await user.influx.write(recentLines(user.end));
    for (const [name, step] of stages.flatMap(Object.entries)) {
      const failure = await step(user).then(
        () => undefined,
        (error) => error.message,
      );
      yield { name, failure, notes: user.notes.splice(0) };
    }
  } finally {
    await user.leave();
  }
}
