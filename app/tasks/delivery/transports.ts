import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { appendFile } from 'node:fs/promises';
import { connect } from 'node:net';
import { excerpt } from '../../../src/base/excerpt.js';
import { messageOf } from '../../../src/base/failure.js';
import type { SmtpServer } from '../../../src/tick/handlers/receivers.js';
import type { HttpTransmission, Transmission } from '../../../src/tick/handlers/transmission.js';
import { type HttpReply, httpRequest } from './http-request.js';
import { Refusal, Setback } from './refusal.js';

const TIMEOUT_MS = 30_000;
const MAX_REDIRECTS = 3;
/** A program that always fails would otherwise repeat whatever it does for ever. */
const PROGRAM_ATTEMPTS = 5;

type Of<Kind> = Extract<Transmission, { kind: Kind }>;

/** Resolves to the reply, whatever its status. */
export async function post({
  url,
  headers,
  body,
  timeoutMs = TIMEOUT_MS,
  skipVerify,
}: HttpTransmission): Promise<HttpReply> {
  if (!/^https?:\/\//i.test(url) || !URL.canParse(url)) throw new Refusal('its URL is not a valid http or https one');
  let target = new URL(url);
  for (let redirects = 0; ; redirects++) {
    const reply = await httpRequest(target, {
      method: 'POST',
      headers,
      body,
      timeoutMs,
      rejectUnauthorized: !skipVerify,
    });
    const { location = '' } = reply.headers;
    const next =
      [307, 308].includes(reply.status) && URL.canParse(location, target.href) ? new URL(location, target) : undefined;
    // The headers may hold credentials, so they go to no other host, and never from HTTPS to HTTP.
    if (next?.hostname !== target.hostname || redirects === MAX_REDIRECTS) return reply;
    if (target.protocol === 'https:' && next.protocol !== 'https:') return reply;
    target = next;
  }
}

export function describeReply({ status, body }: HttpReply, { quotesReply }: HttpTransmission): string {
  return `it answered HTTP ${status}${quotesReply && body.trim() ? `: ${excerpt(body.trim(), 300)}` : ''}`;
}

async function sendHttp(transmission: HttpTransmission): Promise<void> {
  const reply = await post(transmission);
  const { status } = reply;
  if (status >= 200 && status < 300) return;
  const message = describeReply(reply, transmission);
  if (status >= 400 && status < 500 && status !== 408 && status !== 429) throw new Refusal(message);
  throw new Setback(message, { retryAfterMs: Number(reply.headers['retry-after']) * 1000 || undefined });
}

async function sendMail(
  { to, subject, html }: Of<'mail'>,
  { host, port, username, password, from, noVerify }: SmtpServer,
): Promise<void> {
  const { createTransport } = await import('nodemailer');
  const transport = createTransport({
    host,
    port,
    secure: port === 465,
    auth: username ? { user: username, pass: password } : undefined,
    tls: { rejectUnauthorized: !noVerify },
    connectionTimeout: TIMEOUT_MS,
    socketTimeout: TIMEOUT_MS,
  });
  try {
    await transport.sendMail({ from, to: [...to], subject, html, textEncoding: 'quoted-printable' });
  } catch (error) {
    const { code, responseCode = 0 } = error as { code?: string; responseCode?: number };
    // A wrong login can be mended in the config, and the mail should then still go.
    throw responseCode >= 500 && responseCode !== 530 && code !== 'EAUTH' ? new Refusal(messageOf(error)) : error;
  } finally {
    transport.close();
  }
}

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
  throw new Setback(`it ${ending}${said.trim() && `: ${excerpt(said.trim(), 300)}`}`, {
    maxAttempts: PROGRAM_ATTEMPTS,
  });
}

/** Resolves once the receiver has taken it. */
export function transmit(transmission: Transmission, smtp: SmtpServer | undefined): Promise<void> {
  switch (transmission.kind) {
    case 'http':
      return sendHttp(transmission);
    case 'mail':
      return sendMail(transmission, smtp!);
    case 'tcp':
      return sendTcp(transmission);
    case 'file':
      return appendFile(transmission.path, transmission.text, { mode: transmission.mode });
    case 'program':
      return runProgram(transmission);
  }
}
