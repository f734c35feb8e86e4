import { badRequest, Failure } from '../../base/failure.js';
import { didYouMean } from '../../base/nearest-name.js';
import { type AlertEvent, wireEvent } from '../alerts/event.js';
import { messageVariables } from '../alerts/messages.js';
import { toJson, toRow } from '../data/row.js';
import { formatTime } from '../data/time.js';
import { GoMap, GoStruct } from '../templates/data.js';
import { escapeHtml } from '../templates/escape.js';
import { defineHandler, type HandlerDefinition, HandlerError, option } from './definition.js';
import { cutTo, keyOfLength } from './fit.js';
import { checkPost, describePost, JSON_TYPE, postEvent, render } from './http-post.js';
import type { HttpTransmission, ReplyFault } from './transmission.js';

const eventLine = (event: AlertEvent): string => `${toJson(wireEvent(event))}\n`;
const postJson = (url: string, body: unknown): HttpTransmission => ({
  kind: 'http',
  url,
  headers: JSON_TYPE,
  body: toJson(body),
  quotesReply: true,
});
const argumentOnly = { names: [] };

const SLACK_TEXT_LENGTH = 40_000;
const TELEGRAM_TEXT_LENGTH = 4096;
/** An event may have 512 KB, which leaves room for the rest. */
const PAGERDUTY = { keyLength: 255, summaryLength: 1024, detailsBytes: 400_000 };
/** Slack's errors that are about the message. The others pass, or can be mended without changing it. */
const SLACK_REFUSALS = ['msg_too_long', 'no_text', 'invalid_attachments', 'too_many_attachments'];

/** With a token, Slack answers 200 and says in JSON whether it took the message. A webhook answers `ok`. */
function slackFault(reply: string): ReplyFault | undefined {
  let parsed: { ok?: unknown; error?: unknown } | null;
  try {
    parsed = JSON.parse(reply) as typeof parsed;
  } catch {
    return undefined;
  }
  if (parsed?.ok !== false) return undefined;
  const error = String(parsed.error);
  const isThrottled = error === 'ratelimited' || error === 'rate_limited';
  const kind = isThrottled ? 'throttled' : SLACK_REFUSALS.includes(error) ? 'refused' : 'rejected';
  return { kind, reason: `Slack answered ${cutTo(error, 300)}` };
}

const telegramLink = (link: string, mode: string): string =>
  /^html$/i.test(mode) ? `<a href="${escapeHtml(link)}">Chart</a>` : `[Chart](${link.replaceAll(')', '%29')})`;

function configured<Setting>(setting: Setting | undefined, what: string): Setting {
  if (setting) return setting;
  throw new Failure('not-ready', `the config has no ${what}`);
}

const post = defineHandler({
  name: 'post',
  kind: 'post',
  doc: 'Posts the event as JSON.',
  args: ['url'],
  options: {
    url: { ...option.text('The URL, which may be a template.'), names: ['URL'] },
    endpoint: option.text('An `httppost` section of the config, instead of a URL.'),
    headers: option.headers('Adds a header.'),
    'capture-response': option.flag("Quotes the receiver's reply when it refuses."),
    timeout: option.duration('How long to wait for the reply; 30 s by default.'),
    'skip-ssl-verification': { ...option.flag('Accepts any certificate.'), names: ['skipSSLVerification'] },
  },
  check: checkPost,
  describe: describePost,
  transmit: postEvent,
});

const slack = defineHandler({
  name: 'slack',
  kind: 'slack',
  doc: 'Sends the message to a Slack webhook, coloured by level.',
  options: {
    workspace: option.text('A `slack` section of the config; by default the default one.'),
    channel: option.text("Instead of the section's."),
    username: option.text("Instead of the section's."),
    'icon-emoji': option.text("Instead of the section's."),
  },
  section: ({ slack }) => slack.find((each) => each.default) ?? slack[0],
  describe: ({ workspace, channel }) => [workspace, channel].filter(Boolean).join(' '),
  transmit({ message, level, link }, options, { slack }) {
    const found = options.workspace
      ? slack.find(({ workspace }) => workspace === options.workspace)
      : (slack.find((each) => each.default) ?? slack[0]);
    const section = configured(
      found,
      `enabled slack section${options.workspace && ` for the workspace ${options.workspace}`}`,
    );
    const color = { CRITICAL: 'danger', WARNING: 'warning', INFO: 'good', OK: 'good' }[level];
    const text = cutTo(message, SLACK_TEXT_LENGTH);
    const request = postJson(section.url, {
      channel: options.channel || section.channel,
      username: options.username || section.username,
      icon_emoji: options['icon-emoji'] || section.iconEmoji,
      text: '',
      attachments: [
        { fallback: text, text, color, mrkdwn_in: ['text'], ...(link && { title: 'Chart', title_link: link }) },
      ],
    });
    const headers = section.token ? { ...JSON_TYPE, authorization: `Bearer ${section.token}` } : JSON_TYPE;
    return { ...request, headers, skipVerify: section.insecureSkipVerify, faultIn: slackFault };
  },
});

const email = defineHandler({
  name: 'email',
  kind: 'smtp',
  doc: 'Sends mail, with the message as its subject and the details as its HTML body.',
  args: ['to'],
  options: { to: option.texts("Recipients, instead of the `smtp` section's.") },
  section: ({ smtp }) => smtp,
  describe: ({ to }) => to.join(', '),
  transmit({ message, details, link }, options, { smtp }) {
    const section = configured(smtp, 'enabled smtp section');
    const to = options.to.length > 0 ? options.to : section.to;
    configured(to[0], 'smtp.to, and the handler names no recipient');
    const subject = message.replace(/\s*[\r\n]\s*/g, ' ').trim();
    return { kind: 'mail', to, subject, html: details, chart: link ? { link } : undefined };
  },
});

const telegram = defineHandler({
  name: 'telegram',
  kind: 'telegram',
  doc: 'Sends the message through a Telegram bot.',
  options: {
    'chat-id': option.text("Instead of the `telegram` section's."),
    'parse-mode': option.text('`Markdown` or `HTML`.'),
    'disable-web-page-preview': option.flag('Shows no previews of links.'),
    'disable-notification': option.flag('Sends it silently.'),
  },
  section: ({ telegram }) => telegram,
  describe: (options) => options['chat-id'],
  transmit({ id, level, message, link }, options, receivers) {
    const section = configured(receivers.telegram, 'enabled telegram section');
    const ending = link ? `\n${link}` : '';
    const text = cutTo(message.trim() ? message : `${id} is ${level}`, TELEGRAM_TEXT_LENGTH - ending.length);
    const plain = {
      chat_id: options['chat-id'] || section.chatId,
      text: text + ending,
      disable_web_page_preview: options['disable-web-page-preview'] || section.disableWebPagePreview || undefined,
      disable_notification: options['disable-notification'] || section.disableNotification || undefined,
    };
    const mode = options['parse-mode'] || section.parseMode || undefined;
    const marked = mode && link ? `${text}\n${telegramLink(link, mode)}` : plain.text;
    const request = postJson(`${section.url}${section.token}/sendMessage`, {
      ...plain,
      text: marked,
      parse_mode: mode,
    });
    // A host's name, such as web_1, can be bad markup.
    return { ...request, plainBody: mode && toJson(plain) };
  },
});

const pagerDuty2 = defineHandler({
  name: 'pagerDuty2',
  kind: 'pagerduty2',
  doc: "Triggers an incident through PagerDuty's Events API 2, and resolves it on OK.",
  options: {
    'routing-key': {
      ...option.text("Instead of the `pagerduty2` section's."),
      names: ['routingKey', 'serviceKey'],
      isSecret: true,
    },
    links: option.links('Adds a link. Both parts are templates.'),
  },
  section: ({ pagerduty2 }) => pagerduty2,
  describe: () => '',
  transmit(event, options, { pagerduty2 }) {
    const section = configured(pagerduty2, 'enabled pagerduty2 section');
    const { id, level, name, task, group, tags, message } = event;
    const data = () =>
      new GoStruct({
        ...messageVariables(event),
        Name: name,
        TaskName: task,
        Group: group,
        Tags: new GoMap(tags, ''),
        Message: message,
      });
    const links = options.links.map(({ href, text }) => ({
      href: render(href, 'url', data),
      text: render(text || href, 'text', data),
    }));
    if (event.link) links.push({ href: event.link, text: 'Chart' });
    const details = { result: { series: [toRow(event.data)] } };
    return postJson(section.url, {
      routing_key: options['routing-key'] || section.routingKey,
      event_action: level === 'OK' ? 'resolve' : 'trigger',
      dedup_key: keyOfLength(id, PAGERDUTY.keyLength),
      client: 'kapacitor',
      client_url: event.link,
      payload: {
        summary: cutTo(message.trim() ? message : `${id} is ${level}`, PAGERDUTY.summaryLength),
        source: cutTo(tags.host || 'unknown', PAGERDUTY.keyLength),
        severity: level === 'OK' ? 'info' : level.toLowerCase(),
        timestamp: formatTime(event.time),
        class: task,
        custom_details: Buffer.byteLength(toJson(details)) <= PAGERDUTY.detailsBytes ? details : undefined,
      },
      links: links.length > 0 ? links : undefined,
    });
  },
});

const tcp = defineHandler({
  name: 'tcp',
  kind: 'tcp',
  doc: 'Opens a connection for each event, and writes it as JSON.',
  args: ['address'],
  options: { address: option.text('`host:port`.') },
  check({ address }) {
    if (!/:\d{1,5}$/.test(address)) throw badRequest('needs an address such as host:7000');
  },
  describe: ({ address }) => address,
  transmit: (event, { address }) => ({ kind: 'tcp', address, text: `${eventLine(event)}\n` }),
});

const log = defineHandler({
  name: 'log',
  kind: 'log',
  doc: 'Appends the event to a file, as a line of JSON.',
  args: ['path'],
  reachesHost: true,
  options: {
    path: { ...option.text('An absolute path.'), names: ['filePath'] },
    mode: option.int('The permissions of a new file; 0600 by default.'),
  },
  check({ path }) {
    if (!path.startsWith('/')) throw badRequest('needs an absolute path');
  },
  describe: ({ path }) => path,
  transmit: (event, { path, mode }) => ({ kind: 'file', path, mode: mode || 0o600, text: eventLine(event) }),
});

const exec = defineHandler({
  name: 'exec',
  kind: 'exec',
  doc: 'Runs a program, without a shell, and gives it the event as JSON on its standard input.',
  args: ['prog', 'args'],
  reachesHost: true,
  options: {
    prog: { ...option.text('The program.'), ...argumentOnly },
    args: { ...option.texts('Its arguments, as they are.'), ...argumentOnly },
  },
  check({ prog }) {
    if (!prog) throw badRequest('needs a program');
  },
  describe: ({ prog }) => prog,
  transmit: (event, { prog, args }) => ({ kind: 'program', program: prog, args, input: eventLine(event) }),
});

const publish = defineHandler({
  name: undefined,
  kind: 'publish',
  doc: 'Passes the event on to other topics.',
  options: { topics: { ...option.texts('The topics.'), ...argumentOnly } },
  describe: ({ topics }) => topics.join(', '),
});

export const HANDLERS: readonly HandlerDefinition[] = [
  post,
  slack,
  email,
  telegram,
  pagerDuty2,
  tcp,
  log,
  exec,
  publish,
];

export function handlerOfKind(kind: string): HandlerDefinition {
  const found = HANDLERS.find((handler) => handler.kind === kind);
  if (found) return found;
  const kinds = HANDLERS.map((handler) => handler.kind);
  throw new HandlerError(
    ['kind'],
    `there is no handler of kind '${kind}'${didYouMean(kind, kinds)}; the kinds are ${kinds.join(', ')}`,
  );
}

/** Kapacitor's other handlers and their properties. Their alerts go to Alertmanager, with a label that names them. */
export const LACKING_HANDLERS: Readonly<Record<string, string>> = {
  alerta: 'token resource event environment group value origin services correlated attribute timeout',
  bigPanda: 'appKey host primaryProperty secondaryProperty attribute',
  discord: 'workspace username avatarURL embedTitle',
  hipChat: 'room token',
  kafka: 'cluster kafkaTopic template disablePartitionById partitionHashAlgorithm',
  mqtt: 'brokerName topic qos retained',
  opsGenie: 'teams recipients',
  opsGenie2: 'teams recipients recoveryAction',
  pagerDuty: 'serviceKey',
  pushover: 'userKey device title URL URLTitle sound',
  sensu: 'source handlers metadata',
  serviceNow: 'URL username password source node type resource metricName messageKey additionalInfo',
  snmpTrap: 'trapOid data',
  talk: '',
  teams: 'channelURL',
  victorOps: 'routingKey',
  zenoss: 'action method type TID summary device component eventClassKey eventClass collector customField',
};

const LACKING_NAMES = new Map(Object.keys(LACKING_HANDLERS).map((name) => [name.toLowerCase(), name]));

/** The name in a script of a handler that Plumbago lacks. Topics and the config write it in lower case. */
export const lackingName = (kind: string): string | undefined => LACKING_NAMES.get(kind.toLowerCase());
