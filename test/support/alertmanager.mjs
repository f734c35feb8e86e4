import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { stringify } from 'yaml';
import { Daemon } from '../../dist/app/demo/daemon.js';
import { freePorts } from '../../dist/app/demo/free-ports.js';
import { findOnPath } from '../../dist/app/demo/programs.js';
import { withControls } from './controls.mjs';
import { temporaryFolder } from './tasks.mjs';

export const alertmanagerPath = () => findOnPath('amtool') && findOnPath('prometheus-alertmanager');

/** For `describe.skipIf`. In CI a missing Alertmanager fails the test instead. */
export const skipAlertmanager = !process.env.CI && !alertmanagerPath();

/** Runs the real `amtool`, and gives all that it printed. */
export async function amtool(url, ...args) {
  const { stdout, stderr } = await promisify(execFile)('amtool', [`--alertmanager.url=${url}`, ...args]);
  return (stderr + stdout).trim();
}

/** A cluster of real Alertmanagers, all on loopback. */
export async function startAlertmanagers(count, config) {
  const ports = await freePorts(2 * count);
  const peers = ports.slice(count).map((port) => `127.0.0.1:${port}`);
  const start = async (peer, i) => {
    const folder = temporaryFolder({ 'config.yml': stringify(config) });
    const url = `http://127.0.0.1:${ports[i]}`;
    const daemon = new Daemon({
      file: alertmanagerPath(),
      args: [
        `--config.file=${folder.path}/config.yml`,
        `--storage.path=${folder.path}`,
        `--web.listen-address=127.0.0.1:${ports[i]}`,
        `--cluster.listen-address=${peer}`,
        `--cluster.advertise-address=${peer}`,
        ...peers.map((each) => `--cluster.peer=${each}`),
        '--cluster.peer-timeout=3s',
        '--cluster.settle-timeout=1s',
      ],
      isUp: async () => (await fetch(`${url}/-/ready`)).ok,
      scratch: folder.path,
    });
    await daemon.start();
    return withControls(daemon, { url, stop: () => daemon.kill().then(() => folder.remove()) });
  };
  return Promise.all(peers.map(start));
}
