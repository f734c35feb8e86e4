// Builds and runs images with buildah or Docker. All containers share one network that nothing can leave.
import { execFile } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { Daemon } from '../../dist/app/demo/daemon.js';
import { findOnPath } from '../../dist/app/demo/programs.js';

export const run = async (file, ...args) => (await promisify(execFile)(file, args, { maxBuffer: 2 ** 26 })).stdout;

export const uniqueName = () => `plumbago-test-${randomUUID()}`;

export function processTree(pid) {
  const childrenOf = (thread) => readFileSync(`/proc/${pid}/task/${thread}/children`, 'utf8').match(/\d+/g) ?? [];
  const children = readdirSync(`/proc/${pid}/task`).flatMap(childrenOf);
  return [Number(pid), ...children.flatMap(processTree)];
}

export const statusOf = (pid, key) =>
  new RegExp(`^${key}:\\s+(\\S+)`, 'm').exec(readFileSync(`/proc/${pid}/status`, 'utf8'))[1];

const flags = ({ env = {}, volumes = [], user }) => [
  ...Object.entries(env).flatMap(([name, value]) => ['--env', `${name}=${value}`]),
  ...volumes.flatMap((volume) => ['--volume', volume]),
  ...(user ? ['--user', user] : []),
];

const docker = {
  build: (...args) => run('docker', 'build', ...args),
  remove: (image) => run('docker', 'rmi', '--force', image),
  configOf: async (image) => JSON.parse(await run('docker', 'image', 'inspect', image))[0].Config,
  async openNetwork(image) {
    const name = uniqueName();
    await run('docker', 'run', '--detach', '--name', name, '--network', 'none', image, '/bin/sleep', '3600');
    const pid = await run('docker', 'inspect', '--format', '{{.State.Pid}}', name);
    return { name, pid: Number(pid), close: () => run('docker', 'rm', '--force', '--volumes', name) };
  },
  async create(image, network, options) {
    const name = uniqueName();
    const joined = ['--network', network ? `container:${network.name}` : 'none'];
    return {
      command: ([entrypoint, ...args]) => {
        const before = ['docker', 'run', '--name', name, ...joined, ...flags(options)];
        return [...before, '--entrypoint', entrypoint, image, ...args];
      },
      exec: (args) => run('docker', 'exec', name, ...args),
      firstPid: async () => Number(await run('docker', 'inspect', '--format', '{{.State.Pid}}', name)),
      remove: () => run('docker', 'rm', '--force', '--volumes', name),
    };
  },
};

/** These settings need no container runtime and no overlay file system. */
const BUILDAH = ['buildah', '--storage-driver', 'vfs'];
const CHROOT = ['--isolation', 'chroot'];

const buildah = {
  build: (...args) => run(...BUILDAH, 'bud', ...CHROOT, '--format', 'docker', ...args),
  remove: (image) => run(...BUILDAH, 'rmi', '--force', image),
  configOf: async (image) => JSON.parse(await run(...BUILDAH, 'inspect', '--type', 'image', image)).Docker.config,
  async openNetwork() {
    const isUp = async () => statusOf(holder.pid, 'Name') === 'sleep';
    const holder = new Daemon({ file: 'unshare', args: ['--net', 'sleep', '3600'], isUp });
    await holder.start();
    return { pid: holder.pid, close: () => holder.kill() };
  },
  async create(image, network, options) {
    const name = uniqueName();
    // Unlike Docker, buildah acts on ONBUILD lines here too. In this folder they copy the config that the image has anyway.
    await run(
      'env',
      '--chdir',
      join(import.meta.dirname, '../../docker'),
      ...BUILDAH,
      'from',
      ...CHROOT,
      '--name',
      name,
      image,
    );
    const enter = network ? ['nsenter', '--target', String(network.pid), '--net'] : [];
    const command = (args) => [...enter, ...BUILDAH, 'run', ...CHROOT, ...flags(options), name, '--', ...args];
    return {
      command,
      exec: (args) => run(...command(args)),
      firstPid: (daemon) => processTree(daemon.pid).find((pid) => statusOf(pid, 'Name') === 'tini'),
      remove: () => run(...BUILDAH, 'rm', name),
    };
  },
};

export function chooseEngine(name = findOnPath('buildah') ? 'buildah' : 'docker') {
  const engine = { buildah, docker }[name];
  if (!engine || !findOnPath(name)) throw new Error(`Install buildah or Docker: there is no ${name} on PATH`);
  if (process.getuid() !== 0) throw new Error('Run this as root, since it enters the containers’ network');
  return engine;
}
