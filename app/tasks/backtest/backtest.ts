import {
  deliverPoints,
  lackingSelections,
  inputsOf,
  queryAhead,
  ReadFailure,
  type RunRead,
  StretchReader,
  type StoredSeries,
  type TimeSpan,
} from '../../../finder/points/index.js';
import { systemClock } from '../../../finder/clock.js';
import { withTimeout } from '../../../src/base/clock.js';
import { getOrInsert } from '../../../src/base/collections.js';
import { Failure } from '../../../src/base/failure.js';
import type { AlertEvent, Level } from '../../../src/tick/alerts/event.js';
import { Inhibitions } from '../../../src/tick/alerts/inhibitions.js';
import { type LevelListener, LevelTable } from '../../../src/tick/alerts/level-table.js';
import { Topics } from '../../../src/tick/alerts/topics.js';
import type { Message, Point } from '../../../src/tick/data/messages.js';
import { recordOf, type Tags } from '../../../src/tick/data/records.js';
import { SeriesIdentity } from '../../../src/tick/data/series.js';
import { fromSeconds, type Nanos, toSeconds } from '../../../src/tick/data/time.js';
import type { Pipeline } from '../../../src/tick/engine/definition.js';
import type { TaskEnvironment, Outputs } from '../../../src/tick/engine/ports.js';
import { RunningTask } from '../../../src/tick/engine/running-task.js';
import { STAR } from '../../../src/tick/parameters/script-values.js';
import { sourcesOfPoints } from '../../../src/tick/queries/point-sources.js';
import type { Sources } from '../../../src/tick/queries/sources.js';
import type { TaskServices } from '../task-services.js';
import { type NodeReport, reportNodes } from './node-report.js';
import { renderAhead } from './render-ahead.js';

const MAX_LISTED = 100_000;
const MAX_WARNINGS = 10;
const SAMPLE_LINES = 3;

/** A time for which a group was at one level above OK. Times are epoch seconds. */
export interface Episode {
  readonly node: string;
  readonly group: string;
  readonly id: string;
  readonly tags: Tags;
  readonly level: Level;
  readonly message: string;
  readonly from: number;
  /** Unset: it had not ended. */
  until?: number;
}

export interface BacktestReport {
  readonly from: number;
  readonly until: number;
  /** Events that handlers would have been given. */
  events: number;
  posts: number;
  readonly episodes: Episode[];
  readonly writes: {
    readonly cluster: string;
    readonly db: string;
    readonly rp: string;
    points: number;
    readonly sample: string[];
  }[];
  /** Each service is taken to start at one replica. */
  readonly scalings: {
    readonly node: string;
    readonly service: string;
    readonly time: number;
    readonly old: number;
    readonly new: number;
  }[];
  nodes: NodeReport[];
  /** What its Graphite targets were warned of, and the databases that it lacks. */
  warnings: string[];
}

export interface BacktestOptions {
  /** From 0 to 1. */
  readonly progress?: (share: number) => void;
  readonly alert?: (event: AlertEvent) => void;
  readonly observe?: (node: string, message: Message) => void;
  /** The tags of the one group that is wanted. A stream task then need not read the others. */
  readonly group?: Tags | undefined;
}

function recordingListener(report: BacktestReport, { alert }: BacktestOptions): LevelListener {
  const open = new Map<string, Episode>();
  return {
    stored: () => undefined,
    send(event) {
      report.events++;
      alert?.(event);
    },
    levelChanged({ node, group, id, tags, level, message, time }) {
      const key = `${node} ${group}`;
      const previous = open.get(key);
      if (previous) previous.until = toSeconds(time);
      open.delete(key);
      if (level === 'OK') return;
      const episode = { node, group, id, tags, level, message, from: toSeconds(time) };
      open.set(key, episode);
      if (report.episodes.length <= MAX_LISTED) report.episodes.push(episode);
    },
  };
}

/** Outputs that send and write nothing, but fill in the report. */
function recordingOutputs(report: BacktestReport): Outputs {
  const writes = new Map<string, BacktestReport['writes'][number]>();
  const replicas = new Map<string, number>();
  return {
    write({ cluster, db, rp }, line) {
      const target = getOrInsert(writes, JSON.stringify([cluster, db, rp]), () => {
        report.writes.push({ cluster, db, rp, points: 0, sample: [] });
        return report.writes.at(-1)!;
      });
      if (target.points++ < SAMPLE_LINES) target.sample.push(line);
    },
    post() {
      report.posts++;
    },
    postNow() {
      report.posts++;
      return Promise.resolve(200);
    },
    loopback: () => undefined,
    log: () => undefined,
    scale(cluster, service, decide) {
      const key = `${cluster} ${service}`;
      const present = replicas.get(key) ?? 1;
      replicas.set(key, decide(present) ?? present);
      return Promise.resolve();
    },
    scaled(scaling) {
      if (report.scalings.length < MAX_LISTED) report.scalings.push({ ...scaling, time: toSeconds(scaling.time) });
    },
  };
}

type Services = Pick<TaskServices, 'config' | 'settings' | 'environment' | 'pointSources' | 'query' | 'graphite'>;

/** Each stretch gives the warnings that it met. */
type Stretches = AsyncIterable<readonly string[]> | Iterable<readonly string[]>;

async function* batchStretches(task: RunningTask, until: Nanos, sources: Sources): AsyncGenerator<readonly string[]> {
  for (let run; (run = task.nextRun()) && run.time <= until;) {
    const result = await task.read(run, sources);
    task.complete(run, result);
    yield result.warnings;
  }
  task.advance(until);
}

/** Stands for all stored series of a group: it has those of the group's tags by which every `from()` groups. */
function seriesOfGroup({ nodes }: Pipeline, group: Tags): StoredSeries {
  const groupings = nodes.flatMap(({ definition, settings }) =>
    definition.name === 'from' ? [settings.groupBy as unknown[]] : [],
  );
  const tags = Object.entries(group).filter(([key]) =>
    groupings.every((each) => each.includes(key) || each.includes(STAR)),
  );
  return { key: '', id: 0, series: new SeriesIdentity('', recordOf(tags)), shortestDistance: undefined };
}

async function* streamStretches(
  task: RunningTask,
  until: Nanos,
  services: Services,
  group: Tags | undefined,
): AsyncGenerator<readonly string[]> {
  const { timeout } = services.config.limits;
  const limit = {
    milliseconds: timeout * 1000,
    message: `InfluxDB did not answer within ${timeout} s (limits.timeout)`,
  };
  const run: RunRead = (_, read) => withTimeout(systemClock, limit, read);
  const reader = new StretchReader(run);
  const among = group && [seriesOfGroup(task.pipeline, group)];
  const requests = inputsOf(services.pointSources, task.selections).map((input) => ({
    input,
    from: task.clock,
    among,
  }));
  while (task.clock < until) {
    const stretch = await reader
      .next(requests, { from: task.clock, until: task.reachable(until) })
      .catch((error: unknown) => {
        throw error instanceof ReadFailure ? error.cause : error;
      });
    const lacking = lackingSelections(task.selections, stretch.reads);
    if (lacking.length > 0 && lacking.length === task.selections.length) throw lacking[0]!.error as Error;
    deliverPoints(
      [task],
      stretch.reads.flatMap(({ found }) => found),
      stretch.until,
    );
    yield lacking.map(({ selection: { db, rp } }) => `${db}.${rp} does not exist`);
  }
}

/** Runs a task over stored history, as it would have run live, and sends and writes nothing. */
export function backtest(
  id: string,
  pipeline: Pipeline,
  span: TimeSpan,
  services: Services,
  options: BacktestOptions,
): Promise<BacktestReport> {
  const { until } = span;
  const sources = {
    query: queryAhead((query) => services.query(query), until),
    graphite: renderAhead(services.graphite, until, services.config.limits.depth),
  };
  const stretches = (task: RunningTask): Stretches =>
    pipeline.type === 'batch'
      ? batchStretches(task, until, sources)
      : streamStretches(task, until, services, options.group);
  const forgetAfter = fromSeconds(services.settings.forgetAfter);
  return play({ id, pipeline, span, environment: services.environment, forgetAfter, stretches }, options);
}

/** As `backtest`, on points in time order. The clock runs from the first point to `until`. */
export function replayPoints(
  id: string,
  pipeline: Pipeline,
  points: readonly Point[],
  until: Nanos,
  environment: TaskEnvironment,
  options: BacktestOptions,
): Promise<BacktestReport> {
  function* pushAll(task: RunningTask): Generator<readonly string[]> {
    for (const point of points.filter(({ series }) => task.wants(series))) {
      task.advance(point.time);
      task.push(point);
      yield [];
    }
    task.advance(until);
  }
  const stretches = (task: RunningTask): Stretches =>
    pipeline.type === 'batch' ? batchStretches(task, until, sourcesOfPoints(points)) : pushAll(task);
  const span = { from: points[0]!.time, until };
  return play({ id, pipeline, span, environment, forgetAfter: undefined, stretches }, options);
}

interface Play {
  readonly id: string;
  readonly pipeline: Pipeline;
  readonly span: TimeSpan;
  readonly environment: TaskEnvironment;
  readonly forgetAfter: Nanos | undefined;
  readonly stretches: (task: RunningTask) => Stretches;
}

async function play(
  { id, pipeline, span: { from, until }, environment, forgetAfter, stretches }: Play,
  options: BacktestOptions,
): Promise<BacktestReport> {
  const { progress, observe } = options;
  const report: BacktestReport = {
    from: toSeconds(from),
    until: toSeconds(until),
    events: 0,
    posts: 0,
    episodes: [],
    writes: [],
    scalings: [],
    nodes: [],
    warnings: [],
  };
  const topics = new Topics({ deliver: () => undefined, changed: () => undefined });
  const ports = {
    environment,
    outputs: recordingOutputs(report),
    levels: new LevelTable(topics, recordingListener(report, options)),
    inhibitions: new Inhibitions(),
    observe,
  };
  const task = new RunningTask(id, pipeline, ports, { kind: 'new', clock: from });
  const warnings = new Set<string>();
  let sweptAt = from;
  try {
    for await (const met of stretches(task)) {
      if (task.suspension) throw new Failure('over-limit', `The task stopped: ${task.suspension}`);
      if (report.episodes.length > MAX_LISTED)
        throw new Failure('over-limit', `The alerts changed level more than ${MAX_LISTED} times; try a shorter range`);
      await task.settled();
      for (const warning of met) if (warnings.size < MAX_WARNINGS) warnings.add(warning);
      if (forgetAfter !== undefined && task.clock - sweptAt >= forgetAfter / 4n) {
        task.forgetIdle(forgetAfter);
        sweptAt = task.clock;
      }
      progress?.(Number(task.clock - from) / Number(until - from));
    }
    await task.settled();
    return { ...report, nodes: reportNodes(pipeline, task), warnings: [...warnings] };
  } finally {
    task.stop();
  }
}
