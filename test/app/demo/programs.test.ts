import { execFileSync } from 'node:child_process';
import {
  existsSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  rmSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterEach, beforeEach, describe, expect, it, vi } from 'vitest';
import { Daemon } from '../../../app/demo/daemon.js';
import { cacheFolder, findOnPath, findProgram } from '../../../app/demo/programs.js';

const dpkgDeb = findOnPath('dpkg-deb');
let dir: string;

beforeEach(() => {
  dir = mkdtempSync(join(tmpdir(), 'plumbago-programs-'));
  mkdirSync(join(dir, 'bin'));
});
afterEach(() => {
  vi.unstubAllEnvs();
  rmSync(dir, { recursive: true });
});

const script = (path: string, text: string) => writeFileSync(join(dir, path), `#!/bin/sh\n${text}\n`, { mode: 0o755 });
const find = () => findProgram('memcached', undefined, join(dir, 'cache'));

/** An apt-get whose system lists are absent, and whose archive holds one small package. */
function fakeApt(): void {
  for (const folder of ['DEBIAN', 'usr/bin', 'usr/lib/arch'])
    mkdirSync(join(dir, 'package', folder), { recursive: true, mode: 0o755 });
  writeFileSync(
    join(dir, 'package/DEBIAN/control'),
    'Package: memcached\nVersion: 1\nArchitecture: all\nMaintainer: none\nDescription: test\n',
  );
  script('package/usr/bin/memcached', 'echo unpacked');
  execFileSync(dpkgDeb!, ['-Zgzip', '--build', join(dir, 'package'), join(dir, 'memcached.deb')]);
  for (const tool of ['dpkg-deb', 'tar', 'cp']) symlinkSync(findOnPath(tool)!, join(dir, 'bin', tool));
  script(
    'bin/apt-get',
    `case "$*" in *Dir::State::Lists*) ;; *) exit 100 ;; esac
case "$*" in
  *--simulate*) printf 'Inst libevent (2)\\nInst perl (5)\\nInst memcached (1)\\n' ;;
  *download*) echo "$*" > '${dir}/asked'; cp '${dir}/memcached.deb' . ;;
esac`,
  );
}

describe('findProgram', () => {
  it('prefers PATH', async () => {
    script('bin/memcached', '');
    vi.stubEnv('PATH', join(dir, 'bin'));
    expect((await find()).file).toBe(join(dir, 'bin/memcached'));
    expect(existsSync(join(dir, 'cache'))).toBe(false);
  });

  it('names the install command where it cannot unpack', async () => {
    vi.stubEnv('PATH', join(dir, 'bin'));
    await expect(find()).rejects.toThrow(/Install it with: brew install memcached/);
  });

  it.skipIf(!dpkgDeb)(
    'unpacks with dpkg-deb, missing libraries too, when run twice at once and apt has no lists',
    async () => {
      fakeApt();
      vi.stubEnv('PATH', join(dir, 'bin'));
      const [program] = await Promise.all([find(), find()]);
      expect(execFileSync(program.file).toString()).toBe('unpacked\n');
      expect(program.env.LD_LIBRARY_PATH).toContain('usr/lib/arch');
      expect(readFileSync(join(dir, 'asked'), 'utf8')).toMatch(/download memcached libevent\n$/);
      expect(readdirSync(join(dir, 'cache'))).toEqual(['memcached']);
    },
  );
});

it('an installed package unpacks into the user’s cache', () => {
  vi.stubEnv('XDG_CACHE_HOME', '/cache');
  expect([cacheFolder('/src/plumbago'), cacheFolder('/app/node_modules/plumbago')]).toEqual([
    '/src/plumbago/.cache',
    '/cache/plumbago',
  ]);
});

it('a daemon that dies at its start is reported with its output', async () => {
  const daemon = new Daemon({ file: '/bin/sh', args: ['-c', 'echo no disk >&2'], isUp: async () => false });
  await expect(daemon.start()).rejects.toThrow('no disk');
});
