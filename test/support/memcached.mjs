import { Daemon } from '../../dist/app/demo/daemon.js';
import { freePorts } from '../../dist/app/demo/free-ports.js';
import { acceptsConnections } from '../../dist/app/demo/private-influx.js';
import { findProgram } from '../../dist/app/demo/programs.js';
import { withControls } from './controls.mjs';

export async function startMemcached({ args = [] } = {}) {
  const program = await findProgram('memcached', console.error);
  const [port] = await freePorts(1);
  const asRoot = process.getuid?.() === 0 ? ['-u', 'root'] : [];
  const daemon = new Daemon({
    ...program,
    args: ['-l', '127.0.0.1', '-p', String(port), '-U', '0', ...asRoot, ...args],
    isUp: () => acceptsConnections(port),
  });
  await daemon.start();
  return withControls(daemon, { port });
}
