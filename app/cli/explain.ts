import { counted, describeSources, timeText } from '../../finder/diagnosis/index.js';
import { InfluxClient } from '../../finder/influx/index.js';
import { SILENT } from '../../finder/observer.js';
import type { SectionSettings } from '../../finder/settings.js';
import { messageOf } from '../../src/base/failure.js';
import type { TraceEntry } from '../../src/base/trace.js';
import type { Series } from '../../src/graphite/series/series.js';
import { parseTime } from '../../src/graphite/time/parse-time.js';
import { openQueryContext, render } from '../core/render.js';
import { withServices, type Services } from '../core/services.js';
import { defineCommand } from './command.js';
import { configOption, time } from './options.js';
import { loadAndWarn, printable, whileListing } from './terminal.js';

const SHOWN_SERIES = 20;
const SHOWN_CHARACTERS = 2000;

export const command = defineCommand({
  summary: 'Show how a target is answered',
  operands: { name: 'TARGET', help: 'As for /render, in quotes', count: 'one or more' },
  options: { config: configOption, from: time('As for /render. Default: -24h'), until: time('Default: now') },
  run: ({ config, from = '-24h', until = 'now' }, targets) =>
    withServices(loadAndWarn(config), (services) => explain(services, targets, [from, until]), whileListing),
});

async function explain(services: Services, targets: readonly string[], bounds: readonly string[]): Promise<number> {
  const sources = await describeSections(services);
  const queryContext = openQueryContext(services, { traced: true, noCache: true });
  const times = bounds.map((text) => parseTime(text, { now: queryContext.now, zone: services.config.timeZone }));
  const range = { from: Math.min(...times), until: Math.max(...times) };
  const began = performance.now();
  const series = await render(services, { targets, range }, queryContext);
  const took = `${counted(series.length, 'series', 'series')} in ${(performance.now() - began).toFixed(1)} ms`;

  print('Range', [`${timeText(range.from)} to ${timeText(range.until)}`]);
  print('Sources', sources);
  for (const [heading, kind] of HEADINGS) {
    print(heading, queryContext.trace.entries.filter((entry) => entry.kind === kind).flatMap(describeEntry));
  }
  print('Warnings', [...queryContext.trace.warnings]);
  print('Result', [took, ...series.slice(0, SHOWN_SERIES).map(describeSeries)]);
  return 0;
}

async function describeSections({ config, store }: Services): Promise<string[]> {
  const lines: string[] = [];
  for (const [position, { paths, error }] of store.status().sections.entries()) {
    const settings = config.finder.sections[position]!;
    lines.push(`${settings.connection.db}: ${error ?? counted(paths, 'path')}`);
    if (error === undefined) lines.push(...(await describeRollups(settings)).map((text) => `  ${text}`));
  }
  return lines;
}

async function describeRollups(settings: SectionSettings): Promise<string[]> {
  if (settings.rollups.length === 0) return [];
  const client = new InfluxClient(settings.connection, SILENT);
  try {
    return (await describeSources(client, settings)).map(({ text }) => text);
  } catch (error) {
    return [messageOf(error)];
  } finally {
    client.close();
  }
}

const HEADINGS = [
  ['Paths', 'match'],
  ['Read as', 'reading'],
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
    case 'reading':
      return [`${entry.selector}, ${entry.series} series: ${entry.readAs} (${entry.why})`];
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
