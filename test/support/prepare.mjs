// Runs before `npm test`: gets the programs that tests need, or says which tests will be skipped.
import { spawnSync } from 'node:child_process';
import { existsSync } from 'node:fs';
import { findOnPath, findProgram } from '../../dist/app/demo/programs.js';
import { alertmanagerPath } from './alertmanager.mjs';
import { chromiumPath } from './chromium.mjs';
import { hasGraphiteWeb } from './graphite-web.mjs';
import { nginxPath } from './nginx.mjs';

const OPTIONAL = [
  { name: 'Chromium', isPresent: chromiumPath, packages: ['chromium'] },
  { name: 'graphite-web', isPresent: hasGraphiteWeb, packages: ['graphite-web', 'python3-whisper', 'gunicorn'] },
  {
    name: 'carbon',
    isPresent: () => existsSync('/usr/lib/python3/dist-packages/carbon'),
    packages: ['graphite-carbon'],
  },
  { name: 'pdftoppm', isPresent: () => findOnPath('pdftoppm'), packages: ['poppler-utils'] },
  { name: 'nginx', isPresent: nginxPath, packages: ['nginx-light'] },
  { name: 'Alertmanager', isPresent: alertmanagerPath, packages: ['prometheus-alertmanager'] },
  { name: 'curl', isPresent: () => findOnPath('curl'), packages: ['curl'] },
  { name: 'ip', isPresent: () => process.getuid?.() !== 0 || findOnPath('ip'), packages: ['iproute2'] },
];

const missing = () => OPTIONAL.filter(({ isPresent }) => !isPresent());

/** Only root, or CI with sudo, may change the system unasked. */
function aptGet(...args) {
  const asRoot = process.getuid?.() === 0 ? [] : ['sudo', '-n'];
  if (!findOnPath('apt-get') || (asRoot.length > 0 && !process.env.CI)) return;
  const [command, ...rest] = [...asRoot, 'env', 'DEBIAN_FRONTEND=noninteractive', 'apt-get', '-qq', ...args];
  console.error(`Running apt-get ${args.join(' ')}`);
  spawnSync(command, rest, { stdio: ['ignore', 'ignore', 'inherit'] });
}

try {
  for (const name of ['influxd', 'memcached']) await findProgram(name, console.error);
} catch (error) {
  console.error(error.message);
  process.exit(1);
}

if (missing().length > 0) aptGet('update');
for (const { packages } of missing()) aptGet('install', '--yes', '--no-install-recommends', ...packages);
for (const { name, packages } of missing()) {
  const outcome = process.env.CI ? 'cannot run' : 'are skipped';
  console.error(
    `${name} is missing, so the tests that name it ${outcome}. Run: sudo apt-get install ${packages.join(' ')}`,
  );
  if (process.env.CI) process.exitCode = 1;
}
