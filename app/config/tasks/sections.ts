import type { z } from 'zod';
import { INFLUXQL_DURATION, parseDuration } from '../../../src/base/duration.js';
import { flag, integer, list, name, number, plain, section, table, text, toSeconds } from '../values.js';

// The sections of kapacitor.conf that tasks refer to, under Kapacitor's own keys.

const words = (description: string, fallback = '') => text().prefault(fallback).describe(description);
const toggle = (description: string) => flag().prefault('false').describe(description);
const enabled = () => flag().prefault('true').describe('Whether to use this section.');
const pairs = (kind: string) => table(kind, name(), text()).optional();
const policies = () => table('database: list of policies', name(), list(name())).optional();

const everyAlert = {
  global: toggle('Add this handler to every alert.'),
  'state-changes-only': toggle('With `global`: every alert is `stateChangesOnly`.'),
};

const tls = {
  'ssl-ca': words('A PEM file of certificate authorities.'),
  'insecure-skip-verify': toggle('Accept any certificate.'),
};

const load = section({
  enabled: enabled(),
  dir: words('The folder that holds `tasks/`, `templates/` and `handlers/`.'),
}).refine((value) => !value.enabled || value.dir !== '', 'needs dir');

const influxdb = section({
  enabled: enabled(),
  name: words('The name that `.cluster()` gives.', 'default'),
  default: toggle('Tasks use it unless they name another.'),
  urls: list(name())
    .prefault('http://localhost:8086')
    .describe('Writes go to the first; queries fail over to the others.'),
  username: words('For InfluxDB 1.'),
  password: words('For InfluxDB 1.'),
  token: words('For InfluxDB 2 and 3.'),
  ...tls,
  'disable-subscriptions': toggle('Under `feed: subscribe`, make no subscription here.'),
  'kapacitor-hostname': words('The name by which this InfluxDB reaches the server.'),
  subscriptions: policies().describe('Subscribe only to these.'),
  'excluded-subscriptions': policies().describe('Never subscribe to these.'),
});

const httppost = section({
  endpoint: name().describe('The name that `.endpoint()` gives.'),
  url: words('The URL, which may be a template.'),
  headers: pairs('header: value').describe('Sent with every post.'),
  'basic-auth': section({ username: words('The user.'), password: words('The password.') })
    .optional()
    .describe('Credentials.'),
  'alert-template': words("A template for an alert's body, instead of JSON."),
  'alert-template-file': words('A file that holds it.'),
  'row-template': words("A template for `httpPost`'s body, instead of JSON."),
  'row-template-file': words('A file that holds it.'),
});

const slack = section({
  enabled: enabled(),
  workspace: words('The name that `.workspace()` gives.'),
  default: toggle('Used where a handler names no workspace. Unset: the first.'),
  url: words('The webhook.'),
  token: words("For Slack's API, instead of a webhook."),
  channel: words('The channel.'),
  username: words('The name to post under.', 'kapacitor'),
  'icon-emoji': words('The icon to post under.'),
  'insecure-skip-verify': tls['insecure-skip-verify'],
  ...everyAlert,
});

const smtp = section({
  enabled: enabled(),
  host: words('The mail server.', 'localhost'),
  port: integer(1, 65_535)
    .prefault('25')
    .describe('465 is TLS from the start. Others use STARTTLS where it is offered.'),
  username: words('The login.'),
  password: words('Its password.'),
  from: words('The sender.'),
  to: list(name()).prefault([]).describe('The recipients, where a handler names none.'),
  'no-verify': toggle('Accept any certificate.'),
  ...everyAlert,
});

const telegram = section({
  enabled: enabled(),
  url: words('The API, up to the token.', 'https://api.telegram.org/bot'),
  token: words("The bot's token."),
  'chat-id': words('The chat.'),
  'parse-mode': words('`Markdown` or `HTML`. Unset: plain text.'),
  'disable-web-page-preview': toggle('Show no previews of links.'),
  'disable-notification': toggle('Send silently.'),
  ...everyAlert,
});

const pagerduty2 = section({
  enabled: enabled(),
  url: words('The Events API.', 'https://events.pagerduty.com/v2/enqueue'),
  'routing-key': words('The integration key.'),
  ...everyAlert,
});

const swarm = section({
  enabled: enabled(),
  id: words('The id that `.cluster()` gives.'),
  servers: list(name())
    .prefault([])
    .describe('Managers, tried in order: `https://host:2376`, `http://host:2375` or `unix:///path`.'),
  ...tls,
  'ssl-cert': words("A PEM file with the client's certificate."),
  'ssl-key': words('A PEM file with its key.'),
});

const deadman = section({
  global: toggle('Give every stream task a deadman.'),
  interval: plain('a duration such as 10s', (value) => parseDuration(value, INFLUXQL_DURATION) ?? toSeconds(value))
    .prefault('10s')
    .describe('Its interval.'),
  threshold: number(0, 1e15).prefault('0').describe('It fires at or below this many points in an interval.'),
  id: text().optional().describe("The id of every deadman's alerts; `NODE_NAME` stands for the node that it watches."),
  message: text().optional().describe('Their message; `INTERVAL` stands for the interval.'),
});

export const KAPACITOR_KEYS = {
  hostname: name().optional().describe("For `.ServerInfo.Hostname` and subscriptions. Unset: the machine's."),
  'default-retention-policy': text()
    .optional()
    .describe('The policy of a write that names none. Unset: the database’s default.'),
  load: load.optional().describe('Tasks, templates and handlers from files.'),
  influxdb: list(influxdb).optional().describe('Clusters for `.cluster()`.'),
  httppost: list(httppost).optional().describe('Endpoints for `.post()` and `httpPost()`.'),
  slack: list(slack).optional().describe('Workspaces for `.slack()`.'),
  smtp: smtp.optional().describe('The server for `.email()`.'),
  telegram: telegram.optional().describe('The bot for `.telegram()`.'),
  pagerduty2: pagerduty2.optional().describe('The service for `.pagerDuty2()`.'),
  swarm: list(swarm).optional().describe('Clusters for `swarmAutoscale()`.'),
  deadman: deadman.optional().describe('The defaults of `deadman()`.'),
};

export const kapacitorSections = section(KAPACITOR_KEYS);
export type KapacitorSections = z.output<typeof kapacitorSections>;
