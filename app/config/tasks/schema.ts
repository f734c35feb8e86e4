import { DEFAULT_ENVIRONMENT } from '../../../src/tick/engine/ports.js';
import { duration, flag, integer, list, name, oneOf, scalar, seconds, section } from '../values.js';
import { KAPACITOR_KEYS } from './sections.js';

const limit = (value: number) => integer(1).prefault(String(value));
const { groups, bufferedPoints, scriptBytes } = DEFAULT_ENVIRONMENT.limits;

const limits = section({
  tasks: limit(5000).describe('Tasks, and likewise templates and topic handlers.'),
  script_bytes: limit(scriptBytes).describe('The length of one script.'),
  groups: limit(groups).describe('Groups in one node. Points of further groups are dropped and counted.'),
  buffered_points: limit(bufferedPoints).describe('Points that one node holds, and that one query may return.'),
  queued: limit(100_000).describe(
    'Deliveries that wait for one receiver. Beyond it repeats and superseded levels give way, and points and posts are set aside.',
  ),
});

const httpUrl = () =>
  scalar('a URL', (value) => {
    if (/^https?:\/\//.test(value) && URL.canParse(value)) return value;
    throw new Error('must be a URL that starts with http:// or https://');
  });

export const tasksSchema = section({
  data_dir: name().describe('A folder for definitions, state and undelivered alerts. One server holds it at a time.'),
  config: name().optional().describe('A `kapacitor.conf`. A section that is also written here is taken from here.'),
  open: flag()
    .prefault('false')
    .describe('With no `auth`, and on loopback: the API and `/write` need no token, unless a proxy sent the request.'),
  feed: oneOf(['follow', 'write', 'subscribe']).prefault('follow').describe('How stream tasks get their points.'),
  lag: seconds(0, 86_400)
    .prefault('30s')
    .describe('How long tasks wait for all series under `follow`. Later points still arrive.'),
  catch_up: duration().prefault('1d').describe('The longest downtime that `follow` and batch tasks make up for.'),
  subscription_url: httpUrl()
    .optional()
    .describe('Where InfluxDB reaches the server under `subscribe`. Unset: `hostname` and the port.'),
  allow: list(oneOf(['exec', 'log', 'sideload']))
    .prefault([])
    .describe('Handlers and nodes that reach the host, which the API may then use too.'),
  forget_after: duration().prefault('7d').describe('Groups that have had no point for this long are dropped.'),
  alertmanager: section({
    urls: list(httpUrl())
      .refine((urls) => urls.length > 0, 'is empty')
      .describe('Every member of the cluster. A login may be in the URL.'),
  })
    .optional()
    .describe('Every alert goes to each of these Alertmanagers.'),
  heartbeat: section({
    url: httpUrl().describe('It gets a GET.'),
    every: duration().prefault('1m').describe('How often.'),
  })
    .optional()
    .describe('Tells a watcher that all is well, for as long as it is.'),
  shadow: flag().prefault('false').describe('Run the tasks, but send and write nothing.'),
  limits: limits.prefault(() => new Map()).describe('What tasks may use.'),
  ...KAPACITOR_KEYS,
});
