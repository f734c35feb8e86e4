// Takes a user's whole journey on any real InfluxDB, in scratch databases that it creates and drops.
import { parseArgs } from 'node:util';
import { travel } from './journey.mjs';

const text = { type: 'string' };
const { values: options } = parseArgs({ options: { url: text, token: text, user: text, password: text } });
if (!options.url) {
  console.error('Usage: npm run test:influx -- --url URL [--token TOKEN | --user NAME --password WORD]');
  process.exit(2);
}

const counts = { passed: 0, failed: 0 };
for await (const { name, failure, notes } of travel({ ...options, url: options.url.replace(/\/$/, '') })) {
  counts[failure ? 'failed' : 'passed']++;
  console.log([failure ? `FAILED  ${name}\n${failure}` : `ok      ${name}`, ...notes].join('\n        '));
}
console.log(`${counts.passed} passed, ${counts.failed} failed`);
process.exitCode = counts.failed > 0 ? 1 : 0;
