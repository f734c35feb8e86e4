import { execFileSync } from 'node:child_process';
import { join } from 'node:path';

/** Each job may create a file, update it and fetch from it. Gives every fetch as Graphite's datapoints. */
export function runWhisper(jobs: readonly object[]) {
  const options = { input: JSON.stringify(jobs), encoding: 'utf8', maxBuffer: 2 ** 28 } as const;
  return JSON.parse(execFileSync('/usr/bin/python3', [join(import.meta.dirname, 'oracle.py')], options));
}
