import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { stringify } from 'yaml';
import { Daemon } from '../../dist/app/demo/daemon.js';
import { freePorts } from '../../dist/app/demo/free-ports.js';
import { withControls } from './controls.mjs';

export const PLUMBAGO_BIN = fileURLToPath(new URL('../../dist/app/cli/main.js', import.meta.url));

/** Writes a config, given as an object or as YAML, into a new temporary folder. */
export function temporaryConfig(config) {
  const dir = mkdtempSync(join(tmpdir(), 'plumbago-config-'));
  const file = join(dir, 'graphite-api.yaml');
  const rewrite = (next) => writeFileSync(file, typeof next === 'string' ? next : stringify(next));
  rewrite(config);
  return { dir, file, rewrite, remove: () => rmSync(dir, { recursive: true, force: true }) };
}

/** `plumbago serve` in a child process. It resolves once /ready answers, or /health with `ready: false`. */
export async function spawnPlumbago(config, { args = [], nodeArgs = [], env, ready = true, bin = PLUMBAGO_BIN } = {}) {
  const { dir, file, rewrite, remove } = temporaryConfig(config);
  const [port] = await freePorts(1);
  const url = `http://127.0.0.1:${port}`;
  const daemon = new Daemon({
    file: process.execPath,
    args: [...nodeArgs, bin, 'serve', '--config', file, '--port', String(port), ...args],
    env,
    isUp: async () => (await fetch(`${url}/${ready ? 'ready' : 'health'}`)).ok,
    scratch: dir,
  });
  async function stop() {
    await daemon.kill();
    remove();
  }
  await daemon.start().catch((error) => {
    remove();
    throw error;
  });
  const details = { url, port, dir, configFile: file, rewriteConfig: rewrite, stop };
  return withControls(daemon, { ...details, output: () => daemon.output, exit: () => daemon.exit });
}
