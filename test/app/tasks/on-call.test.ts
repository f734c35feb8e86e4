import { copyFileSync, readdirSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { SMTPServer } from 'smtp-server';
import { afterAll, beforeAll, describe, expect, it, onTestFinished } from 'vitest';
import { amtool, skipAlertmanager, startAlertmanagers } from '../../support/alertmanager.mjs';
import { plumbago } from '../../support/cli.js';
import { freePorts, startInflux } from '../../support/servers.mjs';
import { spawnTaskServer, startReceiver, temporaryFolder } from '../../support/tasks.mjs';

const eventually = (read) => expect.poll(read, { timeout: 45_000, interval: 200 });
const alert = (handlers, measurement = 'm') =>
  `stream|from().measurement('${measurement}').groupBy('host')|alert().id('{{ .Tags.host }}').crit(lambda: "v" > 5).stateChangesOnly()${handlers}`;

let influx;
beforeAll(async () => void (influx = await startInflux()));
afterAll(() => influx?.stop());

function stopped(thing) {
  onTestFinished(() => (thing.stop ?? thing.remove)());
  return thing;
}

const levelsAt = (receiver, path) => receiver.at(path).map(({ json }) => `${json.id} ${json.level}`);

describe.skipIf(skipAlertmanager)('with the real Alertmanager', () => {
  it('amtool adds, lists, updates and expires silences, as a user who may change no task', async () => {
    const receiver = stopped(await startReceiver());
    const load = stopped(
      temporaryFolder({ 'tasks/t.tick': `dbrp "db"."autogen"\n${alert(`.post('${receiver.url}/a')`)}` }),
    );
    const auth = { token: 'admin', users: [{ name: 'ann', password: 'pw', can: ['alerts'] }] };
    const server = stopped(
      await spawnTaskServer(influx, { feed: 'write', open: false, load: { dir: load.path } }, { config: { auth } }),
    );
    const run = (...args) => amtool(server.url.replace('//', '//ann:pw@'), ...args);
    const id = await run('silence', 'add', 'host=~web.*', '--author=Ann', '--comment=disk swap', '--duration=1h');
    await server.call('POST', '/write?db=db&rp=autogen', 'm,host=web1 v=9\nm,host=db1 v=9', {
      authorization: 'Bearer admin',
    });
    await eventually(() => levelsAt(receiver, '/a')).toEqual(['db1 CRITICAL']);
    await server.restartCleanly();
    await eventually(() => run('silence', 'query').catch(String)).toMatch(
      new RegExp(`${id}\\s+host=~"web\\.\\*".*Ann\\s+disk swap`),
    );
    expect(await run('alert', 'query', '--silenced', 'severity=critical')).toMatch(
      /^Alertname.*\nt .*web1 is CRITICAL\s+suppressed$/,
    );
    expect(await run('silence', 'update', id, '--duration=2h')).toContain(id);
    await expect(run('silence', 'add', 'host=~.*', '--comment=all')).rejects.toThrow('every alert would be silenced');
    expect(await run('silence', 'expire', id)).toBe('');
    await eventually(() => levelsAt(receiver, '/a')).toEqual(['db1 CRITICAL', 'web1 CRITICAL']);
    const ann = { authorization: `Basic ${btoa('ann:pw')}` };
    expect((await server.call('PATCH', '/kapacitor/v1/tasks/t', { status: 'disabled' }, ann)).status).toBe(403);
    expect((await server.call('GET', '/api/v2/silences')).status).toBe(401);
  });

  it('an outage of 100 hosts arrives as one group and is resolved, with one of two servers and Alertmanagers killed', async () => {
    const receiver = stopped(await startReceiver());
    const route = { receiver: 'hook', group_by: ['alertname'], group_wait: '4s', group_interval: '1s' };
    const receivers = [{ name: 'hook', webhook_configs: [{ url: `${receiver.url}/hook` }] }];
    const managers = (await startAlertmanagers(2, { route, receivers })).map(stopped);
    const tasks = { lag: 1, alertmanager: { urls: managers.map(({ url }) => url) } };
    const servers = (await Promise.all([0, 1].map(() => spawnTaskServer(influx, tasks)))).map(stopped);
    for (const server of servers) await server.define('hosts', alert('.victorOps()', 'fleet'));
    const setAll = (v) =>
      influx.write(
        'db',
        Array.from({ length: 100 }, (_, i) => `fleet,host=h${i} v=${v}`),
      );
    const groups = () =>
      receiver.taken.map(({ json }) => json).filter(({ groupLabels }) => groupLabels.alertname === 'hosts');

    await setAll(9);
    await eventually(() => groups().at(-1)?.alerts.length).toBe(100);
    expect(groups().at(-1)).toMatchObject({
      status: 'firing',
      commonLabels: { severity: 'critical', handler: 'victorOps' },
    });
    await Promise.all([servers[0].kill(), managers[0].kill()]);
    const countsWith = (status) =>
      new Set(
        groups()
          .flatMap(({ alerts }) => alerts.filter((each) => each.status === status))
          .map(({ fingerprint }) => fingerprint),
      ).size;
    for (const [v, status] of [
      [0, 'resolved'],
      [9, 'firing'],
      [0, 'resolved'],
    ]) {
      receiver.taken.length = 0;
      await setAll(v);
      await eventually(() => [countsWith(status), groups().at(-1)?.status]).toEqual([100, status]);
      expect(groups().length).toBeLessThan(10);
    }
  }, 240_000);
});

it('links each notification to its chart, puts the picture in mail, and sends test messages', async () => {
  const [receiver, [port], mails] = [stopped(await startReceiver()), await freePorts(1), []];
  const onData = (stream, _, done) =>
    void text(stream).then((mail) => (mails.push(mail.replace(/=\r\n/g, '')), done()));
  const smtp = new SMTPServer({
    authOptional: true,
    disabledCommands: ['STARTTLS'],
    disableReverseLookup: true,
    onData,
  });
  await new Promise((resolve) => smtp.listen(port, '127.0.0.1', resolve));
  onTestFinished(() => smtp.close());
  const tasks = {
    feed: 'write',
    smtp: { host: '127.0.0.1', port, from: 'a@example.org', to: ['b@example.org'] },
    slack: { url: `${receiver.url}/slack` },
    telegram: { url: `${receiver.url}/bot`, token: '1', 'chat-id': '2' },
    pagerduty2: { url: `${receiver.url}/pd`, 'routing-key': 'k' },
  };
  const server = stopped(await spawnTaskServer(influx, tasks, { config: { public_url: 'https://example.org/g' } }));
  const time = Math.floor(Date.now() / 1000) - 60;
  await influx.write(
    'db',
    [1, 2, 9].flatMap((v, i) => [`linked,host=a v=${v} ${time - 120 + 60 * i}`, `linked,host=b v=3 ${time}`]),
  );
  await server.define('t', alert(`.post('${receiver.url}/post').email().slack().telegram().pagerDuty2()`, 'linked'));
  await server.write(`linked,host=a v=9 ${time}`);
  await eventually(() => [receiver.taken.length, mails.length]).toEqual([4, 1]);

  const { link } = receiver.at('/post')[0].json;
  expect(link).toMatch(`https://example.org/g/tasks/?task=t&from=${time - 3600}&until=${time + 1800}&alert=a`);
  for (const { body } of receiver.taken) expect(body).toContain(link);
  expect(mails[0]).toMatch(
    /href=3D"https:\/\/example\.org\/g\/tasks\/[^]*cid:chart@plumbago[^]*image\/png[^]*iVBORw0KGgo/,
  );
  const { series } = await server.get(`/tasks/api/chart${new URL(link).search}`);
  expect(series.map(({ points }) => points.map(([, value]) => value))).toEqual([[1, 2, 9]]);

  const test = (name, options) => server.api('POST', `/service-tests/${name}`, options);
  const { options } = await server.api('GET', '/service-tests/slack');
  expect(await test('slack', { ...options, message: 'hello' })).toEqual({ success: true, message: '' });
  expect(receiver.at('/slack')[1].json.attachments[0].text).toBe('hello');
  expect([(await test('smtp', {})).success, mails.length]).toEqual([true, 2]);
  receiver.answer = () => 403;
  expect(await test('telegram', {})).toEqual({ success: false, message: 'it answered HTTP 403' });
  expect((await test('alertmanager', {})).message).toContain('no tasks.alertmanager');
});

it('tells of a login that InfluxDB has begun to refuse, with no task at all, and stops the heartbeat', async () => {
  const [guarded, receiver] = [stopped(await startInflux({ auth: true })), stopped(await startReceiver())];
  const config = { influxdb: { url: guarded.url, db: 'db', user: guarded.user, pass: guarded.password } };
  const server = stopped(
    await spawnTaskServer(guarded, { heartbeat: { url: `${receiver.url}/beat`, every: 1 } }, { config }),
  );
  await server.api('POST', '/alerts/topics/plumbago/handlers', {
    id: 'h',
    kind: 'post',
    options: { url: `${receiver.url}/own` },
  });
  await eventually(() => receiver.at('/beat').length).toBeGreaterThan(1);
  await guarded.query(`SET PASSWORD FOR ${guarded.user} = 'another'`);
  await eventually(() =>
    receiver
      .at('/own')
      .map(({ json }) => json.message)
      .join(),
  ).toMatch(/authorization failed|credentials|password/i);
  const beats = receiver.at('/beat').length;
  await server.api('POST', '/service-tests/httppost', { url: `${receiver.url}/later` });
  expect([receiver.at('/beat').length, receiver.requests.at(-1).path]).toEqual([beats, '/later']);
});

it('reads sideloaded files again on SIGHUP, keeps the last good values, and guards the host’s other files', async () => {
  const receiver = stopped(await startReceiver());
  const load = stopped(temporaryFolder({ 'limits/hosts/a.yml': 'limit: 10' }));
  for (const link of ['first', 'linked']) symlinkSync('hosts', join(load.path, 'limits', link));
  symlinkSync('..', join(load.path, 'limits/hosts/up'));
  const server = stopped(await spawnTaskServer(influx, { feed: 'write', load: { dir: load.path } }));
  const script = (folder) =>
    `stream|from().groupBy('host')|sideload().source('file://${folder}').order('./linked/{{.host}}.yml').field('limit', 1.0)|alert().id('a').crit(lambda: "v" > "limit").post('${receiver.url}/s')`;
  for (const route of ['/kapacitor/v1/tasks', '/tasks/api/backtest']) {
    const body = { script: script(`${load.path}/../elsewhere`), dbrps: [{ db: 'db', rp: 'autogen' }], from: '-1h' };
    expect((await server.call('POST', route, body)).body.error).toContain('add sideload to tasks.allow');
  }
  await server.define('t', script(`${load.path}/limits`));
  await server.write('m,host=a v=7');
  load.write('limits/hosts/a.yml', 'limit: 5');
  await server.reload();
  await eventually(async () => (await server.write('m,host=a v=7'), levelsAt(receiver, '/s')[0])).toBe('a CRITICAL');
  load.write('limits/hosts/a.yml', 'limit: [');
  expect((await server.call('POST', '/kapacitor/v1/sideload/reload')).body.error).toMatch(/a\.yml:1.*last good values/);
  await server.write('m,host=a v=3');
  await eventually(() => levelsAt(receiver, '/s').at(-1)).toBe('a OK');
  expect((await server.overview()).tasks[0].health).toBe('failing');
});

it('backs up the state of a running server, with its tasks, levels and silences', async () => {
  const [server, folder] = [stopped(await spawnTaskServer(influx, { feed: 'write' })), stopped(temporaryFolder())];
  await server.define('t', alert(''));
  await server.write('m,host=a v=9');
  await server.call('POST', '/tasks/api/acknowledge', { task: 't', id: 'a', createdBy: 'ann', comment: 'kept' });
  const backUp = (to) => plumbago(['tasks', 'backup', '--to', to, '--config', server.configFile]);
  for (let i = 0; i < 2; i++) expect((await backUp(folder.path)).code).toBe(0);
  expect([readdirSync(folder.path), (await backUp(join(server.dir, 'state'))).code]).toEqual([['tasks.mdb'], 1]);
  await server.api('DELETE', '/tasks/t');
  process.kill(server.pid, 'SIGTERM');
  await server.exit();
  copyFileSync(join(folder.path, 'tasks.mdb'), join(server.dir, 'state/tasks.mdb'));
  await server.restart();
  expect((await server.get('/tasks/api/alerts')).alerts).toMatchObject([
    { task: 't', id: 'a', silencedBy: [expect.any(String)] },
  ]);
});

// A second Plumbago stands in for Kapacitor, whose API it has.
it('imports, shadows, compares and takes over', async () => {
  const [receiver, folder] = [stopped(await startReceiver()), stopped(temporaryFolder())];
  const old = stopped(await spawnTaskServer(influx, { lag: 1 }));
  const dbrps = [{ db: 'db', rp: 'autogen' }];
  const template = `var limit float\nvar wait = 1m\n${alert(".topic('ops')", 'moved').replace('> 5', '> limit')}`;
  const vars = { limit: { type: 'float', value: 50 }, wait: { type: 'duration', value: 90e9 } };
  await old.api('POST', '/templates', { id: 'limit', script: template });
  await old.api('POST', '/tasks', { id: 'templated.test', 'template-id': 'limit', vars, dbrps, status: 'enabled' });
  await old.api('POST', '/tasks', { id: 'limit', script: `// Its own.\n${template}`, vars, dbrps, status: 'disabled' });
  await old.api('POST', '/tasks', { id: 'off', script: alert(`.post('${receiver.url}/off')`, 'moved'), dbrps });
  await old.define('plain', alert(`.post('${receiver.url}/plain')`, 'moved'));
  await old.api('POST', '/alerts/topics/ops/handlers', {
    id: 'h',
    kind: 'post',
    options: { url: `${receiver.url}/ops` },
  });
  await influx.write('db', ['moved,host=a v=99']);
  await eventually(() => receiver.taken.length).toBe(2);

  const importAll = () => plumbago(['tasks', 'import', '--from', old.url, '--to', folder.path]);
  expect(await importAll()).toMatchObject({
    code: 0,
    out: expect.stringContaining('4 tasks (2 disabled), 1 template, 1 handler and 1 open alert'),
  });
  const tasks = { data_dir: 'state', open: true, lag: 1, load: { dir: folder.path } };
  const server = stopped(await spawnTaskServer(influx, { ...tasks, shadow: true }));
  const compare = (...how) => plumbago(['tasks', 'compare', '--against', old.url, ...how]);
  expect((await server.overview()).tasks.map(({ id, health }) => `${id} ${health}`)).toEqual([
    'limit disabled',
    'off disabled',
    'plain ok',
    'templated.test ok',
  ]);
  await influx.write('db', ['moved,host=b v=9']);
  await eventually(async () => [receiver.taken.length, (await server.overview()).firingCount]).toEqual([3, 3]);
  expect(await compare('--config', server.configFile)).toMatchObject({
    code: 0,
    out: expect.stringContaining('2 alerts: 0 differences'),
  });
  await server.api('PATCH', '/tasks/plain', { status: 'disabled' });
  expect(await compare('--url', server.url)).toMatchObject({
    code: 1,
    out: expect.stringContaining('plain runs in Kapacitor, and not here'),
  });
  await server.api('PATCH', '/tasks/plain', { status: 'enabled' });
  await old.api('PATCH', '/tasks/plain', { status: 'disabled' });
  expect(await compare('--url', server.url)).toMatchObject({
    code: 1,
    out: expect.stringContaining('was disabled in Kapacitor'),
  });
  await old.api('PATCH', '/tasks/plain', { status: 'enabled' });

  expect((await importAll()).out).not.toContain('Kept');
  await old.kill();
  server.rewriteConfig({
    influxdb: { url: influx.url, db: 'db' },
    access_log: false,
    tasks: { ...tasks, shadow: false },
  });
  await server.reload();
  await eventually(async () => (await server.overview()).isShadow).toBe(false);
  await influx.write('db', ['moved,host=a v=0', 'moved,host=b v=0']);
  await eventually(() => ['/plain', '/ops', '/off'].map((path) => levelsAt(receiver, path))).toEqual([
    ['a CRITICAL', 'b CRITICAL', 'a OK', 'b OK'],
    ['a CRITICAL', 'a OK'],
    [],
  ]);
  expect((await compare('--url', server.url)).code).toBe(2);
});
