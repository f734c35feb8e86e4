import { writeFileSync } from 'node:fs';
import { wallClock } from '../../finder/clock.js';
import { CONFIG_DURATION, GRAPHITE_DURATION, parseDuration } from '../../src/base/duration.js';
import { excerpt } from '../../src/base/excerpt.js';
import { messageOf } from '../../src/base/failure.js';
import type { Seconds } from '../../src/base/time.js';
import { compileRegex } from '../../src/graphite/regex/python-regex.js';
import { parseTime } from '../../src/graphite/time/parse-time.js';
import type { Config } from '../config/config.js';
import { withServices } from '../core/services.js';
import { addAccessLog } from '../migration/compare/access-log.js';
import { Comparison, type Result } from '../migration/compare/comparison.js';
import { addDashboardFiles, addGrafanaDashboards } from '../migration/compare/dashboard-sources.js';
import { htmlReport } from '../migration/compare/html-report.js';
import { type LookBack, Questions } from '../migration/compare/question.js';
import { Remote, RequestError } from '../migration/compare/remote.js';
import { gently, type GraphiteServer, localServer, remoteServer } from '../migration/compare/servers.js';
import { exitCode, summarize, type Summary } from '../migration/compare/summary.js';
import { textReport } from '../migration/compare/text-report.js';
import { defineCommand, type Values } from './command.js';
import { parsed, repeated, required, serverUrl, text, time, UsageError, wholeNumber } from './options.js';
import { Progress } from './progress.js';
import { stopSignal } from './signals.js';
import { loadAndWarn, printable, whileListing } from './terminal.js';

const DEFAULT_RANGES = '1h,24h,7d,30d,1y';
const DEFAULT_LOG_LIMIT = 200;

const options = {
  against: required(
    serverUrl('The old server. Credentials go in the URL, or in $GRAPHITE_AUTH as user:password or a token'),
  ),
  url: serverUrl('A running Plumbago. Credentials likewise, or in $PLUMBAGO_AUTH. Default: render here, by the config'),
  config: text('FILE', 'Plumbago’s config. Beside --url, it only lets the causes name its rules'),
  dashboards: repeated('PATH', 'A Grafana dashboard’s JSON file, or a folder of them. It may be repeated'),
  grafana: serverUrl('Take every dashboard of a running Grafana. Credentials likewise, or in $GRAFANA_AUTH'),
  'access-log': repeated('FILE', 'Take the targets of the /render URLs in a web server’s log. It may be repeated'),
  limit: wholeNumber(
    'N',
    `How many of a log’s most frequent targets to ask. Default: ${DEFAULT_LOG_LIMIT}`,
    1,
    100_000,
  ),
  ranges: parsed(
    'LIST',
    `How far back to ask. Default: ${DEFAULT_RANGES}, and for a log each request’s own length`,
    readRanges,
  ),
  skip: parsed('REGEX', 'Leave out the targets that match, such as those whose differences you accept', compileRegex),
  now: time('The pinned time, at which every range ends. Default: the start of the run'),
  report: text('FILE', 'Also write an HTML report, with both servers’ lines overlaid'),
};

export const command = defineCommand({
  summary: 'Ask an old Graphite server and Plumbago the same questions. Exits 0 if all agree, 1 if any differ, else 2',
  operands: { name: 'TARGET', help: 'Targets to ask', count: 'any' },
  options,
  async run(values, targets) {
    try {
      return await compare(values, targets);
    } catch (error) {
      if (error instanceof UsageError) throw error;
      console.error(`plumbago: ${messageOf(error)}`);
      return 2;
    }
  },
});

async function compare(values: Values<typeof options>, targets: readonly string[]): Promise<number> {
  const config = values.url && values.config === undefined ? undefined : loadAndWarn(values.config);
  const questions = await gather(values, targets);
  // A report that cannot be written should fail before the long part.
  if (values.report !== undefined) writeFileSync(values.report, '', { flag: 'a' });

  const plumbago = values.url && new Remote(values.url, process.env.PLUMBAGO_AUTH);
  const summary = plumbago
    ? await askAll(questions, values, config, remoteServer(plumbago), plumbago.url)
    : await withServices(
        config!,
        (services) => askAll(questions, values, config, localServer(services), 'in this process'),
        whileListing,
      );
  console.log(textReport(summary).map(printable).join('\n'));
  if (values.report !== undefined) {
    writeFileSync(values.report, htmlReport(summary));
    console.log(`The report is in ${values.report}`);
  }
  return exitCode(summary);
}

async function gather(values: Values<typeof options>, targets: readonly string[]): Promise<Questions> {
  const { dashboards, grafana, 'access-log': logs, limit = DEFAULT_LOG_LIMIT, ranges } = values;
  if (targets.length + dashboards.length + logs.length === 0 && !grafana) {
    throw new UsageError('Give a target, --dashboards, --grafana or --access-log');
  }
  const questions = new Questions(
    ranges ?? readRanges(DEFAULT_RANGES),
    (target) => values.skip?.search(target) ?? false,
  );
  for (const target of targets) questions.add('Command line', excerpt(target), () => target);
  for (const path of dashboards) addDashboardFiles(path, questions);
  if (grafana) await addGrafanaDashboards(new Remote(grafana, process.env.GRAFANA_AUTH), questions);
  for (const file of logs) await addAccessLog(file, questions, { now: wallClock(), limit, keepsRanges: !ranges });
  return questions;
}

async function askAll(
  questions: Questions,
  values: Values<typeof options>,
  config: Config | undefined,
  ours: GraphiteServer,
  ourName: string,
): Promise<Summary> {
  const old = new Remote(values.against, process.env.GRAPHITE_AUTH);
  const now: Seconds = parseTime(values.now ?? 'now', { now: wallClock(), zone: config?.timeZone ?? 'UTC' });
  const comparison = new Comparison({ old: gently(remoteServer(old)), ours, now, sections: config?.finder.sections });
  const progress = new Progress('Comparing', questions.list.length);
  const results: Result[] = [];
  let stopped: Summary['stopped'];
  const done = new AbortController();
  const interrupted = stopSignal(done.signal).then(() => new RequestError('it was interrupted'));
  try {
    for (const question of questions.list) {
      progress.update(results.length, printable(`${excerpt(question.target)} over ${question.range.label}`));
      const result = await Promise.race([comparison.ask(question), interrupted]);
      if (result instanceof RequestError) throw result;
      results.push(result);
    }
  } catch (error) {
    if (!(error instanceof RequestError)) throw error;
    stopped = { reason: error.message, unasked: questions.list.length - results.length };
  } finally {
    done.abort();
    progress.clear();
  }
  return summarize({
    now,
    servers: { old: old.url, ours: ourName },
    results,
    skipped: questions.skipped,
    isIncomplete: questions.isIncomplete,
    stopped,
  });
}

function readRanges(list: string): LookBack[] {
  return list.split(',').map((item) => {
    const label = item.trim().replace(/^-/, '');
    const seconds = parseDuration(label, CONFIG_DURATION) ?? parseDuration(label, GRAPHITE_DURATION) ?? 0;
    if (seconds >= 1) return { label, seconds: Math.round(seconds) };
    throw new Error(`must be a list such as ${DEFAULT_RANGES}, not ${JSON.stringify(list)}`);
  });
}
