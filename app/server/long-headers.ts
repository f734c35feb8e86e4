import type { IncomingMessage, Server, ServerResponse } from 'node:http';
import { Server as HttpsServer } from 'node:https';
import type { Duplex } from 'node:stream';
import type { HeldBytes, RequestMemory } from '../http/request-memory.js';

/** A socket is read in pieces of at most 64 KiB, so a short URL that shares one with a body stays below this. */
const UNCOUNTED_BYTES = 64 * 1024;

interface Connection {
  /** Received since the last request was complete. */
  headerBytes: number;
  held?: HeldBytes | undefined;
  request?: IncomingMessage | undefined;
}

/**
 * Node keeps a request's URL and headers until they end, and no handler hears of them before. This counts them as they
 * arrive, and calls `refuse` for a connection whose own find no room.
 */
export function boundLongHeaders(server: Server, memory: RequestMemory, refuse: (socket: Duplex) => void): void {
  const connections = new WeakMap<Duplex, Connection>();

  server.on(server instanceof HttpsServer ? 'secureConnection' : 'connection', (socket: Duplex) => {
    const connection: Connection = { headerBytes: 0 };
    connections.set(socket, connection);
    socket.on('close', () => connection.held?.release());
    const count = ({ length }: Buffer): void => {
      if (connection.request?.complete === false) return;
      connection.request = undefined;
      connection.headerBytes += length;
      if (connection.headerBytes <= UNCOUNTED_BYTES) return;
      if ((connection.held ??= memory.open()).tryAdd(length)) return;
      // This takes the parser off the socket too, so that it keeps no more.
      socket.removeAllListeners('data');
      refuse(socket);
    };
    // Node's parser lets other listeners see the bytes only once `on` has been called.
    socket.on('data', () => undefined).prependListener('data', count);
  });

  server.on('request', (request: IncomingMessage, response: ServerResponse) => {
    const connection = connections.get(request.socket)!;
    const { held } = connection;
    Object.assign(connection, { headerBytes: 0, held: undefined, request });
    if (!held) return;
    // A pipelined response whose connection is gone never closes.
    const release = (): void => {
      request.socket.off('close', release);
      response.off('close', release);
      held.release();
    };
    request.socket.on('close', release);
    response.on('close', release);
  });
}
