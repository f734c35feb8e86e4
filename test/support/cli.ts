import { onTestFinished, vi } from 'vitest';
import { runCli } from '../../app/cli/run-cli.js';
import { temporaryConfig } from './plumbago-process.mjs';

/** Runs a command in this process, with `--config` if a config (an object or YAML) is given. */
export async function plumbago(args, config) {
  const written = config === undefined ? undefined : temporaryConfig(config);
  if (written) onTestFinished(written.remove);
  const printed = { out: '', err: '' };
  const spies = [
    vi.spyOn(console, 'log').mockImplementation((text) => (printed.out += `${text}\n`)),
    vi.spyOn(console, 'error').mockImplementation((text) => (printed.err += `${text}\n`)),
  ];
  try {
    const code = await runCli(written ? [...args, '--config', written.file] : args);
    return { code, ...printed };
  } finally {
    for (const spy of spies) spy.mockRestore();
  }
}
