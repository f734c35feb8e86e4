import { once } from 'node:events';
import { createServer, request } from 'node:http';
import type { AddressInfo } from 'node:net';
import { buffer } from 'node:stream/consumers';

/** A proxy in front of InfluxDB that holds each SELECT while it is shut, so that a test decides when a render ends. */
export async function startGate(influxUrl: string) {
  const held = new Set<() => void>();
  let isShut = false;
  const server = createServer(async (incoming, outgoing) => {
    const body = await buffer(incoming).catch(() => Buffer.alloc(0));
    const forward = () => {
      const { method, headers, url } = incoming;
      request(influxUrl + url, { method, headers }, (reply) =>
        reply.pipe(outgoing.writeHead(reply.statusCode!, reply.headers)),
      )
        .on('error', () => outgoing.destroy())
        .end(body);
    };
    if (!isShut || !body.includes('SELECT')) return forward();
    held.add(forward);
    outgoing.on('close', () => held.delete(forward));
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return {
    url: `http://127.0.0.1:${(server.address() as AddressInfo).port}`,
    /** Queries that are held, and whose sender still waits. */
    held: () => held.size,
    shut: () => void (isShut = true),
    open() {
      isShut = false;
      for (const forward of held) forward();
      held.clear();
    },
    stop: () => server.close().closeAllConnections(),
  };
}
