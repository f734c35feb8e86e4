import { readFileSync } from 'node:fs';
import { expect, it } from 'vitest';
import { SimulatedServer } from './simulated-server.js';

const RECEIVER = 'http://127.0.0.1:23001';

// Release 0.2.0 wrote the fixture while its receiver was down. It must never be written again.
it("takes over format 1's levels from its topics and its nodes' state, and its waiting alerts", async () => {
  const server = new SimulatedServer({ feed: 'write' });
  for (const line of readFileSync(new URL('format-1.jsonl', import.meta.url), 'utf8')
    .trim()
    .split('\n')) {
    const [key, value] = JSON.parse(line);
    server.records.set(JSON.stringify(key), value);
  }
  await server.start().pass(1);
  expect(server.sentTo(RECEIVER)).toEqual(['id CRITICAL', 'id CRITICAL', 'o:host=c CRITICAL', 's:nil CRITICAL']);
  await server.restart();
  const { firing, problems } = await server.overview();
  expect(firing.map(({ task, tags, since }) => `${task} ${tags.host} ${since}`).sort()).toEqual([
    'off c 100',
    'shared a 110',
    'shared b 111',
  ]);
  expect(problems).toEqual([]);

  await server.write('m,host=a v=9 120\nm,host=b v=1 120');
  expect(server.taken).toHaveLength(4);
  await server.write('m,host=a v=1 130');
  await server.pass(62);
  expect(server.sentTo(RECEIVER).slice(4)).toEqual(['id OK', 'o:host=c OK']);
});
