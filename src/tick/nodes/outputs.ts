import { formatLine } from '../data/format-lines.js';
import { Batch, type Message, Point, pointsOf } from '../data/messages.js';
import { PRECISIONS } from '../data/parse-lines.js';
import { PointFault } from '../data/point-fault.js';
import { perSeries, SeriesIdentity } from '../data/series.js';
import { SECOND } from '../data/time.js';
import { defineNode, perGroup } from '../engine/definition.js';
import { checkPost, type PostOptions } from '../handlers/http-post.js';
import { p } from '../parameters/properties.js';
import { t } from '../parameters/types.js';
import { checkInfluxCluster } from './checks.js';

const LOG_LEVELS = ['DEBUG', 'INFO', 'WARN', 'ERROR'];
const TAG = p.calls({ key: t.string, text: t.string }, 'Sets a tag on every point.');

const addingTags = (tags: readonly { key: string; text: string }[]) => {
  const pairs = tags.map(({ key, text }) => [key, text] as const);
  return perSeries(['tags', pairs], (series) => (pairs.length > 0 ? series.withAddedTags(pairs) : series));
};

export const log = defineNode({
  name: 'log',
  doc: "Writes what passes through it to the server's log.",
  example: "stream|from().measurement('cpu')|log().prefix('cpu')",
  args: {},
  properties: {
    level: p.value(t.string, 'INFO', '`DEBUG`, `INFO`, `WARN` or `ERROR`.'),
    prefix: p.value(t.string, '', 'Starts each line.'),
  },
  check({ level }, checker) {
    if (!LOG_LEVELS.includes(level.toUpperCase()))
      checker.warn(`logs at INFO, since '${level}' is not one of ${LOG_LEVELS.join(', ')}`, 'level');
  },
  create: ({ level, prefix }, node) => ({
    onMessage(message) {
      node.ports.outputs.log(level.toUpperCase(), prefix, message);
      node.emit(message);
    },
  }),
});

/** The state of an `httpOut` node, which the API reads. */
export interface Latest {
  message: Message;
}

export const httpOut = defineNode({
  name: 'httpOut',
  label: 'http_out',
  doc: "Serves each group's latest point or batch at `/kapacitor/v1/tasks/ID/ENDPOINT`.",
  example: "stream|from().measurement('cpu').groupBy('host')|httpOut('latest')",
  args: { endpoint: t.string },
  properties: {},
  create: (_, node) =>
    perGroup((message): Latest => ({ message }), {
      onMessage(message, latest) {
        latest.message = message;
        node.emit(message);
      },
    }),
});

const POST = {
  endpoint: p.value(t.string, '', 'An `httppost` section of the config, instead of a URL.'),
  header: p.calls({ name: t.string, text: t.string }, 'Adds a header.'),
  codeField: p.value(
    t.string,
    '',
    'Waits for each reply, and passes its status on in this field; 0 if there was none.',
  ),
  captureResponse: p.flag("Quotes the receiver's reply when it refuses."),
  timeout: p.value(t.duration, 0n, 'How long to wait for the reply; 30 s by default.'),
};

function postOptions(settings: {
  url: string | undefined;
  endpoint: string;
  header: readonly { name: string; text: string }[];
  captureResponse: boolean;
  timeout: bigint;
}): PostOptions {
  const { url = '', endpoint, header, captureResponse, timeout } = settings;
  const headers = Object.fromEntries(header.map(({ name, text }) => [name, text]));
  return { url, endpoint, headers, timeout: Number(timeout), 'capture-response': captureResponse };
}

export const httpPost = defineNode({
  name: 'httpPost',
  label: 'http_post',
  doc: 'Posts each point or batch as JSON, and passes it on. The URL may be a template. A post that gets no answer is retried.',
  example: "stream|from().measurement('cpu')|httpPost('http://localhost:8000/points')",
  args: { url: t.optional(t.string) },
  properties: POST,
  check(settings, checker) {
    if ((settings.url === undefined) === !settings.endpoint) checker.error('needs either a URL or .endpoint()');
    checker.blockOnFailure(() => checkPost(postOptions(settings), checker.environment.receivers), 'endpoint');
  },
  create(settings, node) {
    const options = postOptions(settings);
    const { outputs } = node.ports;
    if (!settings.codeField) {
      return {
        onMessage(message) {
          outputs.post(options, message);
          node.emit(message);
        },
      };
    }
    return {
      async onMessageAsync(message) {
        const status = await outputs.postNow(options, message).catch((error: unknown) => node.fail(error));
        const mark = (point: Point): Point => point.withField(settings.codeField, BigInt(status ?? 0));
        node.emit(message instanceof Batch ? message.withPoints(message.points.map(mark)) : mark(message));
      },
    };
  },
});

export const influxDBOut = defineNode({
  name: 'influxDBOut',
  label: 'influxdb_out',
  doc: 'Writes points to InfluxDB. They are kept on disk until InfluxDB has taken them.',
  example:
    "stream|from().measurement('cpu').groupBy(*)|window().period(5m).every(5m).align()|median('usage_user')|influxDBOut().database('summary').measurement('cpu_5m')",
  provides: 'nothing',
  args: {},
  properties: {
    cluster: p.value(t.string, '', 'The name of an `influxdb` section; by default the default one.'),
    database: p.value(t.string, '', 'By default the one that the point came from.'),
    retentionPolicy: p.value(t.string, '', "By default the one that the point came from, else the database's default."),
    measurement: p.value(t.string, '', "By default the point's own."),
    tag: TAG,
    precision: p.value(t.string, 'ns', 'Cuts times down to `ns`, `u`, `ms`, `s`, `m` or `h`.'),
    writeConsistency: p.value(t.string, '', 'For InfluxDB Enterprise.'),
    create: p.flag('Creates the database, with the retention policy as its default, if it is missing.'),
    buffer: p.value(t.int, 1000, 'Has no effect: points are sent at once, together with any that are waiting.'),
    flushInterval: p.value(t.duration, 10n * SECOND, 'Has no effect.'),
  },
  statistics: ['points_written'],
  check({ cluster, precision, database }, checker) {
    checkInfluxCluster(cluster, checker);
    if (!PRECISIONS.has(precision))
      checker.warn(`writes nanoseconds, since '${precision}' is no precision`, 'precision');
    if (!database && checker.parents[0]!.provides === 'batch')
      checker.warn('writes nothing without .database(), since batches do not say where they came from');
  },
  create(settings, node) {
    const { cluster, writeConsistency: consistency, create } = settings;
    const addTags = addingTags(settings.tag);
    const unit = PRECISIONS.get(settings.precision) ?? 1n;
    return {
      onMessage(message) {
        const { name, dbrp } = message.series;
        const target = {
          cluster,
          db: settings.database || dbrp.db,
          rp: settings.retentionPolicy || dbrp.rp,
          consistency,
          create,
        };
        if (!target.db) throw new PointFault('the point does not say which database it came from; add .database()');
        for (const point of pointsOf(message)) {
          try {
            node.ports.outputs.write(
              target,
              formatLine(settings.measurement || name, addTags(point.series).tags, point, unit),
            );
            node.count('points_written');
          } catch (error) {
            node.fail(error);
          }
        }
      },
    };
  },
});

export const kapacitorLoopback = defineNode({
  name: 'kapacitorLoopback',
  label: 'kapacitor_loopback',
  doc: 'Feeds points to the tasks of another database or policy, without storing them.',
  example: "stream|from().measurement('cpu')|kapacitorLoopback().database('derived').retentionPolicy('autogen')",
  provides: 'nothing',
  args: {},
  properties: {
    database: p.value(t.string, '', 'Required.'),
    retentionPolicy: p.value(t.string, '', 'Required.'),
    measurement: p.value(t.string, '', "By default the point's own."),
    tag: TAG,
  },
  statistics: ['points_written'],
  check({ database, retentionPolicy }, checker) {
    if (!database || !retentionPolicy) checker.error('needs .database() and .retentionPolicy()');
    if (checker.dbrps.some(({ db, rp }) => db === database && rp === retentionPolicy))
      checker.block('would feed the task its own points', 'database');
  },
  create({ database, retentionPolicy, measurement, tag }, node) {
    const dbrp = { db: database, rp: retentionPolicy };
    const addTags = addingTags(tag);
    return {
      onMessage(message) {
        for (const point of pointsOf(message)) {
          const series = new SeriesIdentity(
            measurement || message.series.name,
            addTags(point.series).tags,
            undefined,
            dbrp,
          );
          node.ports.outputs.loopback(point.withSeries(series));
          node.count('points_written');
        }
      },
    };
  },
});
