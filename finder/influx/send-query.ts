import { decodeMultiStream } from '@msgpack/msgpack';
import { TimeSlice } from '../../src/base/time-slice.js';
import { abortFailure } from '../../src/base/failure.js';
import type { Endpoint } from './endpoint.js';
import { InfluxError } from './influx-error.js';
import type { ReplyReader } from './reply.js';

const WATCH_EVERY_MS = 1000;
/** With a replica to turn to, a server may be silent for this long before its reply, and within it. */
const LONGEST_WAIT_MS = 10_000;
const LONGEST_PAUSE_MS = 5000;

/** The connection was closed before any reply, as happens to a kept-alive socket when the server restarts. */
export class StaleSocket extends Error {}

/** The server was given up on for its silence, although it may be alive. */
export class Stall extends Error {}

export interface SendOptions {
  readonly signal: AbortSignal | undefined;
  /** Whether to give up on a silent server early, because another can be asked. */
  readonly hasAlternative: boolean;
  readonly asMessagePack?: boolean;
}

/** Sends one query to one URL and feeds the reader. The socket is closed on any failure, which stops the query. */
export async function sendQuery(endpoint: Endpoint, form: string, reader: ReplyReader, options: SendOptions) {
  const { signal, hasAlternative, asMessagePack } = options;
  if (signal?.aborted) throw abortFailure(signal);
  const connection = new AbortController();
  const cancel = (): void => connection.abort();
  signal?.addEventListener('abort', cancel);

  const progress = { heardAt: performance.now(), begun: false, over: false, stalled: false };
  const giveUp = (detail: string): void => {
    if (!progress.over) connection.abort(new InfluxError('unreachable', detail, endpoint.url));
  };
  // Silence may only mean a heavy query, so ask whether the server is alive at all.
  const watch = (): void => {
    const silence = performance.now() - progress.heardAt;
    progress.stalled = silence > (progress.begun ? LONGEST_PAUSE_MS : LONGEST_WAIT_MS);
    if (progress.stalled) giveUp('the reply stalled');
    else if (silence >= WATCH_EVERY_MS / 2)
      endpoint.ping().catch(() => giveUp('it answers neither a query nor a ping'));
  };
  const watchdog = hasAlternative ? setInterval(watch, WATCH_EVERY_MS) : undefined;

  let reading = false;
  try {
    const slice = new TimeSlice();
    const chunks = endpoint.query(form, connection.signal, asMessagePack);
    for await (const chunk of asMessagePack ? decodedIfMessagePack(chunks) : chunks) {
      progress.begun = true;
      progress.heardAt = performance.now();
      reading = true;
      if (chunk instanceof Uint8Array) reader.push(Buffer.from(chunk.buffer, chunk.byteOffset, chunk.byteLength));
      else reader.pushDecoded(chunk);
      reading = false;
      if (slice.due) await slice.pause();
    }
    reader.end();
  } catch (error) {
    const givenUp: unknown = connection.signal.reason;
    connection.abort();
    if (signal?.aborted) throw abortFailure(signal);
    // What the sink throws is not the server's fault.
    if (reading && !(error instanceof InfluxError)) throw error;
    const failure = endpoint.explain(givenUp instanceof InfluxError ? givenUp : error);
    const { code } = error as NodeJS.ErrnoException;
    const wasReset = !progress.begun && (code === 'ECONNRESET' || code === 'EPIPE');
    if (progress.stalled) failure.cause = new Stall();
    else if (wasReset && !(givenUp instanceof InfluxError)) failure.cause = new StaleSocket();
    throw failure;
  } finally {
    progress.over = true;
    clearInterval(watchdog);
    signal?.removeEventListener('abort', cancel);
  }
}

/** A map of one key, `results`, begins each chunk. */
const MESSAGE_PACK_START = 0x81;

/** A server or a proxy may answer in JSON all the same. Its bytes are then passed on. */
async function* decodedIfMessagePack(chunks: AsyncIterable<Uint8Array>): AsyncGenerator {
  const rest = chunks[Symbol.asyncIterator]();
  try {
    const first = await rest.next();
    if (first.done) return;
    const all = (async function* () {
      yield first.value;
      yield* { [Symbol.asyncIterator]: () => rest };
    })();
    yield* first.value[0] === MESSAGE_PACK_START ? decodeMultiStream(all) : all;
  } finally {
    await rest.return?.();
  }
}
