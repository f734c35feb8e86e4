import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { defineConfig } from 'vitest/config';
import all from './vitest.config.js';

/** Whether a test file, or a helper under test/ that it imports, starts a process or needs the build. */
function needsMore(file, seen = new Set()) {
  if (seen.has(file) || !file.startsWith('test')) return false;
  seen.add(file);
  const source = [file, file.replace(/\.js$/, '.ts')].find(existsSync);
  const imports = [...readFileSync(source, 'utf8').matchAll(/^(?:import|export|\}).* from '([^']+)';$/gm)];
  return imports.some(
    ([, name]) =>
      /^node:child_process$|\/dist\//.test(name) ||
      (name.startsWith('.') && needsMore(join(dirname(file), name), seen)),
  );
}

const include = readdirSync('test', { recursive: true })
  .map((name) => join('test', name))
  .filter((file) => /(?<!\.slow)\.test\.ts$/.test(file) && !needsMore(file));

// Without isolation each worker loads the source once, which is most of the time that these tests take.
export default defineConfig({ test: { ...all.test, include, isolate: false, maxWorkers: '100%' } });
