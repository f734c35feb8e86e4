import { counted } from '../../finder/diagnosis/finding.js';
import { describeSources, timeText } from '../../finder/diagnosis/rollup-check.js';
import { Finder } from '../../finder/finder.js';
import { scan } from '../../finder/index/scan.js';
import { InfluxClient } from '../../finder/influx/client.js';
import { SILENT } from '../../finder/observer.js';
import { rollupsOf } from '../../finder/schema/rollup.js';
import { readPolicies } from '../../finder/schema/policies.js';
import type { SectionSettings } from '../../finder/settings.js';
import { renderTargets } from '../../src/graphite/evaluation/render.js';
import { messageOf } from '../../src/base/failure.js';
import { currentScope } from '../../finder/clock.js';
import type { TraceEntry } from '../../src/base/trace.js';
import type { Series } from '../../src/graphite/series/series.js';
import { parseTime } from '../../src/graphite/time/parse-time.js';
import { openEvents } from '../config/events.js';
import { loadFunctions } from '../plugins/load-plugins.js';
import { readArguments, UsageError } from './command.js';
import { loadAndWarn, printable, whileListing } from './terminal.js';

const SHOWN_SERIES = 20;
const SHOWN_CHARACTERS = 2000;

export async function run(args: string[]): Promise<number> {
  const text = { type: 'string' } as const;
  // `--from -1h` is the usual spelling, and parseArgs would take `-1h` for an option.
  const joined = args.flatMap((argument, i) => {
    if (/^--(from|until)$/.test(args[i - 1] ?? '')) return [];
    return /^--(from|until)$/.test(argument) && i + 1 < args.length ? `${argument}=${args[i + 1]!}` : argument;
  });
  const options = { config: text, from: text, until: text };
  const { values, positionals: targets } = readArguments({ args: joined, options, allowPositionals: true });
  if (targets.length === 0) throw new UsageError('Give a target, in quotes');
  const config = loadAndWarn(values.config);
  const functions = await loadFunctions(config.plugins);

  const finder = new Finder(config.finder, SILENT);
  const events = openEvents(config, SILENT);
  try {
    const sources: string[] = [];
    for (const [section, settings] of config.finder.sections.entries()) {
      const { update, lines } = await survey(settings);
      finder.install({ section, ...update });
      sources.push(...lines);
    }
    const { limits, timeZone: zone } = config;
    const scope = currentScope({
      limits,
      traced: true,
      noCache: true,
      signal: AbortSignal.timeout(limits.timeout * 1000),
    });
    const times = [values.from ?? '-24h', values.until ?? 'now'].map((time) =>
      parseTime(time, { now: scope.now, zone }),
    );
    const range = { from: Math.min(...times), until: Math.max(...times) };
    const began = performance.now();
    const series = await renderTargets(targets, { range, zone, store: finder, events, functions, scope });
    const took = `${counted(series.length, 'series', 'series')} in ${(performance.now() - began).toFixed(1)} ms`;

    print('Range', [`${timeText(range.from)} to ${timeText(range.until)}`]);
    print('Sources', sources);
    for (const [heading, kind] of HEADINGS) {
      print(heading, scope.trace.entries.filter((entry) => entry.kind === kind).flatMap(describeEntry));
    }
    print('Warnings', [...scope.trace.warnings]);
    print('Result', [took, ...series.slice(0, SHOWN_SERIES).map(describeSeries)]);
    return 0;
  } finally {
    finder.close();
    events.close();
  }
}

/** A section that cannot be read fails only a target that needs it. */
async function survey(settings: SectionSettings) {
  const client = new InfluxClient(settings.connection, SILENT);
  const { db } = settings.connection;
  try {
    const { bytes, paths } = await whileListing(db, (progress) => scan(client, settings, { progress }));
    const configured = rollupsOf(settings);
    const rollups = configured.length > 0 ? await describeSources(client, await readPolicies(client), configured) : [];
    return {
      update: { bytes },
      lines: [`${db}: ${counted(paths, 'path')}`, ...rollups.map(({ text }) => `  ${text}`)],
    };
  } catch (error) {
    return { update: { error: messageOf(error) }, lines: [`${db}: ${messageOf(error)}`] };
  } finally {
    client.close();
  }
}

const HEADINGS = [
  ['Paths', 'match'],
  ['Reads', 'plan'],
  ['InfluxQL', 'query'],
  ['Notes', 'note'],
] as const;

function print(heading: string, lines: readonly string[]): void {
  if (lines.length > 0) console.log([heading, ...lines.map((line) => `  ${printable(line)}`)].join('\n'));
}

function describeEntry(entry: TraceEntry): string[] {
  switch (entry.kind) {
    case 'match': {
      const more = entry.count > entry.sample.length ? ['  …'] : [];
      return [`${entry.selector} matches ${entry.count}`, ...entry.sample.map((name) => `  ${name}`), ...more];
    }
    case 'plan': {
      const { source, from, until, step, aggregation, series } = entry;
      return [`${source}: ${timeText(from)} to ${timeText(until)}, step ${step} s, ${aggregation}, ${series} series`];
    }
    case 'query': {
      const { server, milliseconds, text } = entry;
      const shown = text.length > SHOWN_CHARACTERS ? `${text.slice(0, SHOWN_CHARACTERS)}…` : text;
      return [`${milliseconds.toFixed(1)} ms at ${server}`, `  ${shown}`];
    }
    case 'note':
      return [entry.text];
    case 'cache':
      return [];
  }
}

function describeSeries({ name, step, values }: Series): string {
  const gaps = values.reduce((count, value) => count + Number(Number.isNaN(value)), 0);
  const last = values.findLast((value) => !Number.isNaN(value));
  return `${name}: step ${step} s, ${counted(values.length, 'point')}, ${gaps} null${last === undefined ? '' : `, last ${last}`}`;
}
