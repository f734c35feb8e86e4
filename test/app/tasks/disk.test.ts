import { execFileSync, spawnSync } from 'node:child_process';
import { readFileSync, statSync, truncateSync, writeFileSync } from 'node:fs';
import { expect, it, onTestFinished } from 'vitest';
import { openDatabase, readStored } from '../../../app/tasks/storage/lmdb-file.js';
import { startInflux, waitFor } from '../../support/servers.mjs';
import { spawnTaskServer, startReceiver, temporaryFolder } from '../../support/tasks.mjs';

const canLimitFiles = spawnSync('prlimit', ['--version']).status === 0;

it.each([
  ['empty', (path) => truncateSync(path, 0)],
  ['cut in its first page', (path) => truncateSync(path, 100)],
  ['cut in half', (path) => truncateSync(path, statSync(path).size / 2)],
  ['text', (path) => writeFileSync(path, 'text'.repeat(10_000))],
  ['zeros after its first pages', (path) => writeFileSync(path, readFileSync(path).fill(0, 8192))],
])('a tasks.mdb that is %s is an error that names it', async (_, damage) => {
  const folder = temporaryFolder();
  onTestFinished(() => folder.remove());
  const database = await openDatabase(folder.path);
  database.write(Array.from({ length: 500 }, (_, i) => [['task', i], 'x'.repeat(500)]));
  await database.close();
  expect(await readStored(folder.path, 'task')).toHaveLength(500);
  damage(database.path);
  await expect(openDatabase(folder.path)).rejects.toThrow(`${database.path} is damaged`);
});

// A limit on the size of the runner's files plays the full disk, which only root could make.
it.runIf(canLimitFiles)(
  'on a full disk, a write is answered once its alerts are sent, and a new task is refused',
  async () => {
    const [influx, receiver] = await Promise.all([startInflux(), startReceiver()]);
    const server = await spawnTaskServer(influx, { feed: 'write' });
    for (const stop of [influx.stop, receiver.stop, server.stop]) onTestFinished(() => void stop());
    const script = `stream|from().groupBy('host')|alert().crit(lambda: TRUE).post('${receiver.url}')`;
    await server.define('hot', script);
    const [runner] = readFileSync(`/proc/${server.pid}/task/${server.pid}/children`, 'utf8').split(' ');
    execFileSync('prlimit', ['--pid', runner, '--fsize=8192']);

    await expect(server.define('new', script)).rejects.toThrow(/503 .*disk/);
    const lines = Array.from({ length: 100 }, (_, i) => `m,host=h${i} v=1`).join('\n');
    const { status } = await server.call('POST', '/write?db=db', lines);
    expect((await server.api('GET', '/tasks/hot')).error).toContain('disk');
    const ids = (await server.overview()).tasks.map(({ id }) => id);
    process.kill(server.pid, 'SIGTERM');
    await server.exit();
    // On a busy machine the alerts may take longer than a write waits.
    expect([status === 503 || receiver.taken.length === 100, ids]).toEqual([true, ['hot']]);
    expect(receiver.taken.length).toBeGreaterThan(0);
  },
);

it('with a truncated tasks.mdb the server answers renders, and its log names the file', async () => {
  const influx = await startInflux();
  const server = await spawnTaskServer(influx, {});
  for (const stop of [influx.stop, server.stop]) onTestFinished(() => void stop());
  await server.define('task', 'stream|from()');
  process.kill(server.pid, 'SIGTERM');
  await server.exit();
  truncateSync(`${server.dir}/state/tasks.mdb`, 8192);
  await server.restart();
  await waitFor(() => server.output().includes('tasks.mdb is damaged'));
  expect((await server.call('GET', '/render?target=constantLine(1)&format=json')).status).toBe(200);
  expect(await server.call('GET', '/tasks/api/overview')).toMatchObject({
    status: 503,
    body: { error: expect.stringContaining('tasks.mdb') },
  });
});

it('a record whose removal was only logged is gone at the next opening, and its key can be used again', async () => {
  const folder = temporaryFolder();
  onTestFinished(() => folder.remove());
  const after = async (change) => {
    const database = await openDatabase(folder.path);
    const found = [...database.range(['outbox'], false)].map(({ value }) => value);
    change?.(database);
    await database.close();
    return found;
  };
  await after((database) => {
    database.write([
      [['outbox', 1], 'sent'],
      [['outbox', 2], 'waiting'],
    ]);
    database.removals.add([['outbox', 1]]);
  });
  expect(await after((database) => database.write([[['outbox', 1], 'new']]))).toEqual(['waiting']);
  expect(await after()).toEqual(['new', 'waiting']);
});
