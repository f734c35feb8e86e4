import { randomUUID } from 'node:crypto';
import { LRUCache } from 'lru-cache';
import { z } from 'zod';
import { sleep } from '../../../src/base/clock.js';
import { badRequest, messageOf } from '../../../src/base/failure.js';
import { Semaphore } from '../../../src/base/semaphore.js';
import { ownTopic } from '../../../src/tick/alerts/event.js';
import { Batch } from '../../../src/tick/data/messages.js';
import { type Nanos, parseTime, toMilliseconds } from '../../../src/tick/data/time.js';
import type { Pipeline } from '../../../src/tick/engine/definition.js';
import { RunningTask } from '../../../src/tick/engine/running-task.js';
import { refuseBlocked } from '../../../src/tick/pipeline/compile.js';
import { checkId, TEXT } from '../definitions/definitions.js';
import type { Runner } from '../runner.js';
import { bodyOf, type ApiEndpoint, found, link, matching } from './endpoint.js';
import { taskStatistics } from './statistics.js';

const REQUEST = z.object(
  {
    id: TEXT.nullish(),
    task: TEXT,
    start: TEXT,
    stop: TEXT.nullish(),
    'recording-time': z.boolean().nullish(),
    clock: z.enum(['fast', 'real']).nullish(),
  },
  { error: 'The body must be a JSON object' },
);

interface Replay {
  readonly id: string;
  readonly link: unknown;
  readonly task: string;
  readonly recording: string;
  readonly 'recording-time': boolean;
  readonly clock: 'fast' | 'real';
  readonly date: string;
  status: 'running' | 'finished' | 'failed';
  progress: number;
  error: string;
  stats: unknown;
}

/** Replays are kept in memory only. Deleting one stops it. */
const replays = new LRUCache<string, Replay>({ max: 1000 });
const running = new Semaphore(8);

function timeOf(text: string, name: string): Nanos {
  const time = parseTime(text);
  if (time === undefined) throw badRequest(`${name} must be a time such as 2021-03-01T00:00:00Z`);
  return time;
}

async function play(runner: Runner, replay: Replay, pipeline: Pipeline, start: Nanos, stop: Nanos): Promise<void> {
  const queryContext = `replay-${replay.id}`;
  const { clock, engine, alerts, services, commits, stopping } = runner;
  const ports = runner.portsFor(replay.task, alerts.levelsForReplay(queryContext));
  const task = new RunningTask(replay.task, pipeline, ports, { kind: 'new', clock: start });
  const began = engine.now();
  const shift = replay['recording-time'] ? 0n : began - start;
  const shifted = ({ series, points, time }: Batch): Batch =>
    new Batch(
      series,
      points.map((point) => point.withTime(point.time + shift)),
      time + shift,
    );
  try {
    task.scheduleReplay(start);
    for (let run; (run = task.nextRun()) && run.time <= stop && replays.peek(replay.id) === replay;) {
      if (replay.clock === 'real')
        await sleep(clock, toMilliseconds(run.time - start - (engine.now() - began)), stopping.signal);
      stopping.signal.throwIfAborted();
      const { batches, warnings } = await task.read(run, services);
      task.complete(run, { batches: batches.map(shifted), warnings });
      await task.settled();
      replay.progress = Number(run.time - start) / Number(stop - start);
    }
    await task.end();
    commits.commit();
    Object.assign(replay, { status: 'finished', progress: 1, stats: taskStatistics(task) });
  } catch (error) {
    Object.assign(replay, { status: 'failed', error: messageOf(error) });
  } finally {
    task.stop();
    for (const { name } of task.nodes) alerts.topics.delete(ownTopic(queryContext, task.id, name));
  }
}

export const REPLAY_ENDPOINTS: readonly ApiEndpoint[] = [
  {
    route: 'POST /replays/batch',
    status: 201,
    handle(call) {
      const { runner } = call;
      const { task, start, stop, ...request } = bodyOf(call, REQUEST);
      const id = request.id || randomUUID();
      checkId(id, 'replay');
      if (replays.has(id)) throw badRequest(`replay ${id} already exists`);
      const compiled = found(runner.catalog.compiled.get(task), 'task');
      refuseBlocked(compiled);
      if (compiled.pipeline.type !== 'batch')
        throw badRequest(`${task} is a stream task; try it on stored points with plumbago tasks test`);
      const [from, asked, now] = [
        timeOf(start, 'start'),
        stop && !stop.startsWith('0001') ? timeOf(stop, 'stop') : undefined,
        runner.engine.now(),
      ];
      if (start.startsWith('0001')) throw badRequest('a replay needs a start');
      const replay: Replay = {
        ...{
          id,
          link: link(`/replays/${id}`),
          task,
          recording: '',
          'recording-time': request['recording-time'] ?? false,
        },
        ...{
          clock: request.clock ?? 'fast',
          date: new Date(runner.clock.now()).toISOString(),
          status: 'running',
          progress: 0,
          error: '',
          stats: {},
        },
      };
      replays.set(id, replay);
      void running.run(() =>
        play(runner, replay, compiled.pipeline, from, asked !== undefined && asked < now ? asked : now),
      );
      return { ...replay };
    },
  },
  {
    route: 'GET /replays',
    handle: ({ query }) => ({ replays: query.get('offset')?.match(/[1-9]/) ? [] : matching(replays.values(), query) }),
  },
  { route: 'GET /replays/:id', handle: ({ parts }) => found(replays.get(parts[0]!), 'replay') },
  { route: 'DELETE /replays/:id', handle: ({ parts }) => void replays.delete(parts[0]!) },
];
