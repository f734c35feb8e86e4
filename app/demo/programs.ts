import { accessSync, constants, existsSync } from 'node:fs';
import { homedir } from 'node:os';
import { delimiter, join, sep } from 'node:path';
import { fileURLToPath } from 'node:url';
import { messageOf } from '../../src/base/failure.js';
import { packageRoot } from '../core/package-info.js';
import { libraryPath, unpackDebianPackage } from './debian-package.js';

export interface Program {
  readonly file: string;
  /** What it needs in its environment to run. */
  readonly env: Readonly<Record<string, string>>;
}

const PACKAGES = {
  influxd: { debian: 'influxdb', brew: 'influxdb@1' },
  memcached: { debian: 'memcached', brew: 'memcached' },
} as const;

export type ProgramName = keyof typeof PACKAGES;

export function findOnPath(name: string): string | undefined {
  return (process.env.PATH ?? '')
    .split(delimiter)
    .filter(Boolean)
    .map((folder) => join(folder, process.platform === 'win32' ? `${name}.exe` : name))
    .find(isExecutable);
}

function isExecutable(file: string): boolean {
  try {
    accessSync(file, constants.X_OK);
    return true;
  } catch {
    return false;
  }
}

/** `.cache` in a checkout; the user's cache folder once installed as a package. */
export function cacheFolder(root = fileURLToPath(packageRoot)): string {
  if (!root.split(sep).includes('node_modules')) return join(root, '.cache');
  return join(process.env.XDG_CACHE_HOME ?? join(homedir(), '.cache'), 'plumbago');
}

function installCommand(name: ProgramName): string {
  const { debian, brew } = PACKAGES[name];
  if (findOnPath('apt-get')) return `sudo apt-get install ${debian}`;
  if (process.platform === 'win32') return 'wsl --install';
  return `brew install ${brew} && brew link --force ${brew}`;
}

/** The program on PATH; failing that, the distribution's package, unpacked into the cache folder. */
export async function findProgram(
  name: ProgramName,
  report: (message: string) => void = () => undefined,
  cache = cacheFolder(),
): Promise<Program> {
  const onPath = findOnPath(name);
  if (onPath) return { file: onPath, env: {} };

  const { debian } = PACKAGES[name];
  const root = join(cache, debian);
  const file = join(root, 'usr/bin', name);
  if (!existsSync(file)) {
    const advice = `Install it with: ${installCommand(name)}`;
    if (!findOnPath('apt-get') || !findOnPath('dpkg-deb')) throw new Error(`${name} is not on PATH. ${advice}`);
    report(`${name} is not on PATH: unpacking the ${debian} package into ${root}`);
    await unpackDebianPackage(debian, root).catch((error: unknown) => {
      throw new Error(`${name} is not on PATH, and its package could not be unpacked: ${messageOf(error)}\n${advice}`);
    });
  }
  return { file, env: { LD_LIBRARY_PATH: libraryPath(root) } };
}
