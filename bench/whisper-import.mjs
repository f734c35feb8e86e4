import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { readHistory } from '../dist/app/migration/whisper/whisper-file.js';
import { chunks } from '../dist/src/base/collections.js';
import { PLUMBAGO_BIN, temporaryConfig } from '../test/support/plumbago-process.mjs';
import { log, milliseconds, now, quantile, residentMib, sampledDuring } from './measure.mjs';
import { writeTree } from './whisper-tree.mjs';

const DAY = 86_400;
const FILES = 60;
const HISTORY = 100 * DAY;
/** 10s:6h,1m:7d,10m:1y */
const ARCHIVES = [
  { step: 10, length: 2160 },
  { step: 60, length: 10_080 },
  { step: 600, length: 52_560 },
];

function linesOf(folder, id) {
  const { times, values } = readHistory(readFileSync(join(folder, `host${id}.wsp`)), now());
  return Array.from(times, (time, i) => `host${id} value=${values[i]} ${time}`);
}

/** The whole command, from its start to its exit, and its peak resident size. */
async function runImport(influx, folder) {
  const config = temporaryConfig({ influxdb: { url: influx.url, db: 'history' } });
  const child = spawn(process.execPath, [PLUMBAGO_BIN, 'whisper', 'import', folder, '--config', config.file], {
    stdio: 'ignore',
  });
  const sizes = await sampledDuring(
    async () => {
      const [code] = await once(child, 'exit');
      if (code !== 0) throw new Error(`The import exited ${code}`);
    },
    () => {
      try {
        return residentMib(child.pid);
      } catch {
        // It has just exited.
        return 0;
      }
    },
  );
  config.remove();
  return Math.max(...sizes);
}

async function sendReadyMade(influx, bodies) {
  const queue = bodies.values();
  const send = async () => {
    for (const body of queue) await influx.write('history', body);
  };
  await Promise.all([send(), send(), send()]);
}

export async function whisperImport({ newInflux, report }) {
  const influx = await newInflux('import');
  const dir = mkdtempSync(join(tmpdir(), 'plumbago-bench-'));
  const [small, large] = [join(dir, 'small'), join(dir, 'large')];
  writeTree(small, FILES, ARCHIVES, HISTORY);
  writeTree(large, 4 * FILES, ARCHIVES, HISTORY);
  const lines = Array.from({ length: FILES }, (_, id) => linesOf(small, id)).flat();
  const [usualBatches, largeBatches] = [5000, 50_000].map((size) =>
    chunks(lines, size).map((batch) => batch.join('\n')),
  );
  const empty = () => influx.query('DROP DATABASE history; CREATE DATABASE history');

  log(`importing ${lines.length} points`);
  const peaks = [];
  const works = [
    async () => peaks.push(await runImport(influx, small)),
    () => sendReadyMade(influx, usualBatches),
    () => sendReadyMade(influx, largeBatches),
  ];
  const times = works.map(() => []);
  for (let round = 0; round < 3; round++) {
    for (const [i, work] of works.entries()) {
      await empty();
      times[i].push(await milliseconds(work));
    }
  }
  const [ours, ...readyMade] = times.map((own) => lines.length / quantile(own, 0.5));
  report.ratio(
    'Whisper import, 1.5M points',
    ours,
    Math.max(...readyMade),
    'the same lines ready-made',
    { atLeast: 0.7 },
    'points/ms',
  );
  await empty();
  report.ratio(
    'Its peak memory with four times the files',
    await runImport(influx, large),
    Math.max(...peaks),
    'as much',
    { atMost: 1.25 },
    'MiB',
  );
  await influx.stop();
  rmSync(dir, { recursive: true });
}
