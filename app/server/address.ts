import { once } from 'node:events';
import type { AddressInfo, Server } from 'node:net';

export interface Address {
  readonly host: string;
  readonly port: number;
}

/** Resolves with the port, which the system chooses if 0 was asked for. */
export async function listenOn(server: Server, { host, port }: Address): Promise<number> {
  await once(server.listen({ host, port, backlog: 4096 }), 'listening');
  return (server.address() as AddressInfo).port;
}
