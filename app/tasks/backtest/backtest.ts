import { Follower } from '../../../finder/points/follower.js';
import type { TimeSpan } from '../../../finder/points/point-reader.js';
import { getOrInsert } from '../../../src/base/collections.js';
import { Failure } from '../../../src/base/failure.js';
import type { AlertEvent, Level } from '../../../src/tick/alerts/event.js';
import { Inhibitions } from '../../../src/tick/alerts/inhibitions.js';
import { Topics } from '../../../src/tick/alerts/topics.js';
import type { Message } from '../../../src/tick/data/messages.js';
import type { Tags } from '../../../src/tick/data/records.js';
import { toSeconds } from '../../../src/tick/data/time.js';
import type { Pipeline } from '../../../src/tick/engine/definition.js';
import type { Outputs } from '../../../src/tick/engine/ports.js';
import { RunningTask } from '../../../src/tick/engine/running-task.js';
import type { Surroundings } from '../surroundings.js';
import { type NodeReport, reportNodes } from './node-report.js';

const MAX_LISTED = 100_000;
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
}

export interface BacktestOptions {
  readonly signal: AbortSignal;
  /** From 0 to 1. */
  readonly progress?: (share: number) => void;
  readonly alert?: (event: AlertEvent) => void;
  readonly observe?: (node: string, message: Message) => void;
}

/** Outputs that send and write nothing, but fill in the report. */
function recordingOutputs(report: BacktestReport, { alert }: BacktestOptions): Outputs {
  const open = new Map<string, Episode>();
  const writes = new Map<string, BacktestReport['writes'][number]>();
  const replicas = new Map<string, number>();
  return {
    alert(event) {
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

/** Runs a task over stored history, as it would have run live, and sends and writes nothing. */
export async function backtest(
  id: string,
  pipeline: Pipeline,
  { from, until }: TimeSpan,
  surroundings: Surroundings,
  options: BacktestOptions,
): Promise<BacktestReport> {
  const { signal, progress, observe } = options;
  const report: BacktestReport = {
    from: toSeconds(from),
    until: toSeconds(until),
    events: 0,
    posts: 0,
    episodes: [],
    writes: [],
    scalings: [],
    nodes: [],
  };
  const topics = new Topics({ deliver: () => undefined, changed: () => undefined });
  const ports = {
    environment: surroundings.environment,
    outputs: recordingOutputs(report, options),
    topics,
    inhibitions: new Inhibitions(),
    scope: 'test',
    observe,
  };
  const task = new RunningTask(id, pipeline, ports, from);
  const afterStep = async (): Promise<void> => {
    signal.throwIfAborted();
    if (task.suspension) throw new Failure('over-limit', `The task stopped: ${task.suspension}`);
    if (report.episodes.length > MAX_LISTED)
      throw new Failure('over-limit', `The alerts changed level more than ${MAX_LISTED} times; try a shorter range`);
    await task.settled();
    progress?.(Number(task.clock - from) / Number(until - from));
  };
  try {
    if (pipeline.type === 'batch') {
      for (let run; (run = task.nextRun()) && run.time <= until;) {
        task.complete(run, await task.read(run, surroundings));
        await afterStep();
      }
      task.advance(until);
    } else {
      const stepped = (_: RunningTask, failure?: unknown): void => {
        if (failure !== undefined) throw failure as Error;
      };
      const follower = new Follower(surroundings.points, () => surroundings.settings.limits.bufferedPoints, {
        isRunning: () => true,
        isOptional: () => false,
        stepped,
      });
      while (task.clock < until) {
        await follower.step([task], until, signal);
        await afterStep();
      }
    }
    await task.settled();
    report.nodes = reportNodes(pipeline, task);
    return report;
  } finally {
    task.stop();
  }
}
