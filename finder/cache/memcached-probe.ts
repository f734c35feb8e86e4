import { once } from 'node:events';
import { connect } from 'node:net';
import { messageOf } from '../../src/base/failure.js';
import type { MemcachedAddress } from '../settings.js';

const TIMEOUT_MS = 2000;
/** The binary protocol's request that does nothing. */
const NO_OP = Buffer.from([0x80, 0x0a, ...new Array<number>(22).fill(0)]);
const BINARY_REPLY = 0x81;

export const ONLY_TEXT = 'it speaks only the text protocol, and Plumbago’s client, memjs, needs the binary protocol';

/** Why a memcached cannot be used, or undefined if it can. */
export async function probeMemcached(address: MemcachedAddress): Promise<string | undefined> {
  const [binary, text] = await Promise.allSettled([
    exchange(address, NO_OP),
    exchange(address, 'get plumbago:probe\r\n'),
  ]);
  if (binary.status === 'fulfilled' && binary.value[0] === BINARY_REPLY) return undefined;
  if (text.status === 'fulfilled' && text.value.toString().startsWith('END')) return ONLY_TEXT;
  return binary.status === 'rejected' ? messageOf(binary.reason) : 'it does not answer as memcached does';
}

/** The start of the reply, on a connection of its own. */
async function exchange(address: MemcachedAddress, request: Buffer | string): Promise<Buffer> {
  const socket = connect(address).setTimeout(TIMEOUT_MS);
  socket.on('timeout', () => socket.destroy(new Error(`no answer within ${TIMEOUT_MS / 1000} s`)));
  socket.on('end', () => socket.destroy(new Error('it closed the connection')));
  socket.write(request);
  try {
    return ((await once(socket, 'data')) as [Buffer])[0];
  } finally {
    socket.destroy();
  }
}
