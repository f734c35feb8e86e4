import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { fileURLToPath } from 'node:url';
import { Daemon } from '../../dist/app/demo/daemon.js';
import { freePorts } from '../../dist/app/demo/free-ports.js';

// Debian's Python packages are visible to Debian's interpreter only.
const PYTHON = '/usr/bin/python3';
const LOADER = fileURLToPath(new URL('load_whisper.py', import.meta.url));

export const hasGraphiteWeb = () =>
  ['graphite', 'gunicorn', 'whisper.py'].every((name) => existsSync(`/usr/lib/python3/dist-packages/${name}`));

/** For `describe.skipIf`. In CI a missing graphite-web fails the test instead. */
export const skipGraphiteWeb = !process.env.CI && !hasGraphiteWeb();

async function load(series, retention, env) {
  const loader = spawn(PYTHON, [LOADER, retention], {
    env: { ...process.env, ...env },
    stdio: ['pipe', 'inherit', 'inherit'],
  });
  async function* lines() {
    for await (const { path, points } of series) yield `${JSON.stringify([path, Array.from(points)])}\n`;
  }
  const [[code]] = await Promise.all([once(loader, 'close'), pipeline(lines, loader.stdin)]);
  if (code !== 0) throw new Error('Could not write the whisper files');
}

/**
 * Debian's graphite-web under gunicorn, with no cache.
 * - `series`: `{path, points: [[time, value], …]}`; a path may be `name;tag=value`.
 * - `retention`: whisper's, such as `60s:30d`. It counts back from the real clock.
 * - `settings`: Django settings, as JSON values.
 */
export async function startGraphiteWeb({ series = [], retention = '60s:7d', settings = {}, workers = 1 } = {}) {
  if (!hasGraphiteWeb()) throw new Error('Run: sudo apt-get install graphite-web python3-whisper gunicorn');
  const dir = mkdtempSync(join(tmpdir(), 'plumbago-graphite-'));
  mkdirSync(join(dir, 'whisper'));
  const all = {
    SECRET_KEY: 'for tests only',
    TIME_ZONE: 'UTC',
    STORAGE_DIR: dir,
    CONF_DIR: dir,
    LOG_DIR: dir,
    LOG_ROTATION: false,
    CARBONLINK_HOSTS: [],
    UTF8_METRICS: true,
    ...settings,
  };
  writeFileSync(
    join(dir, 'test_settings.py'),
    `import json\nglobals().update(json.loads(${JSON.stringify(JSON.stringify(all))}))\n`,
  );
  const env = {
    PYTHONPATH: dir,
    PYTHONWARNINGS: 'ignore',
    DJANGO_SETTINGS_MODULE: 'graphite.settings',
    GRAPHITE_SETTINGS_MODULE: 'test_settings',
  };
  await load(series, retention, env);

  const [port] = await freePorts(1);
  const url = `http://127.0.0.1:${port}`;
  const flags = `--bind 127.0.0.1:${port} --workers ${workers} --timeout 300 --limit-request-line 0`.split(' ');
  const daemon = new Daemon({
    file: PYTHON,
    args: ['-m', 'gunicorn', ...flags, 'graphite.wsgi:application'],
    env,
    isUp: async () => (await fetch(`${url}/render?format=json`)).ok,
    scratch: dir,
  });
  await daemon.start();
  async function stop() {
    await daemon.kill();
    rmSync(dir, { recursive: true, force: true });
  }
  return { url, dir, pid: daemon.pid, stop };
}
