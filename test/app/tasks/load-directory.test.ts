import { renameSync } from 'node:fs';
import { afterAll, beforeAll, expect, it, onTestFinished } from 'vitest';
import { plumbago } from '../../support/cli.js';
import { startInflux, waitFor } from '../../support/servers.mjs';
import { spawnTaskServer, startReceiver, temporaryFolder } from '../../support/tasks.mjs';

const DBRP = 'dbrp "db"."autogen"\n';
const counter = (name) => `${DBRP}stream|from().measurement('${name}')|stateCount(lambda: TRUE).as('n')|httpOut('n')`;
let influx, receiver, server, load;
let second = 0;

beforeAll(async () => {
  [influx, receiver] = await Promise.all([startInflux(), startReceiver()]);
  load = temporaryFolder({
    'tasks/a.tick': counter('a'),
    'tasks/b.tick': Buffer.from(`\ufeff${counter('b').replaceAll('\n', '\r\n')}`, 'utf16le'),
    'tasks/broken.tick': `${DBRP}stream\n  |form()`,
    'tasks/host.tick': `${DBRP}stream|from().measurement('none')|alert().crit(lambda: TRUE).exec('true')`,
    'tasks/README.md': 'skipped',
    'templates/over.tick': `var limit float\nstream|from().measurement('hot')|alert().crit(lambda: "v" > limit).topic('alerts')`,
    'tasks/from-yaml.yaml':
      'template-id: over\ndbrps: [{db: db, rp: autogen}]\nvars:\n  limit: {type: float, value: 5}\n',
    'tasks/from-json.json':
      '{\n\t"template-id": "over",\n\t"dbrps": [{"db": "db", "rp": "autogen"}],\n\t"vars": {\n\t\t"limit": {"type": "string", "value": "5"}\n\t}\n}',
    'handlers/post.yaml': `topic: alerts\nid: post\nkind: post\noptions:\n  url: ${receiver.url}/alerts\n`,
  });
  server = await spawnTaskServer(influx, { feed: 'write', load: { dir: load.path } });
});

afterAll(async () => {
  await Promise.all([server?.stop(), influx?.stop()]);
  receiver.stop();
  load.remove();
});

const ids = async () => (await server.api('GET', '/tasks')).tasks.map(({ id }) => id);
const problems = async () => (await server.overview()).problems.map(({ message }) => message.replaceAll(load.path, ''));
const untilProblem = (text) => waitFor(async () => (await problems()).some((message) => message.includes(text)));

async function countOf(name) {
  await server.write(`${name} v=1 ${++second}`);
  return (await server.api('GET', `/tasks/${name}/n`)).series[0].values[0][1];
}

it('loads every good file, and names the line of each bad one', async () => {
  expect(await ids()).toEqual(['a', 'b', 'from-yaml', 'host']);
  expect(await problems()).toEqual([
    '/tasks/broken.tick:3:4: there is no node form (did you mean from?)',
    '/tasks/from-json.json:5:12: in the template over, line 1, column 1: the var limit is a float, but was given a string',
  ]);
  await server.write('hot v=6 1');
  await waitFor(() => receiver.at('/alerts').length === 1);
});

it('`tasks check` finds the same faults, and `tasks list` shows them beside the tasks', async () => {
  const checked = await plumbago(['tasks', 'check', '--config', server.configFile]);
  expect(checked.code).toBe(1);
  expect(checked.out).toContain(
    'broken.tick:3:4: error: there is no node form (did you mean from?)\n    |form()\n     ^\n',
  );
  expect(checked.out).toContain('8 files checked: 2 errors, 0 warnings.');
  const listed = await plumbago(['tasks', 'list', '--config', server.configFile]);
  expect(listed.out).toMatch(/^from-yaml +stream +enabled +ok +1 +0 +tasks\/from-yaml.yaml$/m);
  expect(listed.out).toContain('broken.tick:3:4');
});

it('lets the API neither change a file nor use its rights', async () => {
  expect((await server.call('PATCH', '/kapacitor/v1/tasks/host', { script: counter('a') })).status).toBe(403);
  expect((await server.call('DELETE', '/kapacitor/v1/alerts/topics/alerts/handlers/post')).status).toBe(403);
  const { script } = await server.api('GET', '/tasks/host');
  expect((await server.call('POST', '/kapacitor/v1/tasks', { id: 'copy', script })).body.error).toContain(
    'tasks.allow',
  );
  const handler = { id: 'x', kind: 'log', options: { path: `${load.path}/x` } };
  expect((await server.call('POST', '/kapacitor/v1/alerts/topics/alerts/handlers', handler)).body.error).toContain(
    'tasks.allow',
  );
});

it('on SIGHUP keeps the state of an unchanged task and the last good version of a broken one, over a restart too', async () => {
  expect([await countOf('a'), await countOf('b')]).toEqual([1, 1]);
  load.write('tasks/a.tick', `// A new comment.\n${counter('a')}`);
  load.write('tasks/b.tick', `${counter('b')}|oops(`);
  await server.reload();
  await untilProblem('b.tick:2:');
  expect([await countOf('a'), await countOf('b')]).toEqual([2, 2]);
  await server.restartCleanly();
  expect([await countOf('a'), await countOf('b')]).toEqual([3, 3]);
  load.write('tasks/b.tick', `${counter('b')}|log().level('DEBUG')`);
  await server.reload();
  await waitFor(async () => !(await problems()).join().includes('b.tick'));
  expect([await countOf('a'), await countOf('b')]).toEqual([4, 1]);
});

it('deletes nothing while the directory is missing, and what has lost its file once it is back', async () => {
  await server.api('POST', '/tasks', { id: 'by-api', script: counter('x') });
  renameSync(load.path, `${load.path}.away`);
  await server.reload();
  await untilProblem('is missing');
  await server.restartCleanly();
  expect(await ids()).toEqual(['a', 'b', 'by-api', 'from-yaml', 'host']);
  renameSync(`${load.path}.away`, load.path);
  load.remove('tasks/b.tick');
  load.remove('handlers/post.yaml');
  await server.reload();
  await waitFor(async () => !(await ids()).includes('b'));
  expect(await ids()).toEqual(['a', 'by-api', 'from-yaml', 'host']);
  expect((await server.api('GET', '/alerts/topics/alerts/handlers')).handlers).toEqual([]);
});

it('a task that is disabled on the page stays so, and a file does not replace a task of the API', async () => {
  await server.api('PATCH', '/tasks/a', { status: 'disabled' });
  load.write('tasks/by-api.tick', counter('y'));
  await server.reload();
  await untilProblem('by-api conflicts with');
  await server.restartCleanly();
  expect(await server.api('GET', '/tasks/a')).toMatchObject({ status: 'disabled', executing: false });
  expect((await server.api('GET', '/tasks/by-api')).script).toContain("'x'");
});

it('the event of a syntax error quotes nothing of the script', async () => {
  load.write('tasks/slip.tick', `${DBRP}stream|from()|alert().post('http://host' 'token-in-script')`);
  await server.reload();
  const events = await waitFor(async () => {
    const found = await server.get('/events/get_data?from=-1h&tags=failing');
    return found.some(({ tags }) => tags.includes('slip')) && found;
  });
  expect([...new Set(events.map(({ what, data }) => what + data))]).toEqual([
    'A file of the load directory cannot be loaded',
  ]);
});

it('refuses a second server on the same data_dir', async () => {
  const second = await spawnTaskServer(influx, { data_dir: `${server.dir}/state` }, { ready: false });
  onTestFinished(second.stop);
  expect(await second.exit()).toBe(1);
  expect(second.output()).toContain('Another server is using');
});
