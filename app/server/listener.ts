import { createServer, IncomingMessage, ServerResponse, STATUS_CODES, type Server } from 'node:http';
import { createServer as createHttpsServer, Server as HttpsServer } from 'node:https';
import type { Socket } from 'node:net';
import type { Duplex } from 'node:stream';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Express } from 'express';
import type { Config } from '../config/config.js';
import type { ProcessContext } from '../core/job.js';
import { createApplication } from '../http/application.js';
import { TEXT } from '../http/reply.js';
import { NO_MEMORY, requestBytes, RequestMemory, tooLarge } from '../http/request-memory.js';
import { ROUTES } from '../routes/routes.js';
import { listenOn, type Address } from './address.js';
import { boundLongHeaders } from './long-headers.js';
import { oneAtATime } from './pipelining.js';

const DRAIN_POLL_MS = 20;
/** How long a stop waits for the first byte on a new connection. Browsers open some that they never use. */
const FIRST_BYTE_MS = 1000;

/** Express sets the prototype of each request and response, which is slow unless they already have that prototype. */
function messageClasses(app: Express) {
  class Request extends IncomingMessage {}
  class Response<R extends IncomingMessage> extends ServerResponse<R> {}
  app.request = Object.setPrototypeOf(Request.prototype, app.request) as Express['request'];
  app.response = Object.setPrototypeOf(Response.prototype, app.response) as Express['response'];
  return { IncomingMessage: Request, ServerResponse: Response };
}

/** Answers what Node refuses before Express sees it. */
function refuse(socket: Duplex, status: number, message: string): void {
  const head = `HTTP/1.1 ${status} ${STATUS_CODES[status]!}\r\nConnection: close\r\nContent-Type: ${TEXT}`;
  socket.end(`${head}\r\nContent-Length: ${Buffer.byteLength(message) + 1}\r\n\r\n${message}\n`);
  // The client may still be sending; closing at once would reset the connection before it reads why.
  setTimeout(() => socket.destroy(), 1000).unref();
}

/** The HTTP server of one process. */
export class Listener {
  readonly #server: Server;
  readonly #sockets = new Set<Socket>();
  #isDraining = false;

  constructor(private readonly context: ProcessContext) {
    const { limits, tls, keepAlive } = context.services().config;
    const app = createApplication(ROUTES, context, { unknownPaths: 'refuse' });
    const options = {
      ...messageClasses(app),
      maxHeaderSize: requestBytes(limits),
      keepAliveTimeout: Math.ceil(keepAlive * 1000),
    };
    this.#server = tls ? createHttpsServer({ ...options, ...tls }) : createServer(options);
    const headerMemory = new RequestMemory(() => context.services().config);
    boundLongHeaders(this.#server, headerMemory, (socket) => refuse(socket, 503, NO_MEMORY));
    const serve = oneAtATime((request, response) => {
      // A base URL that ends in a slash gives `//render`, which the nginx of InfluxGraph's image accepts.
      if (request.url?.startsWith('//')) request.url = request.url.replace(/^\/+/, '/');
      app(request, response);
    });
    this.#server.on('request', serve);
    this.#server.on('connection', (socket) => {
      this.#sockets.add(socket);
      socket.on('close', () => this.#sockets.delete(socket));
    });
    this.#server.on('clientError', (error: NodeJS.ErrnoException, socket) => {
      if (socket.writableEnded) return;
      if (!socket.writable || !error.code?.startsWith('HPE_')) socket.destroy();
      else if (error.code === 'HPE_HEADER_OVERFLOW') refuse(socket, 431, tooLarge(limits));
      else refuse(socket, 400, 'The request is not valid HTTP. Is a space or a non-ASCII letter in the URL unescaped?');
    });
  }

  /** Resolves with the port. */
  listen(address: Address): Promise<number> {
    return listenOn(this.#server, address);
  }

  /** New connections get the config's certificate. Switching TLS on or off needs a restart. */
  reconfigure({ tls, keepAlive }: Config): void {
    this.#server.keepAliveTimeout = Math.ceil(keepAlive * 1000);
    if (tls && this.#server instanceof HttpsServer) this.#server.setSecureContext(tls);
  }

  /** For a worker, in place of `listen`. Node starts to track idle and slow connections at this event. */
  expectConnections(): void {
    this.#server.emit('listening');
  }

  /** Serves a connection that another process has accepted, unless this one is stopping. */
  take(socket: Socket | undefined): boolean {
    if (this.#isDraining) {
      socket?.destroy();
      return false;
    }
    // Node's servers set these two on the connections that they accept themselves.
    const allowHalfOpen = !(this.#server instanceof HttpsServer);
    if (socket) this.#server.emit('connection', Object.assign(socket.setNoDelay(), { allowHalfOpen }));
    return true;
  }

  /** Takes no more connections, and resolves once the requests under way are answered or past their deadline. */
  async drain(): Promise<void> {
    this.#isDraining = true;
    const server = this.#server;
    server.prependListener('request', (_, response) => response.setHeader('Connection', 'close'));
    server.close();
    const began = performance.now();
    const deadlineMs = (this.context.services().config.limits.timeout + 1) * 1000;
    while (this.#sockets.size > 0) {
      await sleep(DRAIN_POLL_MS);
      server.closeIdleConnections();
      const waitedMs = performance.now() - began;
      // Node does not count a connection as idle until it has carried a request.
      for (const socket of this.#sockets) {
        if (waitedMs > (socket.bytesRead === 0 ? FIRST_BYTE_MS : deadlineMs)) socket.destroy();
      }
    }
  }
}
