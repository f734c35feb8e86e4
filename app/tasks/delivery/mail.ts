import { messageOf } from '../../../src/base/failure.js';
import type { SmtpServer } from '../../../src/tick/handlers/receivers.js';
import type { MailTransmission } from '../../../src/tick/handlers/transmission.js';
import { escapeHtml } from '../../../src/tick/templates/escape.js';
import { DeliveryError } from './delivery-error.js';
import { isLoopback } from './http-request.js';

const TIMEOUT_MS = 30_000;

interface MailError extends Error {
  readonly code?: string;
  readonly responseCode?: number;
  readonly recipient?: string;
  readonly rejectedErrors?: readonly MailError[];
}

/** A wrong login can be mended in the config, and the mail should then still go. */
const isFinal = ({ code, responseCode = 0 }: MailError): boolean =>
  responseCode >= 500 && responseCode !== 530 && code !== 'EAUTH';

function bodyOf(html: string, chart: MailTransmission['chart']) {
  if (!chart) return { html };
  const { link, picture } = chart;
  const image = picture ? '<img src="cid:chart@plumbago" alt="Chart" style="max-width: 100%"><br>' : '';
  const added = `<p><a href="${escapeHtml(link)}">${image}Open the chart</a></p>`;
  return {
    html: html.replace(/<\/body\s*>|$/i, (end) => added + end),
    attachments: picture && [{ filename: 'chart.png', cid: 'chart@plumbago', content: Buffer.from(picture) }],
  };
}

/** `reached` has the recipients that took it at an earlier attempt, and gets those that take it now. */
export async function sendMail(
  { to, subject, html, chart }: MailTransmission,
  { host, port, username, password, from, noVerify }: SmtpServer,
  reached: Set<string>,
): Promise<void> {
  const [{ createTransport }, { default: parseAddresses }] = await Promise.all([
    import('nodemailer'),
    import('nodemailer/lib/addressparser'),
  ]);
  const transport = createTransport({
    host,
    port,
    secure: port === 465,
    // A password does not cross a network in the clear.
    requireTLS: username !== '' && !isLoopback(host),
    auth: username ? { user: username, pass: password } : undefined,
    tls: { rejectUnauthorized: !noVerify },
    connectionTimeout: TIMEOUT_MS,
    socketTimeout: TIMEOUT_MS,
  });
  const left = parseAddresses(to.join(', '), { flatten: true }).filter(
    ({ address }) => !reached.has(address.toLowerCase()),
  );
  const envelope = reached.size > 0 ? { from, to: left.map(({ address }) => address) } : undefined;
  let errors: readonly MailError[];
  try {
    const sent = await transport.sendMail({
      from,
      to: [...to],
      envelope,
      subject,
      ...bodyOf(html, chart),
      textEncoding: 'quoted-printable',
    });
    for (const address of sent.accepted) reached.add(address.toLowerCase());
    errors = sent.rejectedErrors ?? [];
  } catch (error) {
    const failure = error as MailError;
    if (!failure.rejectedErrors && !isFinal(failure)) throw error;
    errors = failure.rejectedErrors ?? [failure];
  } finally {
    transport.close();
  }
  const reason = errors.map((error) => [error.recipient, messageOf(error)].filter(Boolean).join(': ')).join('; ');
  if (errors.length > 0) throw new DeliveryError(errors.every(isFinal) ? 'refused' : 'rejected', reason);
}
