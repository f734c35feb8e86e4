import { mkdir, mkdtemp, rm, writeFile } from 'node:fs/promises';
import { connect } from 'node:net';
import { once } from 'node:events';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Daemon } from './daemon.js';
import { freePorts } from './free-ports.js';
import { findProgram } from './programs.js';

export interface PrivateInfluxOptions {
  /** Where its data goes. Unset: a temporary folder that `stop` deletes. */
  readonly dir?: string;
  readonly port?: number;
  /** Overrides in InfluxDB's own `INFLUXDB_SECTION_KEY` form. */
  readonly env?: Readonly<Record<string, string>>;
  /** Further sections of its TOML file. */
  readonly extraConfig?: string;
  readonly report?: (message: string) => void;
}

export interface PrivateInflux {
  readonly port: number;
  readonly daemon: Daemon;
  stop(): Promise<void>;
}

export async function acceptsConnections(port: number): Promise<boolean> {
  const socket = connect(port, '127.0.0.1');
  try {
    await once(socket, 'connect');
    return true;
  } catch {
    return false;
  } finally {
    socket.destroy();
  }
}

function configText(dir: string, httpPort: number, rpcPort: number): string {
  const folder = (name: string): string => JSON.stringify(join(dir, name));
  // Debian's build spells the reporting switch the other way round.
  return `reporting-disabled = true
reporting-enabled = false
bind-address = "127.0.0.1:${rpcPort}"
[meta]
dir = ${folder('meta')}
[data]
dir = ${folder('data')}
wal-dir = ${folder('wal')}
query-log-enabled = false
[monitor]
store-enabled = false
[logging]
level = "warn"
suppress-logo = true
[http]
bind-address = "127.0.0.1:${httpPort}"
log-enabled = false
`;
}

/** Starts an InfluxDB 1.x of our own, on loopback. */
export async function startPrivateInflux(options: PrivateInfluxOptions = {}): Promise<PrivateInflux> {
  const program = await findProgram('influxd', options.report);
  const [rpcPort, sparePort] = (await freePorts(2)) as [number, number];
  const port = options.port ?? sparePort;
  const dir = options.dir ?? (await mkdtemp(join(tmpdir(), 'plumbago-influx-')));
  const scratch = options.dir ? undefined : dir;
  const config = join(dir, 'influxdb.conf');
  await mkdir(dir, { recursive: true });
  await writeFile(config, configText(dir, port, rpcPort) + (options.extraConfig ?? ''));

  // The user's own INFLUXDB_* variables would override the file, and could point it at real data.
  const inherited = Object.keys(process.env).filter((name) => name.startsWith('INFLUXDB_'));
  const daemon = new Daemon({
    file: program.file,
    args: ['run', '-config', config],
    env: { ...Object.fromEntries(inherited.map((name) => [name, undefined])), ...program.env, ...options.env },
    isUp: () => acceptsConnections(port),
    scratch,
  });
  const stop = async (): Promise<void> => {
    await daemon.kill();
    if (scratch) await rm(scratch, { recursive: true, force: true });
  };
  await daemon.start().catch(async (error: unknown) => {
    await stop();
    throw error;
  });
  return { port, daemon, stop };
}
