import assert from 'node:assert/strict';
import { execFile } from 'node:child_process';
import { createHash } from 'node:crypto';
import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { PLUMBAGO_BIN } from '../test/support/plumbago-process.mjs';

const SIZES = { small: 1000, large: 100_000 };
const PER_DAY = 200;
const DAY = 86_400;
const END = 1_700_006_400;
const ROUNDS = { warmUp: 20, measured: 101 };

/** The nth newest event, so that both stores hold the same last days. Its id is as scattered as a posted event's. */
const eventAt = (n) => ({
  when: END - 1 - n * (DAY / PER_DAY),
  what: `Deployed build ${n}`,
  data: `Pipeline ${n} passed.`,
  tags: ['deploy', `service-${n % 20}`, `build-${n}`],
  id: Number(createHash('sha256').update(String(n)).digest().readBigUInt64BE() >> 11n),
});

async function load(server, count) {
  const file = join(server.dir, 'events.json');
  await writeFile(file, JSON.stringify(Array.from({ length: count }, (_, n) => eventAt(n))));
  const args = [PLUMBAGO_BIN, 'events', 'import', file, '--config', server.configFile];
  const { stdout } = await promisify(execFile)(process.execPath, args);
  assert.equal(stdout, `${count.toLocaleString('en-US')} events added, 0 already there.\n`);
}

async function timed(url, expected) {
  const began = performance.now();
  const text = await (await fetch(url)).text();
  const milliseconds = performance.now() - began;
  assert.deepEqual(JSON.parse(text), expected);
  return milliseconds;
}

/** The median time for each size, asked in turns. `ask(size, round)` gives one time. */
async function medians(ask) {
  const times = { small: [], large: [] };
  for (let round = 0; round < ROUNDS.warmUp + ROUNDS.measured; round++) {
    for (const size of round % 2 ? ['small', 'large'] : ['large', 'small']) times[size].push(await ask(size, round));
  }
  const median = (list) => list.slice(ROUNDS.warmUp).sort((a, b) => a - b)[ROUNDS.measured >> 1];
  return { small: median(times.small), large: median(times.large) };
}

/** Median milliseconds for a day's events and for one event, with 1,000 and 100,000 stored. Every answer is checked. */
export async function measureEvents({ influx, spawnPlumbago }) {
  const servers = {};
  try {
    for (const [size, count] of Object.entries(SIZES)) {
      const influxdb = { url: influx.url, db: 'events_bench', log_level: 'error' };
      servers[size] = await spawnPlumbago({ influxdb, events: { db: `events_bench_${size}` } }, { ready: false });
      await load(servers[size], count);
    }
    const day = Array.from({ length: PER_DAY }, (_, i) => eventAt(2 * PER_DAY - 1 - i));
    const range = `from=${END - 2 * DAY}&until=${END - DAY - 1}`;
    return {
      dayQuery: await medians((size) => timed(`${servers[size].url}/events/get_data?${range}`, day)),
      byId: await medians((size, round) => {
        const event = eventAt((round * 7919) % SIZES[size]);
        return timed(`${servers[size].url}/events/${event.id}`, event);
      }),
    };
  } finally {
    for (const [size, server] of Object.entries(servers)) {
      await server.stop();
      await influx.query(`DROP DATABASE events_bench_${size}`);
    }
  }
}
