import { DateTime } from 'luxon';
import { wallClock } from '../../../finder/clock.js';
import { counted } from '../../../finder/diagnosis/index.js';
import { SILENT } from '../../../finder/observer.js';
import { messageOf } from '../../../src/base/failure.js';
import { parseTime as parseGraphiteTime } from '../../../src/graphite/time/parse-time.js';
import { type AlertEvent, wireEvent } from '../../../src/tick/alerts/event.js';
import { toJson } from '../../../src/tick/data/row.js';
import { formatGoDuration, fromSeconds, type Nanos, parseTime } from '../../../src/tick/data/time.js';
import type { Compiled } from '../../../src/tick/pipeline/compile.js';
import { type Services, withServices } from '../../core/services.js';
import { backtest, type BacktestReport } from '../../tasks/backtest/backtest.js';
import type { NodeReport } from '../../tasks/backtest/node-report.js';
import { runTestFile } from '../../tasks/backtest/test-file.js';
import { compileFile, type FileContext } from '../../tasks/definitions/check-file.js';
import { idOfFile, isTestFile } from '../../tasks/definitions/load-directory.js';
import { describeFault } from '../../tasks/files/describe-fault.js';
import { renderForTask, TaskServices } from '../../tasks/task-services.js';
import { defineCommand } from '../command.js';
import { configOption, oneOf, time, UsageError } from '../options.js';
import { printable, showProgress, whileListing } from '../terminal.js';
import { printDiagnostic } from './check.js';
import { dbrpOption, fileContext, loadWithTasks } from './setup.js';
import { printTable } from './table.js';

function readTime(name: string, text: string, zone: string): Nanos {
  try {
    return parseTime(text) ?? fromSeconds(parseGraphiteTime(text, { now: wallClock(), zone }));
  } catch (error) {
    throw new UsageError(`--${name}: ${messageOf(error)}`);
  }
}

function printAlerts({ episodes, events, until }: BacktestReport, show: (seconds: number) => string): void {
  if (episodes.length === 0) {
    console.log('No alert would have fired.');
    return;
  }
  const lengthOf = (from: number, end: number | undefined): string =>
    `${formatGoDuration(fromSeconds(Math.round(Math.max(0, (end ?? until) - from))))}${end === undefined ? ', not over' : ''}`;
  const inOrder = episodes.toSorted((a, b) => a.id.localeCompare(b.id) || a.from - b.from);
  printTable([
    ['ALERT', 'LEVEL', 'FROM', 'FOR'],
    ...inOrder.map(({ id, level, from, until: end }) => [
      id.replaceAll('\n', ' '),
      level,
      show(from),
      lengthOf(from, end),
    ]),
  ]);
  console.log(
    `\n${counted(new Set(episodes.map(({ id }) => id)).size, 'alert')} would have fired, with ${counted(events, 'event')}. Nothing was sent.`,
  );
}

/** What the task would have done besides, and what it could not use. */
function otherFindings(
  { writes, scalings, posts, nodes, warnings }: BacktestReport,
  show: (seconds: number) => string,
): string[] {
  const lines = writes.flatMap(({ cluster, db, rp, points, sample }) => [
    `influxDBOut would have written ${counted(points, 'point')} to ${[db, rp].filter(Boolean).join('.')}${cluster && ` on ${cluster}`}, such as:`,
    ...sample.map((line) => `  ${line}`),
  ]);
  if (scalings.length > 0)
    lines.push(
      `swarmAutoscale would have made ${counted(scalings.length, 'change')}, had each service begun with 1 replica:`,
    );
  for (const { time: when, service, old, new: wanted } of scalings)
    lines.push(`  ${show(when)}  ${service}  ${old} -> ${wanted}`);
  if (posts > 0) lines.push(`httpPost would have made ${counted(posts, 'post')}.`);
  lines.push(...warnings.map((warning) => `Warning: ${warning}`));
  for (const { name, at, counts } of nodes) {
    if (counts?.lastError)
      lines.push(
        `${name} (line ${at.line}) had ${counted(counts.errors, 'error')}; the last: ${counts.lastError.reason}`,
      );
    if (counts?.waiting) lines.push(`${name} (line ${at.line}) ended ${counts.waiting}.`);
  }
  return lines.map(printable);
}

/** A run in which no point got anywhere has shown nothing, and must not pass for one in which all was well. */
function whyUntested({ nodes }: BacktestReport): string | undefined {
  if (nodes[0]!.counts!.collected === 0)
    return 'The task got no points. Check its database, its measurement or target, and the time range.';
  const ends = nodes.filter(
    ({ name, kind }) => kind === 'alert' || !nodes.some(({ parents }) => parents.includes(name)),
  );
  const hasUsed = ({ counts }: NodeReport): boolean => counts!.collected > counts!.dropped;
  return ends.some(hasUsed)
    ? undefined
    : 'The task dropped every point. Check its conditions, and the names of its fields.';
}

async function runTestFiles(paths: readonly string[], context: FileContext): Promise<number> {
  let failed = 0;
  for (const path of paths) {
    try {
      const { differences, report } = await runTestFile(path, context);
      const faults = [...differences, ...[whyUntested(report) ?? []].flat()];
      const lines = faults.length > 0 ? [...faults, ...otherFindings(report, String)] : [];
      console.log(
        [`${faults.length > 0 ? 'FAIL' : 'ok  '} ${path}`, ...lines.map((line) => `  ${line}`)]
          .map(printable)
          .join('\n'),
      );
      if (faults.length > 0) failed++;
    } catch (error) {
      console.log(printable(`FAIL ${describeFault(path, error)}`));
      failed++;
    }
  }
  console.log(`${counted(paths.length, 'test')}: ${paths.length - failed} passed, ${failed} failed.`);
  return failed > 0 ? 1 : 0;
}

export const test = defineCommand({
  summary: 'Run a task over stored history and print its alerts, or run test files. It sends and writes nothing',
  operands: { name: 'FILE', help: 'One script or templated task, or any number of *.test.yaml', count: 'one or more' },
  options: {
    from: time('As in /render, or RFC 3339. A task needs it, and test files do not'),
    until: time('Default: now'),
    format: oneOf(['text', 'json'], 'With json: Kapacitor’s event, one a line. Default: text'),
    dbrp: dbrpOption,
    config: configOption,
  },
  async run(values, paths) {
    const [path = ''] = paths;
    if (paths.every(isTestFile))
      return runTestFiles(paths, await fileContext(loadWithTasks(values.config), values.dbrp));
    if (paths.length > 1) throw new UsageError('Name one task, or only files that end in .test.yaml');
    if (values.from === undefined) throw new UsageError('--from is missing');
    const config = loadWithTasks(values.config);
    const zone = config.timeZone;
    const [asked, now] = [readTime('until', values.until ?? 'now', zone), fromSeconds(wallClock())];
    const span = { from: readTime('from', values.from, zone), until: asked < now ? asked : now };
    if (span.from >= span.until) throw new UsageError('--from must be before --until, and before now');
    const context = await fileContext(config, values.dbrp);
    let compiled: Compiled;
    try {
      compiled = compileFile(path, context);
    } catch (error) {
      throw new Error(describeFault(path, error), { cause: error });
    }
    const { pipeline, diagnostics } = compiled;
    for (const diagnostic of diagnostics) printDiagnostic(path, diagnostic, console.error);
    if (diagnostics.some(({ severity }) => severity !== 'warning')) return 1;

    const isJson = values.format === 'json';
    const run = async (services?: Services): Promise<BacktestReport> => {
      const forTasks = new TaskServices(config, (...target) => renderForTask(services!, ...target), SILENT);
      const alert = (event: AlertEvent): void => {
        showProgress('');
        console.log(toJson(wireEvent(event)));
      };
      const progress = (share: number): void => showProgress(`Testing ${idOfFile(path)}: ${Math.floor(share * 100)}%`);
      try {
        return await backtest(idOfFile(path), pipeline, span, forTasks, {
          progress,
          alert: isJson ? alert : undefined,
        });
      } finally {
        showProgress('');
        forTasks.close();
      }
    };
    // Only Graphite targets need the index.
    const rendersTargets = pipeline.nodes.some(({ definition }) => definition.name === 'graphite');
    const report = await (rendersTargets ? withServices(config, run, whileListing) : run());
    const show = (seconds: number): string => DateTime.fromSeconds(seconds, { zone }).toFormat('yyyy-MM-dd HH:mm:ss');
    if (!isJson && pipeline.nodes.some(({ definition }) => definition.name === 'alert')) printAlerts(report, show);
    for (const line of otherFindings(report, show)) (isJson ? console.error : console.log)(line);
    const idleness = whyUntested(report);
    if (idleness) (isJson ? console.error : console.log)(idleness);
    return idleness ? 1 : 0;
  },
});
