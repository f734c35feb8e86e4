import { Batch, Point } from '../data/messages.js';
import { copyOf } from '../data/records.js';
import { SeriesIdentity } from '../data/series.js';
import { modulo, type Nanos, round, truncate } from '../data/time.js';
import { type Checker, defineNode, isSelected } from '../engine/definition.js';
import type { ReadSeries } from '../queries/sources.js';
import { plainDecimal } from '../lambda/conversions.js';
import { p } from '../parameters/properties.js';
import { STAR, TimeDimension } from '../parameters/script-values.js';
import { t } from '../parameters/types.js';
import { longestWaitOf, scheduleOf } from '../queries/schedule.js';
import { quoteName, TaskSelect } from '../queries/select.js';
import { checkInfluxCluster } from './checks.js';
import { rejectsByTags } from './edits.js';
import { checkDimensions, regrouping } from './grouping.js';

const root = (name: 'stream' | 'batch', doc: string, example: string) =>
  defineNode({ name, doc, example, after: [], provides: name, args: {}, properties: {}, create: () => ({}) });

export const stream = root('stream', 'Starts a task that takes points as they come.', 'stream|from()');
export const batch = root(
  'batch',
  'Starts a task that reads on a schedule.',
  "batch|graphite('web.*.hits').period(5m).every(1m)",
);

export const from = defineNode({
  name: 'from',
  doc: "Selects points from the stream of the task's databases.",
  example: `stream|from().measurement('cpu').where(lambda: "cpu" == 'cpu-total').groupBy('host')`,
  after: ['stream', 'from'],
  args: {},
  properties: {
    database: p.value(t.string, '', 'Only this database.'),
    retentionPolicy: p.value(t.string, '', 'Only this retention policy.'),
    measurement: p.value(t.string, '', 'Only this measurement.'),
    where: p.calls({ condition: t.lambda }, 'Only points for which this holds.'),
    groupBy: p.value(t.many(t.tag), [], 'Groups by these tags.'),
    groupByMeasurement: p.flag('Groups by measurement too.'),
    truncate: p.value(t.duration, 0n, 'Cuts times down to a multiple of this.'),
    round: p.value(t.duration, 0n, 'Rounds times to a multiple of this.'),
  },
  check({ groupBy, database, retentionPolicy }, checker) {
    checkDimensions(groupBy, checker);
    if (
      checker.dbrps.some(({ db, rp }) => (!database || db === database) && (!retentionPolicy || rp === retentionPolicy))
    )
      return;
    if (checker.dbrps.length > 0)
      checker.warn(
        "selects nothing: its database and policy are not among the task's",
        database ? 'database' : 'retentionPolicy',
      );
  },
  selects: ({ database, retentionPolicy, measurement }) => ({ db: database, rp: retentionPolicy, measurement }),
  chooses: ({ database, retentionPolicy, measurement, where, groupBy, groupByMeasurement }) => [
    database,
    retentionPolicy,
    measurement,
    where,
    groupBy,
    groupByMeasurement,
  ],
  create(settings, node) {
    const selection = { db: settings.database, rp: settings.retentionPolicy, measurement: settings.measurement };
    const conditions = settings.where.map(({ condition }) => node.lambda(condition));
    const regroup = regrouping(settings.groupBy, [], settings.groupByMeasurement);
    const movesTimes = settings.truncate > 0n || settings.round > 0n;
    return {
      isPure: true,
      mapPoint(point) {
        if (!isSelected(selection, point.series)) return undefined;
        for (const condition of conditions) if (!condition.test(point)) return undefined;
        const time = movesTimes ? round(truncate(point.time, settings.truncate), settings.round) : point.time;
        return new Point(regroup(point.series), point.fields, time);
      },
      trace: (series, known) =>
        isSelected(selection, series) && !settings.where.some(({ condition }) => rejectsByTags(condition, known))
          ? regroup(series)
          : undefined,
    };
  },
});

const SCHEDULE = {
  period: p.value(t.duration, 0n, 'How much time each run covers.'),
  every: p.value(t.duration, 0n, 'How often to run.'),
  cron: p.value(
    t.string,
    '',
    "When to run, in the server's time zone: five fields, six with a year, or seven with seconds first.",
  ),
  align: p.flag('Runs at whole multiples of `every`.'),
  offset: p.value(t.duration, 0n, 'Reads this much further back.'),
};
const QUERIED = ['batches_queried', 'points_queried'];
const FILLS = ['null', 'none', 'previous', 'linear'];

function checkSchedule(
  settings: { period: Nanos; every: Nanos; cron: string; align: boolean },
  checker: Checker,
): void {
  checker.blockOnFailure(() => scheduleOf(settings), settings.cron ? 'cron' : 'every');
  if (settings.period <= 0n) checker.warn('has no .period(), so it reads nothing', 'period');
}

function toBatch({ name, tags, points }: ReadSeries, byName: boolean, time: Nanos): Batch {
  const series = SeriesIdentity.ofBatch(name, tags, byName);
  return new Batch(
    series,
    points.map((point) => new Point(series, point.fields, point.time)),
    time,
  );
}

export const query = defineNode({
  name: 'query',
  doc: "Runs one SELECT on a schedule, over `[stop - period, stop)`. Its sources must name a database and policy of the task's. Every number that it gives is a float.",
  example: `batch|query('SELECT mean(usage_idle) FROM "telegraf"."autogen"."cpu"').period(5m).every(1m).groupBy('host')`,
  after: ['batch'],
  args: { text: t.string },
  properties: {
    ...SCHEDULE,
    groupBy: p.value(t.many(t.dimension), [], "The query's GROUP BY: tags, `*`, and `time(length, offset)`."),
    groupByMeasurement: p.flag('Groups by measurement too.'),
    alignGroup: p.flag('Starts the `time()` buckets at the start of each period.'),
    fill: p.optional(t.scalar, "A number, `'null'`, `'none'`, `'previous'` or `'linear'`."),
    cluster: p.value(t.string, '', 'The name of an `influxdb` section; by default the default one.'),
  },
  statistics: QUERIED,
  check(settings, checker) {
    const { text, fill, groupBy } = settings;
    checkSchedule(settings, checker);
    checkInfluxCluster(settings.cluster, checker);
    if (typeof fill === 'string' && !FILLS.includes(fill))
      checker.block(`.fill() takes a number or one of ${FILLS.join(', ')}`, 'fill');
    const times = groupBy.filter((dimension) => dimension instanceof TimeDimension);
    if (times.length > 1 || times.some(({ length }) => length <= 0n))
      checker.block('.groupBy() takes one time(), longer than zero', 'groupBy');
    checker.blockOnFailure(() => {
      const select = new TaskSelect(text);
      if (select.hasGroupBy) checker.warn("ignores the query's own GROUP BY, as Kapacitor does; use .groupBy()");
      for (const { db, rp } of select.sources) {
        if (checker.dbrps.some((own) => own.db === db && own.rp === rp)) continue;
        checker.block(`reads ${quoteName(db)}.${quoteName(rp)}, which is not among the task's dbrps`);
      }
    });
  },
  chooses: ({ text, cluster, groupBy, groupByMeasurement }) => [
    text,
    cluster,
    groupBy.filter((each) => !(each instanceof TimeDimension)),
    groupByMeasurement,
  ],
  interval: longestWaitOf,
  source(settings) {
    const { groupBy, fill, period, offset, cluster } = settings;
    const select = new TaskSelect(settings.text);
    const byTime = groupBy.find((dimension) => dimension instanceof TimeDimension);
    const tags = groupBy.flatMap((each) =>
      each instanceof TimeDimension ? [] : each === STAR ? '*' : quoteName(each),
    );
    const filling =
      typeof fill === 'number' ? plainDecimal(fill) : typeof fill === 'boolean' ? undefined : fill?.toString();
    return {
      schedule: scheduleOf(settings),
      offset,
      cluster,
      listsEverySeries: false,
      async read(sources, stop) {
        const from = stop - period;
        const time = byTime && {
          length: byTime.length,
          offset: modulo(settings.alignGroup ? from : byTime.offset, byTime.length),
        };
        const found = await sources.query({
          cluster,
          select,
          from,
          until: stop,
          grouping: { tags, time, fill: filling },
        });
        const latest = ({ points }: ReadSeries): Nanos =>
          points.reduce((most, { time }) => (time > most ? time : most), points[0]?.time ?? stop);
        const batches = found.map((series) =>
          toBatch(series, settings.groupByMeasurement, byTime ? latest(series) : stop),
        );
        return { batches, warnings: [] };
      },
    };
  },
  create: () => ({}),
});

export const graphite = defineNode({
  name: 'graphite',
  doc: 'Renders a Graphite target on a schedule. Each series is a group named `graphite`, with its tags, its name as tag `target`, and its points as field `value`. A second series with the same name and tags also has the tag `duplicate`. The task needs no `dbrp`.',
  example: `batch|graphite('sumSeries(web.*.errors)').period(5m).every(1m)|mean('value')`,
  after: ['batch'],
  args: { target: t.string },
  properties: SCHEDULE,
  statistics: QUERIED,
  check(settings, checker) {
    checkSchedule(settings, checker);
    const fault = checker.environment.checkTarget(settings.target);
    if (fault) checker.error(fault, 'argument');
  },
  chooses: ({ target }) => [target],
  interval: longestWaitOf,
  source: (settings) => ({
    schedule: scheduleOf(settings),
    offset: settings.offset,
    cluster: '',
    listsEverySeries: true,
    async read(sources, stop) {
      const { series, warnings } = await sources.graphite(settings.target, stop - settings.period, stop);
      const counts = new Map<string, number>();
      const batches = series.map(({ name, tags: own, points }) => {
        const tags = Object.assign(copyOf(own), { target: name });
        const { group } = SeriesIdentity.ofBatch('', tags, false);
        const count = (counts.get(group) ?? 0) + 1;
        counts.set(group, count);
        // In one group, the value of one series would end the alert of another.
        if (count > 1) Object.assign(tags, { duplicate: String(count) });
        return toBatch({ name: 'graphite', tags, points }, false, stop);
      });
      return { batches, warnings };
    },
  }),
  create: () => ({}),
});
