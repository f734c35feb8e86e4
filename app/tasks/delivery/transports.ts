import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { appendFile } from 'node:fs/promises';
import { connect } from 'node:net';
import { excerpt } from '../../../src/base/excerpt.js';
import type { SmtpServer } from '../../../src/tick/handlers/receivers.js';
import type { Transmission } from '../../../src/tick/handlers/transmission.js';
import { DeliveryError } from './delivery-error.js';
import { sendMail } from './mail.js';
import { sendHttp } from './post.js';

const TIMEOUT_MS = 30_000;
/** A program that always fails would otherwise repeat whatever it does for ever. */
const PROGRAM_ATTEMPTS = 5;

type Of<Kind> = Extract<Transmission, { kind: Kind }>;

async function sendTcp({ address, text }: Of<'tcp'>): Promise<void> {
  const colon = address.lastIndexOf(':');
  const socket = connect(
    Number(address.slice(colon + 1)),
    address.slice(0, colon).replace(/^\[|\]$/g, '') || 'localhost',
  );
  socket.setTimeout(TIMEOUT_MS, () => socket.destroy(new Error(`no answer within ${TIMEOUT_MS / 1000} s`)));
  socket.on('error', () => undefined).resume();
  await once(socket.end(text), 'finish');
}

async function runProgram({ program, args, input }: Of<'program'>): Promise<void> {
  const child = spawn(program, args, { stdio: ['pipe', 'ignore', 'pipe'], timeout: TIMEOUT_MS, killSignal: 'SIGKILL' });
  let said = '';
  child.stderr.on('data', (chunk: Buffer) => (said = (said + chunk.toString()).slice(0, 300)));
  // A program need not read its input.
  child.stdin.on('error', () => undefined).end(input);
  const [code, signal] = (await once(child, 'exit')) as [number | null, string | null];
  if (code === 0) return;
  const ending = code === null ? `was ended by ${signal!}` : `exited with ${code}`;
  throw new DeliveryError('down', `it ${ending}${said.trim() && `: ${excerpt(said.trim(), 300)}`}`, {
    maxAttempts: PROGRAM_ATTEMPTS,
  });
}

/** Resolves once the receiver has taken it. `reached` is kept between the attempts at one mail. */
export function transmit(
  transmission: Transmission,
  smtp: SmtpServer | undefined,
  reached: Set<string>,
): Promise<void> {
  switch (transmission.kind) {
    case 'http':
      return sendHttp(transmission);
    case 'mail':
      return sendMail(transmission, smtp!, reached);
    case 'tcp':
      return sendTcp(transmission);
    case 'file':
      return appendFile(transmission.path, transmission.text, { mode: transmission.mode });
    case 'program':
      return runProgram(transmission);
  }
}
