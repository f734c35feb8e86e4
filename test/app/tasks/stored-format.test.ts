import { mkdirSync, readFileSync } from 'node:fs';
import { expect, it, onTestFinished } from 'vitest';
import { openDatabase } from '../../../app/tasks/storage/lmdb-file.js';
import { startInflux, waitFor } from '../../support/servers.mjs';
import { spawnTaskServer, startReceiver, temporaryFolder } from '../../support/tasks.mjs';

// The fixture holds the records of a format 1 store. It must never be written again: later releases have to read it.
it('opens format 1: definitions, alert levels and undelivered alerts', async () => {
  const [influx, receiver, folder] = [await startInflux(), await startReceiver(), temporaryFolder()];
  for (const stop of [influx.stop, receiver.stop, () => folder.remove()]) onTestFinished(() => void stop());
  mkdirSync(`${folder.path}/state`);
  const database = await openDatabase(`${folder.path}/state`);
  const records = readFileSync(new URL('format-1.jsonl', import.meta.url), 'utf8').replaceAll(
    'http://127.0.0.1:21999',
    receiver.url,
  );
  database.write(
    records
      .trim()
      .split('\n')
      .map((line) => JSON.parse(line)),
  );
  await database.close();

  const server = await spawnTaskServer(influx, { feed: 'write', data_dir: `${folder.path}/state` });
  onTestFinished(server.stop);
  expect(await server.api('GET', '/tasks/hot')).toMatchObject({
    'template-id': 'over',
    executing: true,
    vars: { limit: { value: 5 } },
  });
  expect((await server.api('GET', '/templates/over')).vars.limit.type).toBe('float');
  await server.restartCleanly();
  expect((await server.overview()).firing).toMatchObject([
    { task: 'hot', id: 'm:host=a', level: 'CRITICAL', since: 100 },
  ]);
  await server.write('m,host=a v=7 110\nm,host=a v=1 120');
  await waitFor(() => receiver.taken.length === 2);
  expect(receiver.taken.map(({ json }) => [json.previousLevel, json.level, json.time])).toEqual([
    ['OK', 'CRITICAL', '1970-01-01T00:01:40Z'],
    ['CRITICAL', 'OK', '1970-01-01T00:02:00Z'],
  ]);
});
