import { systemClock } from '../../../finder/clock.js';
import { createQueryContext } from '../../../src/base/query-context.js';
import { Series } from '../../../src/graphite/series/series.js';
import type { AlertEvent } from '../../../src/tick/alerts/event.js';
import { pointsOf } from '../../../src/tick/data/messages.js';
import type { Tags } from '../../../src/tick/data/records.js';
import { toSeconds } from '../../../src/tick/data/time.js';
import type { TaskSource } from '../../../src/tick/pipeline/compile.js';
import { chartSpan } from '../notify/chart-link.js';
import type { TaskServices } from '../task-services.js';
import type { BacktestProcesses } from './backtest-processes.js';
import type { ChartSeries } from './chart-data.js';

/** A mail waits this long for its history. */
const HISTORY_TIMEOUT_MS = 5000;
/** When many alerts fire at once, their pictures must not hold up the mail: all together have this much a minute. */
const HISTORY_MS_PER_MINUTE = 10_000;
const PICTURE = {
  width: '640',
  height: '260',
  template: 'plain',
  bgcolor: 'white',
  fgcolor: 'black',
  lineMode: 'connected',
  lineWidth: '2',
};
const STEPS = 600;
const MOST_LINES = 4;

type Line = Pick<ChartSeries, 'field' | 'points'>;

function linesOfEvent({ data }: AlertEvent): Line[] {
  const points = pointsOf(data);
  return Object.keys(points.at(-1)?.fields ?? {}).map((field) => ({
    field,
    points: points.flatMap(({ time, fields: { [field]: value } }) =>
      typeof value === 'number' || typeof value === 'bigint' ? [[toSeconds(time), Number(value)] as const] : [],
    ),
  }));
}

function onGrid({ field, points }: Line, from: number, step: number): Series {
  const values = new Float64Array(STEPS).fill(NaN);
  const inRange = points.filter(([time]) => time >= from);
  for (const [time, value] of inRange) values[Math.min(STEPS - 1, Math.floor((time - from) / step))] = value;
  // A lone point draws no line, so it is shown as a short one.
  const first = values.findIndex((value) => !Number.isNaN(value));
  if (inRange.length === 1) values.fill(values[first]!, Math.max(0, first - STEPS / 50), first);
  return new Series({ name: field, start: from, step, values });
}

/** Charts what a task's alerts judged of one group, by a backtest of that group alone. */
export class AlertCharts {
  #minute = { began: -Infinity, spentMs: 0 };

  constructor(
    private readonly backtests: BacktestProcesses,
    private readonly services: Pick<TaskServices, 'config' | 'graphite'>,
    private readonly sourceOf: (task: string) => TaskSource | undefined,
  ) {}

  /** Resolves to a backtest's report, as JSON. */
  history(
    id: string,
    source: TaskSource,
    group: Tags | undefined,
    span: { from: number; until: number },
    timeoutMs?: number,
  ) {
    const { config, graphite } = this.services;
    const { script, vars, dbrps } = source;
    return this.backtests.run({ config, id, source: { script, vars, dbrps }, group, ...span }, graphite, timeoutMs);
  }

  /** As PNG. Without history it shows the event's own points, and with nothing to draw there is none. */
  async pictureOf(event: AlertEvent): Promise<Uint8Array | undefined> {
    const { from } = chartSpan(event);
    const until = Math.floor(toSeconds(event.time)) + 1;
    const own = linesOfEvent(event).filter(({ points }) => points.length > 0);
    const stored = await this.#storedLines(event, from, until);
    const lines = stored.length > 0 ? stored : own;
    // A mail must go, with or without its picture.
    return lines.length > 0 ? this.#draw(lines, from, until).catch(() => undefined) : undefined;
  }

  async #storedLines({ task, node, data }: AlertEvent, from: number, until: number): Promise<Line[]> {
    const [source, began] = [this.sourceOf(task), systemClock.elapsed()];
    if (began - this.#minute.began > 60_000) this.#minute = { began, spentMs: 0 };
    if (!source || this.#minute.spentMs >= HISTORY_MS_PER_MINUTE) return [];
    const { tags } = data.series.groupSeries;
    const report = await this.history(task, source, tags, { from, until }, HISTORY_TIMEOUT_MS).catch(() => undefined);
    this.#minute.spentMs += systemClock.elapsed() - began;
    return report ? (JSON.parse(report) as { series: ChartSeries[] }).series.filter((each) => each.node === node) : [];
  }

  async #draw(lines: readonly Line[], from: number, until: number): Promise<Uint8Array> {
    const { parseChartOptions, drawChart } = await import('../../../src/graphite/charts/chart.js');
    const { timeZone, limits } = this.services.config;
    const step = Math.ceil((until - from) / STEPS);
    const options = parseChartOptions('png', (name) => new Map(Object.entries(PICTURE)).get(name), timeZone);
    const { budget } = createQueryContext({ now: until, limits, signal: AbortSignal.timeout(HISTORY_TIMEOUT_MS) });
    const series = lines.slice(0, MOST_LINES).map((line) => onGrid(line, from, step));
    return (await drawChart(series, options, { from, until: from + STEPS * step }, budget)).body;
  }
}
