import type { IncomingMessage, RequestListener, ServerResponse } from 'node:http';
import type { Socket } from 'node:net';

const MAX_WAITING = 64;

/**
 * Node starts on every request that a client has sent ahead, and holds all their answers. This serves a connection's
 * requests one after the other. Past a limit it reads no more, and closes the connection after those before.
 */
export function oneAtATime(serve: RequestListener): RequestListener {
  const waiting = new WeakMap<Socket, number>();
  return (request: IncomingMessage, response: ServerResponse) => {
    // A response gets the socket when those before it are done.
    if (response.socket) {
      serve(request, response);
      return;
    }
    const { socket } = request;
    const count = (waiting.get(socket) ?? 0) + 1;
    waiting.set(socket, count);
    if (count <= MAX_WAITING) {
      response.once('socket', () => {
        waiting.set(socket, waiting.get(socket)! - 1);
        setImmediate(() => socket.destroyed || serve(request, response));
      });
    } else if (socket.listenerCount('data') > 0) {
      socket.removeAllListeners('data');
      response.writeHead(503, { Connection: 'close', 'Content-Type': 'text/plain' });
      response.end(`A connection may have ${MAX_WAITING} requests waiting behind the one that is being answered\n`);
    }
  };
}
