import { randomInt } from 'node:crypto';
import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { createServer } from 'node:net';

/** Below the ports that the system hands out, so that no connection and no `listen(0)` takes one meanwhile. */
const PORTS = { first: 24_000, count: 8000 };
const MOST_TRIES = 1000;

/** The UDP port `PORTS.count` lower is held until this process ends, and tells other callers that the port is taken. */
async function claim(port: number): Promise<boolean> {
  const lock = createSocket('udp4').unref();
  try {
    await once(lock.bind(port - PORTS.count, '127.0.0.1'), 'listening');
    const probe = createServer();
    await once(probe.listen(port, '127.0.0.1'), 'listening');
    await once(probe.close(), 'close');
    return true;
  } catch {
    lock.close();
    return false;
  }
}

/** Loopback ports that are free, and that no other call gives while this process lives, in any process. */
export async function freePorts(count: number): Promise<number[]> {
  const ports: number[] = [];
  for (let tries = 0; ports.length < count; tries++) {
    if (tries >= count + MOST_TRIES) throw new Error(`Found no free port on 127.0.0.1 from ${PORTS.first} on`);
    const port = PORTS.first + randomInt(PORTS.count);
    if (await claim(port)) ports.push(port);
  }
  return ports;
}
