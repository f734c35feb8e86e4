import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { stringify } from 'yaml';
import { messageOf } from '../../src/base/failure.js';
import { wallClock } from '../../finder/clock.js';
import { alignDown } from '../../src/graphite/series/grid.js';
import { parseConfig } from '../config/config.js';
import type { Address } from '../server/address.js';
import { startServer } from '../server/server.js';
import { DEMO_INTERVAL, DEMO_TEMPLATES, demoLines } from './demo-data.js';
import { demoEvents } from './demo-events.js';
import { demoTasks } from './demo-tasks.js';
import { startPrivateInflux } from './private-influx.js';

export const DEMO_DB = 'demo';
const HISTORY_HOURS = 25;

export interface DemoProgress {
  readonly report: (message: string) => void;
  readonly filled: (fraction: number) => void;
}

export interface Demo {
  readonly url: string;
  /** A link to a page that also signs the browser in to the tasks' API. */
  readonly linkTo: (page: string) => string;
  readonly influxUrl: string;
  stop(): Promise<void>;
}

async function post(url: string, body: string | URLSearchParams): Promise<void> {
  const response = await fetch(url, { method: 'POST', body });
  const reply = await response.text();
  if (!response.ok) throw new Error(`${new URL(url).pathname} answered ${response.status}: ${reply.trim()}`);
}

/** Fills the database with history. Returns the function that writes what has come due since. */
async function fill(influxUrl: string, progress: DemoProgress, signal: AbortSignal): Promise<() => Promise<void>> {
  await post(`${influxUrl}/query`, new URLSearchParams({ q: `CREATE DATABASE ${DEMO_DB}` }));
  let next = alignDown(wallClock(), DEMO_INTERVAL) - HISTORY_HOURS * 3600;
  const writeDue = async (): Promise<void> => {
    const from = next;
    const until = Math.min(from + 3600, alignDown(wallClock(), DEMO_INTERVAL) + DEMO_INTERVAL);
    if (until <= from) return;
    await post(`${influxUrl}/write?db=${DEMO_DB}&precision=s`, demoLines(from, until));
    next = until;
  };
  for (let hour = 0; hour <= HISTORY_HOURS; hour++) {
    signal.throwIfAborted();
    await writeDue();
    progress.filled(hour / HISTORY_HOURS);
  }
  return writeDue;
}

/** Resolves once the demo is ready. A failure or an abort leaves nothing running. */
export async function startDemo(address: Address, progress: DemoProgress, signal: AbortSignal): Promise<Demo> {
  const influx = await startPrivateInflux({ report: progress.report });
  const influxUrl = `http://127.0.0.1:${influx.port}`;
  const stops: (() => unknown)[] = [() => influx.stop()];
  const stop = async (): Promise<void> => {
    for (const stopOne of stops.toReversed()) await stopOne();
  };
  try {
    const writeDue = await fill(influxUrl, progress, signal);
    const writer = setInterval(
      () => void writeDue().catch((error: unknown) => progress.report(messageOf(error))),
      2000,
    );
    stops.push(() => clearInterval(writer));

    const folder = mkdtempSync(join(tmpdir(), 'plumbago-demo-'));
    stops.push(() => rmSync(folder, { recursive: true, force: true }));
    const config = stringify({
      tasks: demoTasks(folder, DEMO_DB),
      influxdb: { url: influxUrl, db: DEMO_DB, templates: DEMO_TEMPLATES, log_level: 'warning' },
      cache: { dir: join(folder, 'cache'), disk_mb: 256 },
    });
    const server = await startServer({ ...address, load: () => parseConfig(config, undefined, {}) });
    stops.push(() => server.stop());
    for (const event of demoEvents(wallClock() - HISTORY_HOURS * 3600, wallClock())) {
      await post(`${server.url}/events/`, JSON.stringify(event));
    }
    while (!(await fetch(`${server.url}/ready`)).ok) await sleep(50, undefined, { signal });
    return { url: server.url, linkTo: server.linkTo, influxUrl, stop };
  } catch (error) {
    await stop();
    throw error;
  }
}
