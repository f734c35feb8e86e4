import { execFile, spawnSync } from 'node:child_process';
import { chmodSync, cpSync, existsSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { promisify } from 'node:util';
import { Daemon } from '../../dist/app/demo/daemon.js';
import { cacheFolder, findOnPath, findProgram } from '../../dist/app/demo/programs.js';

const run = promisify(execFile);
const STAGE = join(import.meta.dirname, '../../docker/stage.sh');

/** It takes root, namespaces, and a Node that other users may run. */
export const canContain =
  process.getuid?.() === 0 &&
  spawnSync('unshare', ['--net', '--mount', 'setpriv', '--reuid', 'nobody', 'env', 'node', '-v']).status === 0;

// The gateway is an address of the namespace's own loopback, so nothing can leave it.
const SET_UP = `set -e
ip link set lo up
ip address add 192.0.2.1/24 dev lo
ip route add default via 192.0.2.1 dev lo
mount --bind "$1/hosts" /etc/hosts
mount --bind "$1/srv" /srv
touch "$1/up"
exec sleep 3600`;

/** memcached, where any user can run it. */
async function memcachedEnvironment(dir) {
  await findProgram('memcached', console.error);
  if (findOnPath('memcached')) return {};
  cpSync(join(cacheFolder(), 'memcached'), join(dir, 'memcached'), { recursive: true, verbatimSymlinks: true });
  await run('chmod', ['-R', 'a+rX', join(dir, 'memcached')]);
  const { file, env } = await findProgram('memcached', undefined, dir);
  return { ...env, PATH: `${dirname(file)}:${process.env.PATH}` };
}

/** What the image is at run time, with no engine: the staged install, in a network, /etc/hosts and /srv of its own. */
export async function startContainer() {
  const dir = mkdtempSync(join(tmpdir(), 'plumbago-image-'));
  chmodSync(dir, 0o755);
  const root = join(dir, 'plumbago');
  await run(STAGE, [root]);
  await run('install', ['-d', '-m', '755', join(dir, 'srv'), join(dir, 'srv/graphite')]);
  await run('install', ['-d', '-m', '1777', join(dir, 'tmp')]);
  writeFileSync(join(dir, 'hosts'), '127.0.0.1 localhost\n');
  const env = {
    ...(await memcachedEnvironment(dir)),
    TMPDIR: join(dir, 'tmp'),
    PLUMBAGO_USER: 'nobody',
    GRAPHITE_API_CONFIG: join(root, 'graphite-api.yaml'),
  };
  const holder = new Daemon({
    file: 'unshare',
    args: ['--net', '--mount', 'sh', '-c', SET_UP, 'set-up', dir],
    isUp: async () => existsSync(join(dir, 'up')),
    scratch: dir,
  });
  await holder.start();
  const enter = ['--target', String(holder.pid), '--net', '--mount'];
  return {
    dir,
    root,
    /** Its standard output. Any exit status but 0 is thrown. */
    exec: async (args, more) =>
      (await run('nsenter', [...enter, ...args], { env: { ...process.env, ...env, ...more } })).stdout,
    async start(args, more, isUp) {
      const daemon = new Daemon({ file: 'nsenter', args: [...enter, ...args], env: { ...env, ...more }, isUp });
      await daemon.start();
      return daemon;
    },
    async stop() {
      await holder.kill();
      rmSync(dir, { recursive: true, force: true });
    },
  };
}
