import { readFileSync } from 'node:fs';
import { afterAll, beforeAll, expect, it } from 'vitest';
import { parse } from 'yaml';
import { startInflux, waitFor } from '../../support/servers.mjs';
import { spawnTaskServer, startReceiver, temporaryFolder } from '../../support/tasks.mjs';

const from = (name) => `dbrp "db"."autogen"\nstream|from().measurement('${name}')`;
let influx, receiver, server, load, paging;

beforeAll(async () => {
  [influx, receiver] = await Promise.all([startInflux(), startReceiver()]);
  paging = `${from('cpu')}|alert().crit(lambda: TRUE).post('${receiver.url}/page')`;
  load = temporaryFolder({
    'tasks/cpu.tick': paging,
    'tasks/count.tick': `${from('n')}|stateCount(lambda: TRUE).as('n')|httpOut('n')|httpPost().endpoint('chat')`,
  });
  const httppost = [{ endpoint: 'chat', url: `${receiver.url}/chat` }];
  server = await spawnTaskServer(influx, { feed: 'write', load: { dir: load.path }, httppost });
});

afterAll(async () => {
  await Promise.all([server?.stop(), influx?.stop()]);
  receiver.stop();
  load.remove();
});

const taskOf = async (id) => (await server.overview()).tasks.find((task) => task.id === id);

it('an alert that waits for its receiver outlives the renaming of its task', async () => {
  receiver.answer = () => 503;
  await server.write('cpu v=1 1');
  await waitFor(() => receiver.requests.length > 0);
  load.remove('tasks/cpu.tick');
  load.write('tasks/cpu_high.tick', paging);
  await server.reload();
  await waitFor(async () => (await taskOf('cpu_high')) && !(await taskOf('cpu')));
  const tried = receiver.requests.length;
  await waitFor(() => receiver.requests.length > tried);
  await waitFor(async () => (await server.overview()).problems.length > 0);
  receiver.answer = () => 200;
  await waitFor(() => receiver.at('/page').length === 1);
  await server.call('POST', '/tasks/api/clear', { task: 'cpu_high', id: receiver.at('/page')[0].json.id });
  await waitFor(() => receiver.at('/page').length === 2);
  expect(receiver.at('/page').map(({ json }) => json.level)).toEqual(['CRITICAL', 'OK']);
  expect((await server.overview()).setAside).toEqual([]);
});

it('a task keeps its state while a config that it cannot run under is in force', async () => {
  const count = async (time) => {
    await server.write(`n v=1 ${time}`);
    return (await server.api('GET', '/tasks/count/n')).series[0].values[0][1];
  };
  const reloadWith = async (config, executing) => {
    server.rewriteConfig(config);
    await server.restartCleanly();
    await waitFor(async () => (await taskOf('count')).executing === executing);
  };
  const good = parse(readFileSync(server.configFile, 'utf8'));
  expect(await count(1)).toBe(1);
  await reloadWith({ ...good, tasks: { ...good.tasks, httppost: [] } }, false);
  await reloadWith(good, true);
  expect(await count(2)).toBe(2);
});
